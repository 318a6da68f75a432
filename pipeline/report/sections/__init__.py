"""The sections of the report. Each produces a list of figures, tables and paragraphs."""
