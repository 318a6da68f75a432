"""Build the river network, and give every place in the study a reach and river kilometre."""
