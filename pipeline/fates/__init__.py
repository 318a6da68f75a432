"""Assign a fate to each radio-tagged fish, and give the reason. Start reading at assign.py."""
