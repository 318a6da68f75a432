"""Making a short-lived process start, work and end sooner."""

import atexit
import gc
import os
import sys
from importlib import import_module
from importlib.abc import MetaPathFinder


def collect_garbage_seldom() -> None:
    """Imports make millions of lasting objects, which Python would search again and again."""
    gc.set_threshold(1_000_000, 20, 20)
    atexit.register(gc.freeze)  # The search at exit finds nothing that the system will not free.


def switch_threads_often() -> None:
    """A thread that comes back from polars would else wait 5 ms for one that is running Python."""
    sys.setswitchinterval(0.0005)


def keep_numpy_light() -> None:
    """Set before numpy is imported, and only where the user has not."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads only slow the start.
    # A virtual machine is slow to supply huge pages, and a large site's arrays live for moments.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")


def load_pandera_alone() -> None:
    """Load pandera as it loads where pandas is not installed, which halves the time.

    fishfate checks only polars tables, and pandas can still be imported afterwards.
    """
    sys.meta_path.insert(0, finder := _WithoutPandas())
    try:
        import_module("pandera.polars")
    finally:
        sys.meta_path.remove(finder)


class _WithoutPandas(MetaPathFinder):
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)
