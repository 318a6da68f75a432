"""The stages in order, from a study folder to its published results."""
