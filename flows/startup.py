"""Two settings that shorten a run from the command line. The Python interface makes neither."""

import atexit
import gc
import os


def collect_garbage_less_often() -> None:
    """Stop Python from searching the libraries' long-lived objects for garbage again and again.

    Measured gain: the searches took 0.15 s of a usual season's 3.3 s, besides the one at exit.
    """
    gc.set_threshold(1_000_000, 20, 20)
    atexit.register(gc.freeze)


def keep_numpy_light() -> None:
    """Turn off numpy's thread pool and huge memory pages, unless the user has set them.

    Call this before numpy is imported.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads only slow the start.
    # A virtual machine is slow to supply huge pages, and a large site's arrays live for moments.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
