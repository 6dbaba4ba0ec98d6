"""The check of meaning, after every reader: what cannot be true stops a review, and what is unlikely is a warning."""
