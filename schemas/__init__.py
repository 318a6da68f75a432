"""What fishfate's data looks like: tables, settings and the bundles that stages exchange."""
