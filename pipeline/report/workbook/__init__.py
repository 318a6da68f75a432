"""results.xlsx, written a column at a time because a cell at a time takes too long."""
