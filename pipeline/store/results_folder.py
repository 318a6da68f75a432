"""Lay out and lock a results folder, and read the results of earlier runs."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from pipeline.store.files import hash_text, write_text
from pipeline.store.held_files import retry_if_held
from pipeline.store.serialize import load_dataclass
from schemas.problems import InputError, Problem
from schemas.run import RunRecord
from schemas.site import Site

STORE_FORMAT = 1
MAX_WAIT_MINUTES = 60

RUN_RECORD = "run.json"

T = TypeVar("T")

RUNS = "history/runs"


@dataclass(frozen=True)
class Store:
    """A results folder. Files that are not meant for users are kept in its `.store` folder."""

    out: Path
    run: str = "run"
    """The name of the current run's work folder."""

    @property
    def home(self) -> Path:
        """The `.store` folder."""
        return self.out / ".store"

    @property
    def work(self) -> Path:
        """The folder for the current run's intermediate output.

        Each run has its own, because Windows may not let it delete what an earlier run left.
        """
        return self.home / "work" / self.run

    @property
    def staging(self) -> Path:
        """The folder where the current run writes its results before publishing them."""
        return self.work / "results"

    @property
    def ready(self) -> Path:
        """The list of new results to move into place. It exists until all have been moved."""
        return self.home / "ready.json"

    @property
    def undo(self) -> Path:
        """The same list, while the earlier results are being put back."""
        return self.home / "undo.json"

    @property
    def old_ready(self) -> Path:
        """The folder where release 0.1.0 kept the results that it had yet to move into place."""
        return self.home / "ready"

    @property
    def is_publishing(self) -> bool:
        """Whether a run has begun to replace the results and has not finished."""
        return any(path.exists() for path in (self.ready, self.undo, self.old_ready))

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
            found = int(json.loads(retry_if_held(format_file.read_bytes))["format"])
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
            self._clear_work()
            self.staging.mkdir(parents=True, exist_ok=True)
            yield
        finally:
            self._clear_work()
            lock.release()

    def is_locked(self) -> bool:
        """Tell whether a run is using the folder now."""
        if not self.home.exists():
            return False
        try:
            with FileLock(self.home / "lock", timeout=0):
                return False
        except Timeout:
            return True

    def _clear_work(self) -> None:
        """Delete every run's work folder, unless one holds results that have yet to be moved."""
        if not self.is_publishing:
            shutil.rmtree(self.work.parent, ignore_errors=True)


def read_run_record(store: Store) -> RunRecord | None:
    """Read run.json of the published results. Return None if it is missing or unreadable."""
    try:
        found = json.loads(retry_if_held((store.out / RUN_RECORD).read_bytes))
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
            records.append(RunRecord.model_validate_json(retry_if_held(path.read_bytes)))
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
