"""The gradient of a segment's booked reserve. Nothing here runs until it is asked for."""
