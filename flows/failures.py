"""Why a run failed, in words, and whether trying again could help."""

import errno
import sys
import traceback
from collections.abc import Iterator

from schemas.problems import InputError

_NO_ROOM = ("no space left", "not enough space", "disk quota exceeded", "file too large")
_LASTING = {errno.EROFS, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EISDIR, errno.EEXIST}


def report_failure(error: BaseException, verbose: bool, heading: str = "") -> None:
    """Print a failure. The traceback is shown only when asked for."""
    if verbose:
        traceback.print_exception(error)
    print(f"{heading}{describe_failure(error)}", file=sys.stderr, flush=True)


def describe_failure(error: BaseException) -> str:
    """What went wrong and what to do next."""
    if isinstance(error, InputError):
        return str(error)
    if _is_disk_full(error):
        return "The disk is full. Earlier results are whole. Free some space, then run again."
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, then run again."
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return (
            f"{where}{error.strerror or error}. "
            "Check that the drive is connected and that you may write there, then run again."
        )
    return (
        f"fishfate met a fault of its own ({type(error).__name__}: {error}). Earlier results are "
        "whole. Run the command again as `fishfate --verbose ...`, and report what it prints."
    )


def may_pass(error: BaseException) -> bool:
    """Whether this is an I/O fault of the kind that a shared drive has now and then."""
    return isinstance(error, OSError) and error.errno not in _LASTING and not _is_disk_full(error)


def _is_disk_full(error: BaseException) -> bool:
    # polars passes the system's message on inside an error of its own.
    return any(words in str(cause).lower() for cause in _causes(error) for words in _NO_ROOM)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
