"""Making a short-lived process start and end sooner."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Imports make millions of lasting objects, which Python would search again and again."""
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)  # The search at exit finds nothing that the system will not free.
