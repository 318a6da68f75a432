"""One pandera model for each table that crosses a stage boundary."""
