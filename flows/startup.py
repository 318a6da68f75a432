"""Settings that shorten a run from the command line. The Python interface skips them."""

import atexit
import ctypes
import gc
import os
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # Their numbers in glibc's malloc.h.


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


def reuse_freed_memory() -> None:
    """Keep freed memory for the next site, instead of returning it to the system at once.

    Call this before polars is imported. It has no effect on Windows.

    Measured gain: a season of ten million records took 13.1 s instead of 14.9 s on Linux, with the
    same peak memory. The system has to supply a third as many new pages.
    """
    # polars takes its memory from jemalloc, and numpy from the C library.
    os.environ.setdefault(
        "_RJEM_MALLOC_CONF", "narenas:1,oversize_threshold:0,dirty_decay_ms:10000"
    )
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 256 * 2**20)
