"""Wait briefly for a file that another program has open.

Windows cannot replace or delete an open file, and cannot read one that is open for another
program's use alone. Virus scanners and OneDrive open each new file for a moment.
"""

import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

if sys.platform == "win32":
    import _winapi

RETRY_SECONDS = (0.05, 0.15, 0.3, 0.5, 1.0, 1.0, 2.0)
"""The pauses between tries, which add up to five seconds."""

T = TypeVar("T")


def retry_if_held(action: Callable[[], T]) -> T:
    """Carry out an action on a file, and try again while it raises PermissionError."""
    for seconds in RETRY_SECONDS:
        with suppress(PermissionError):
            return action()
        time.sleep(seconds)
    return action()


def still_held(items: Iterable[T], is_held: Callable[[T], bool]) -> list[T]:
    """Wait for several files at once, and return those that are held at the end."""
    held = list(filter(is_held, items))
    for seconds in RETRY_SECONDS:
        if held:
            time.sleep(seconds)
            held = list(filter(is_held, held))
    return held


def cannot_be_replaced(path: Path) -> bool:
    """Tell whether a file is read-only or, on Windows, open in any program."""
    try:
        path.open("r+b").close()
        if sys.platform == "win32":
            # A reader lets others write to the file, but not replace it. So ask to share it with
            # no one, which `open` cannot do.
            access, sharing = _winapi.GENERIC_READ, 0
            handle = _winapi.CreateFile(str(path), access, sharing, 0, _winapi.OPEN_EXISTING, 0, 0)
            _winapi.CloseHandle(handle)
    except FileNotFoundError:
        return False
    except (PermissionError, IsADirectoryError):
        return True
    return False
