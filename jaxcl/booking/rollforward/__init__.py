"""From last time's review to today's."""
