"""Writes the results for people, spreadsheets and GIS."""
