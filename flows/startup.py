"""Set numpy's environment variables for the command line, before numpy is imported."""

import os


def keep_numpy_light() -> None:
    """Turn off numpy's thread pool and huge memory pages, unless the user has set them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads only slow the start.
    # A virtual machine is slow to supply huge pages, and a large site's arrays live for moments.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
