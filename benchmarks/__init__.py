"""Measurements of how right and how fast fishfate is."""
