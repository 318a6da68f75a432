"""The parts of the report, each a list of figures, tables and remarks."""
