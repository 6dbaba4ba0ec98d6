"""What a user may declare, and what it comes to for one segment."""
