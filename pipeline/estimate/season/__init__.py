"""From a season's tables to its estimate."""
