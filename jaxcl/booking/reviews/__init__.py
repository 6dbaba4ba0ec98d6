"""A whole review: how it is put together, stored and computed again."""
