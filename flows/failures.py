"""Explain why a run failed, and decide whether trying again could help."""

import errno
import sys
import traceback
from collections.abc import Iterator

from schemas.problems import InputError

_DISK_FULL_MESSAGES = ("no space left", "not enough space", "disk quota exceeded", "file too large")
_PERMANENT_ERRORS = {errno.EROFS, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EISDIR, errno.EEXIST}


def report_failure(error: BaseException, verbose: bool, heading: str = "") -> None:
    """Print a failure. The traceback is shown only when asked for."""
    if verbose:
        traceback.print_exception(error)
    print(f"{heading}{describe_failure(error)}", file=sys.stderr, flush=True)


def describe_failure(error: BaseException) -> str:
    """Say what went wrong and what to do next."""
    if isinstance(error, InputError):
        return str(error)
    if _is_disk_full(error):
        return "The disk is full. Earlier results are whole. Free some space, then run again."
    if isinstance(error, MemoryError):
        if names := getattr(error, "__notes__", None):
            return (
                f"{names[0]}: The computer ran out of memory while reading this. Earlier results "
                "are whole. Close other programs and run again. If it does not belong to the "
                "study, move it out."
            )
        return "The computer ran out of memory. Close other programs, then run again."
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        held = "Close any program that has it open. " if isinstance(error, PermissionError) else ""
        return (
            f"{where}{error.strerror or error}. {held}"
            "Check that the drive is connected and that you may write there, then run again."
        )
    return (
        f"fishfate met a fault of its own ({type(error).__name__}: {error}). Earlier results are "
        "whole. Run the command again as `fishfate --verbose ...`, and report what it prints."
    )


def is_temporary(error: BaseException) -> bool:
    """Tell whether an error may go away by itself, as a network drive's errors often do."""
    return (
        isinstance(error, OSError)
        and error.errno not in _PERMANENT_ERRORS
        and not _is_disk_full(error)
    )


def _is_disk_full(error: BaseException) -> bool:
    # polars passes the system's message on inside an error of its own.
    return any(
        words in str(cause).lower() for cause in _causes(error) for words in _DISK_FULL_MESSAGES
    )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and each error that led to it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
