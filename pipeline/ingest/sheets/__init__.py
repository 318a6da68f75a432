"""The field sheets: finding them, reading them, and checking them against each other."""
