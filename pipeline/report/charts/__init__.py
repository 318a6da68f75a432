"""A small kit of SVG charts: scales, axes and a few marks."""
