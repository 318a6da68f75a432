"""Gives each radio-tagged fish a fate, with the reason."""
