"""Check a study as a whole against what fish and crews can do, and name likely mistakes."""
