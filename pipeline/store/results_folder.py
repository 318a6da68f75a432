"""Lay out and lock a results folder, publish results to it, and read earlier results.

A run publishes all of its results or none. It writes them to a staging folder, and commits them by
renaming that folder. If the run stops before the rename, the earlier results remain. If it stops
after the rename, the next run finishes moving the new results into place.
"""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from pipeline.store.files import files_under, flush, hash_text, write_text
from pipeline.store.serialize import load_dataclass
from schemas.problems import InputError, Problem, raise_errors
from schemas.run import RunRecord
from schemas.site import Site

STORE_FORMAT = 1
MAX_WAIT_MINUTES = 60

RUN_RECORD = "run.json"
_PLAN = "plan.json"

T = TypeVar("T")

RUNS = "history/runs"


@dataclass(frozen=True)
class Store:
    """A results folder. Files that are not meant for users are kept in its `.store` folder."""

    out: Path

    @property
    def home(self) -> Path:
        """The `.store` folder."""
        return self.out / ".store"

    @property
    def work(self) -> Path:
        """The folder for the current run's intermediate output."""
        return self.home / "work"

    @property
    def staging(self) -> Path:
        """The folder where the current run writes its results before publishing them."""
        return self.work / "results"

    @property
    def ready(self) -> Path:
        """The folder of committed results that have yet to be moved into place."""
        return self.home / "ready"

    @property
    def last(self) -> Path:
        """The folder of saved stage outputs from the run whose results are published."""
        return self.home / "last"

    def cache(self, site: Site) -> Path:
        """Return the folder that caches one site's data between runs."""
        return self.home / "sites" / hash_text(site.folder)[:12]

    def detections(self, site: Site) -> Path:
        """Return the path of a site's published records."""
        return self.out / "detections" / f"{site.folder}.parquet"

    def check_format(self) -> None:
        """Raise InputError if a newer version of fishfate wrote this folder."""
        format_file = self.home / "format.json"
        try:
            found = int(json.loads(format_file.read_bytes())["format"])
        except FileNotFoundError:
            return
        except (ValueError, TypeError, KeyError):
            remedy = f"Delete {self.home}; the next run rebuilds it from the raw files."
            raise InputError(Problem("This file is damaged.", remedy, str(format_file))) from None
        _check_format_version(found, self.out)

    @contextmanager
    def locked(self, on_wait: Callable[[str], None]) -> Iterator[None]:
        """Lock the folder against other runs, and provide an empty work folder.

        The operating system releases the lock if the run is killed.
        """
        self.check_format()
        self.home.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.home / "lock")
        _acquire(lock, self.out, on_wait)
        try:
            if not (self.home / "format.json").exists():
                write_text(self.home / "format.json", json.dumps({"format": STORE_FORMAT}))
            shutil.rmtree(self.work, ignore_errors=True)
            self.staging.mkdir(parents=True)
            yield
        finally:
            shutil.rmtree(self.work, ignore_errors=True)
            lock.release()


def publish(store: Store, pending: dict[str, Path], obsolete: Iterable[str]) -> None:
    """Publish the staged results, all or none.

    Parameters
    ----------
    store : Store
        The results folder, locked by this run.
    pending : dict
        Files in the cache to publish as well, keyed by their path in the results folder.
    obsolete : iterable of str
        Earlier result files to delete.

    Raises
    ------
    InputError
        If a result file is read-only or open in another program.
    """
    staged = files_under(store.staging)
    removals = sorted(obsolete)
    raise_errors(
        _file_in_use(store.out / name)
        for name in (*staged, *pending, *removals)
        if not _is_replaceable(store.out / name)
    )
    for path in staged.values():
        flush(path)
    moves = {name: path.relative_to(store.out).as_posix() for name, path in pending.items()}
    write_text(store.staging / _PLAN, json.dumps({"moves": moves, "removals": removals}))
    store.staging.rename(store.ready)
    finish_publishing(store)


def finish_publishing(store: Store) -> None:
    """Move committed results into place, with run.json last. It is safe to call this again."""
    if (store.ready / _PLAN).exists():
        plan = json.loads((store.ready / _PLAN).read_bytes())
        moves = {name: store.out / source for name, source in plan["moves"].items()}
        moves |= files_under(store.ready)
        del moves[_PLAN]
        for name in plan["removals"]:
            _move(None, store.out / name)
        for name in sorted(moves, key=lambda name: name == RUN_RECORD):
            if moves[name].exists():
                _move(moves[name], store.out / name)
    if store.ready.exists():
        shutil.rmtree(store.ready)


def read_run_record(store: Store) -> RunRecord | None:
    """Read run.json of the published results. Return None if it is missing or unreadable."""
    try:
        found = json.loads((store.out / RUN_RECORD).read_bytes())
        version = int(found["format"])
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return None
    _check_format_version(version, store.out)
    try:
        return RunRecord.model_validate(found)
    except ValueError:
        return None


def read_past_runs(store: Store) -> list[RunRecord]:
    """Read the record of every full run so far, oldest first."""
    records = []
    for path in sorted((store.out / RUNS).glob("*.json")):
        try:
            records.append(RunRecord.model_validate_json(path.read_bytes()))
        except ValueError:
            continue  # The file is not a run record, so leave it alone.
    return records


def read_last(store: Store, stage: str, kind: type[T]) -> T | None:
    """Load a stage's output from the run whose results are published."""
    return load_dataclass(store.last / f"{stage}.bundle", kind)


def _check_format_version(found: int, out: Path) -> None:
    """Raise InputError for a newer format, before anything is misread or overwritten."""
    if found > STORE_FORMAT:
        raise InputError(
            Problem(
                f"These results are in format {found}, from a newer fishfate; "
                f"this one reads up to format {STORE_FORMAT}.",
                "Upgrade fishfate, or give another folder with --out.",
                str(out),
            )
        )


def _acquire(lock: FileLock, out: Path, on_wait: Callable[[str], None]) -> None:
    """Take the lock. If another run has it, say so and wait."""
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait(f"Another run is writing to {out}. Waiting for it to finish.")
        try:
            lock.acquire(timeout=MAX_WAIT_MINUTES * 60, poll_interval=0.2)
        except Timeout:
            message = f"Another run has held this folder for {MAX_WAIT_MINUTES} minutes."
            raise InputError(Problem(message, "Stop it, then run again.", str(out))) from None


def _move(source: Path | None, target: Path) -> None:
    """Move a file to `target`, or delete `target` if `source` is None."""
    try:
        if source is None:
            target.unlink(missing_ok=True)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except PermissionError:
        raise InputError(_file_in_use(target)) from None


def _is_replaceable(path: Path) -> bool:
    try:
        path.open("r+b").close()
    except FileNotFoundError:
        return True
    except (PermissionError, IsADirectoryError):
        return False
    return True


def _file_in_use(path: Path) -> Problem:
    return Problem(
        "This result cannot be replaced: it is open in Excel or another program, or read-only.",
        "Close it, then run again.",
        str(path),
    )
