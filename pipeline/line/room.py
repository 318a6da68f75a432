"""Letting small sites be read side by side, while a large one has the memory to itself."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Condition
from typing import TypeVar

Name = TypeVar("Name")

SITES_AT_ONCE = min((os.cpu_count() or 1) + 1, 4)  # One is nearly always waiting for Python.

_LEAST_ROOM_BYTES = 120_000_000  # of raw text; reading it takes some four times as much memory
_TYPICAL_PACKING = 8

_changed = Condition()
_sizes_in_hand: list[int] = []


@contextmanager
def room_for(size: int, largest: int) -> Iterator[None]:
    """Wait until a site of this size fits beside the ones that other threads are working on.

    Together they may take the memory that the study's largest site needs anyway.
    """
    room = max(largest, _LEAST_ROOM_BYTES)
    with _changed:
        _changed.wait_for(lambda: not _sizes_in_hand or sum(_sizes_in_hand) + size <= room)
        _sizes_in_hand.append(size)
    try:
        yield
    finally:
        with _changed:
            _sizes_in_hand.remove(size)
            _changed.notify_all()


def in_working_order(sizes: Mapping[Name, int]) -> list[Name]:
    """The largest and the smallest by turns.

    Small sites mostly run Python and large ones do not, and no large one is left until the end.

    >>> in_working_order({"a": 1, "b": 5, "c": 3, "d": 9, "e": 2})
    ['d', 'a', 'b', 'e', 'c']
    """
    waiting = sorted(sizes, key=sizes.__getitem__)
    return [waiting.pop(0 if turn % 2 else -1) for turn in range(len(waiting))]


def size_of(paths: Sequence[Path]) -> int:
    """About how much text these files hold."""
    return sum(map(_unpacked_size, paths))


def _unpacked_size(path: Path) -> int:
    is_packed = path.suffix.lower() in (".gz", ".xlsx")
    try:
        return path.stat().st_size * (_TYPICAL_PACKING if is_packed else 1)
    except OSError:
        return 0  # Reading it will report why.
