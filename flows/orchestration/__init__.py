"""Everything that uses Prefect."""

import os

# Prefect starts its usage analytics as it is imported, before any setting of ours can apply.
os.environ.setdefault("DO_NOT_TRACK", "1")
