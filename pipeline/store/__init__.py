"""Keeps every distinct record, and each stage's output, safely on disk."""
