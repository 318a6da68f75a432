"""Find the field sheets, read them, and check them against each other."""
