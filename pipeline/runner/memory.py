"""Limit the memory used when sites are read in parallel.

Several small sites may be read at once, but a large site is read alone. A site's size is the
number of bytes of text in its downloads. Reading it takes about four times that much memory.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Condition
from typing import TypeVar

# One more thread than cores, because one thread is usually waiting for Python's interpreter lock.
SITES_AT_ONCE = min((os.cpu_count() or 1) + 1, 4)

_MIN_LIMIT_BYTES = 120_000_000
_TYPICAL_COMPRESSION = 8
_MEMORY_PER_BYTE = 4
_LARGE_FILE_BYTES = 500_000_000

_sizes_changed = Condition()
_sizes_being_read: list[int] = []

Item = TypeVar("Item")


@contextmanager
def memory_limit(size: int, largest: int) -> Iterator[None]:
    """Wait until a site of this size fits beside the sites that other threads are reading.

    Together they may be as large as the study's largest site, which needs that memory anyway.
    """
    limit = max(largest, _MIN_LIMIT_BYTES)
    with _sizes_changed:
        _sizes_changed.wait_for(
            lambda: not _sizes_being_read or sum(_sizes_being_read) + size <= limit
        )
        _sizes_being_read.append(size)
    try:
        yield
    finally:
        with _sizes_changed:
            _sizes_being_read.remove(size)
            _sizes_changed.notify_all()


def alternate_by_size(sizes: Mapping[Item, int]) -> list[Item]:
    """Order sites as largest, smallest, second largest, second smallest, and so on.

    A small site spends its time in Python and a large one in polars, so the two run well together.
    This order also leaves no large site until the end.

    >>> alternate_by_size({"a": 1, "b": 5, "c": 3, "d": 9, "e": 2})
    ['d', 'a', 'b', 'e', 'c']
    """
    waiting = sorted(sizes, key=sizes.__getitem__)
    return [waiting.pop(0 if turn % 2 else -1) for turn in range(len(waiting))]


def large_file_messages(raw: Path, names: Iterable[str]) -> Iterator[str]:
    """Name each download that may not fit in memory.

    This is said beforehand, because a process that runs out of memory is often ended at once.
    """
    for name in names:
        if (size := text_size(raw / name)) >= _LARGE_FILE_BYTES:
            yield (
                f"{name} is very large: reading it takes about "
                f"{size * _MEMORY_PER_BYTE / 1e9:.0f} GB of memory. If the run stops here, close "
                "other programs, or move the file out if it does not belong to the study."
            )


def text_size(path: Path) -> int:
    """Estimate the bytes of text in a download, allowing for compression."""
    is_compressed = path.suffix.lower() in (".gz", ".xlsx")
    try:
        return path.stat().st_size * (_TYPICAL_COMPRESSION if is_compressed else 1)
    except OSError:
        return 0  # The reader will report why the file cannot be opened.
