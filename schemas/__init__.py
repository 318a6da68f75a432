"""The models of fishfate's data: tables, settings, and the output of each stage."""
