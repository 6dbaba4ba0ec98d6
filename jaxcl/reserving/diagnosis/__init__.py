"""Looking at a book's data before anything is selected. It is all NumPy, so nothing is compiled."""
