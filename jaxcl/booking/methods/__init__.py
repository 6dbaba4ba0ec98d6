"""The methods of a review: each is one entry of the table in `table.py`."""
