"""The river on the page: drawn from its lines, or as a schematic without them."""
