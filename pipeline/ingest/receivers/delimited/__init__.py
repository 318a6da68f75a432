"""Split files whose fields are separated by commas, semicolons, tabs or vertical bars."""
