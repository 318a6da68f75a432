"""Writing files so that a crash or a full disk never leaves half of one.

Knowing a file, a table or the code itself by its content.
"""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4


@contextmanager
def replacing(path: Path, is_durable: bool = True) -> Iterator[Path]:
    """Give a scratch path to write, which takes the file's place only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{uuid4().hex[:12]}.part")
    try:
        yield scratch
        if is_durable:
            flush(scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace a file with UTF-8 text."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def flush(path: Path) -> None:
    """Wait until the file is on the disk, so that a flat battery cannot empty it."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def link_or_copy(source: Path, target: Path) -> None:
    """Give a file that will not change a second name. FAT and some shared drives need a copy."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def files_under(folder: Path) -> dict[str, Path]:
    """Every file below a folder, by its name there."""
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path for path in found}


UNOPENED = ""
"""The hash of a file that may not be opened."""

_COARSEST_CLOCK_NS = 2_000_000_000  # FAT, on the USB sticks that downloads travel on


def hash_file(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_text(text: str) -> str:
    """The SHA-256 of some text."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def fingerprint(*parts: object) -> str:
    """A short key that changes when any part, or fishfate's own code, does."""
    return hash_text(json.dumps([code_hash(), *parts], default=str, sort_keys=True))[:20]


@cache
def code_hash() -> str:
    """The SHA-256 of the installed science, so that no cache outlives a correction to it."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for pattern in ("schemas/**/*.py", "pipeline/**/*.py", "pipeline/**/*.toml"):
        for path in sorted(root.glob(pattern), key=Path.as_posix):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def hash_inputs(raw: Path, paths: Iterable[Path], memo: Path) -> dict[str, str]:
    """Hash files by their name in the study, opening only those touched since the memo was made."""
    known = _read_memo(memo)
    hashes, settled = {}, {}
    for path in paths:
        name = path.relative_to(raw).as_posix()
        try:
            stat = path.stat()
            state = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino} {name}"
            # A file this new could change again without its times showing it.
            is_fresh = abs(time.time_ns() - stat.st_mtime_ns) < _COARSEST_CLOCK_NS
            hashes[name] = known.get(state) or hash_file(path)
        except (PermissionError, FileNotFoundError):
            hashes[name] = UNOPENED
            continue
        if not is_fresh:
            settled[state] = hashes[name]
    if settled != known:
        write_text(memo, json.dumps(settled))
    return hashes


def _read_memo(memo: Path) -> dict[str, str]:
    with suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads(memo.read_bytes()))
    return {}
