"""Reads a study's files: settings, field sheets and receiver downloads."""
