"""Find a study's receiver files, recognise their formats and read their records."""
