"""Tells whether the receivers worked."""
