"""Store the deduplicated records and the output of each stage on disk."""
