"""Write files safely, and hash files and text to detect changes.

A file is written under a temporary name and then renamed. So a crash or a full disk never leaves a
half-written file.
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

from pipeline.store.held_files import retry_if_held, still_held

UNOPENED = ""
"""The hash recorded for a file that could not be opened."""

_TIMESTAMP_RESOLUTION_NS = 2_000_000_000  # USB sticks (FAT) keep file times to 2 seconds.


@contextmanager
def replacing(path: Path, is_durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `path` if the writing succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{uuid4().hex[:12]}.part")
    try:
        yield temporary
        if is_durable:
            flush(temporary)
        retry_if_held(lambda: temporary.replace(path))
    finally:
        discard(temporary)


def discard(path: Path) -> None:
    """Delete a file that is no longer needed, unless another program has it open."""
    with suppress(FileNotFoundError, PermissionError):
        path.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text to a file, replacing it in one step."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def flush(path: Path) -> None:
    """Wait until the file is on the disk, so that a power failure cannot leave it empty."""
    with retry_if_held(lambda: path.open("r+b")) as file:
        os.fsync(file.fileno())


def link_or_copy(source: Path, target: Path) -> None:
    """Hard-link a file that will not change, or copy it on drives without links, such as FAT."""
    target.parent.mkdir(parents=True, exist_ok=True)
    retry_if_held(lambda: target.unlink(missing_ok=True))
    try:
        target.hardlink_to(source)
    except OSError:
        retry_if_held(lambda: shutil.copyfile(source, target))


def files_under(folder: Path) -> dict[str, Path]:
    """Return every file in a folder and its subfolders, keyed by relative path."""
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path for path in found}


def hash_file(path: Path) -> str:
    """Return the SHA-256 hash of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_text(text: str) -> str:
    """Return the SHA-256 hash of some text."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def fingerprint(*parts: object) -> str:
    """Return a short cache key that changes if any of the parts, or fishfate's code, changes."""
    return hash_text(json.dumps([code_hash(), *parts], default=str, sort_keys=True))[:20]


@cache
def code_hash() -> str:
    """Return the SHA-256 hash of fishfate's code, so that an upgrade invalidates every cache."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for pattern in ("schemas/**/*.py", "pipeline/**/*.py", "pipeline/**/*.toml"):
        for path in sorted(root.glob(pattern), key=Path.as_posix):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def hash_inputs(raw: Path, paths: Iterable[Path], cache_file: Path) -> dict[str, str]:
    """Return the hash of each file, keyed by its path within the study folder.

    Hashes are remembered in `cache_file`. A file is opened only if its size or timestamps have
    changed since then. A file that stays locked for five seconds gets `UNOPENED`.
    """
    known = _read_cached_hashes(cache_file)
    hashes: dict[str, str] = {}
    to_cache: dict[str, str] = {}

    def is_locked(path: Path) -> bool:
        name = path.relative_to(raw).as_posix()
        try:
            stat = path.stat()
            state = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino} {name}"
            # A file this new could change again without its timestamp changing.
            is_recent = abs(time.time_ns() - stat.st_mtime_ns) < _TIMESTAMP_RESOLUTION_NS
            hashes[name] = known.get(state) or hash_file(path)
        except (PermissionError, FileNotFoundError) as error:
            hashes[name] = UNOPENED
            return isinstance(error, PermissionError)
        if not is_recent:
            to_cache[state] = hashes[name]
        return False

    still_held(paths, is_locked)
    if to_cache != known:
        # A cache that a power cut has damaged is ignored, so there is no need to wait for the disk.
        with replacing(cache_file, is_durable=False) as temporary:
            temporary.write_text(json.dumps(to_cache), encoding="utf-8")
    return hashes


def _read_cached_hashes(cache_file: Path) -> dict[str, str]:
    """Read the remembered hashes. A missing, locked or damaged file gives none."""
    with suppress(FileNotFoundError, PermissionError, ValueError, TypeError):
        return dict(json.loads(cache_file.read_bytes()))
    return {}
