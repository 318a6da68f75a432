"""All the code that uses Prefect."""

import os

# Prefect starts its usage analytics as it is imported, so this must be set first.
os.environ.setdefault("DO_NOT_TRACK", "1")
