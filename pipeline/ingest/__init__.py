"""Read a study's files: settings, field sheets, river lines and receiver downloads."""
