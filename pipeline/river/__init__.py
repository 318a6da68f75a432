"""The river as a tree, and everything's place on it."""
