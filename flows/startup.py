"""Making a short-lived process start, work and end sooner."""

import os


def keep_numpy_light() -> None:
    """Set before numpy is imported, and only where the user has not."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads only slow the start.
    # A virtual machine is slow to supply huge pages, and a large site's arrays live for moments.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
