"""Receiver files: finding them, recognising their layouts and reading their records."""
