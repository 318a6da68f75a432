"""Where everything lies in a results folder, and who may write there.

Putting a run's results in place, all or nothing.

Results are written to a staging folder. Renaming that folder is the one step that commits
them: before it the earlier results stand, and after it any run can finish moving them in.

What earlier runs left: their record, the outputs behind their fates, and past estimates.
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
LONGEST_WAIT_MINUTES = 60


@dataclass(frozen=True)
class Store:
    """A results folder. All that users do not read lies in its `.store`."""

    out: Path

    @property
    def home(self) -> Path:
        """The private part."""
        return self.out / ".store"

    @property
    def work(self) -> Path:
        """The outputs of the current run's stages."""
        return self.home / "work"

    @property
    def begun(self) -> Path:
        """The results that the current run writes while its later stages work."""
        return self.work / "begun"

    @property
    def staging(self) -> Path:
        """The current run's results, laid out as they will be published."""
        return self.work / "results"

    @property
    def ready(self) -> Path:
        """Complete results on their way into the folder."""
        return self.home / "ready"

    @property
    def last(self) -> Path:
        """The stage outputs behind the published fates."""
        return self.home / "last"

    def cache(self, site: Site) -> Path:
        """What is kept about one site between runs."""
        return self.home / "sites" / hash_text(site.folder)[:12]

    def detections(self, site: Site) -> Path:
        """A site's published records."""
        return self.out / "detections" / f"{site.folder}.parquet"

    def check_format(self) -> None:
        """Refuse a folder that a newer fishfate wrote."""
        stamp = self.home / "format.json"
        try:
            found = int(json.loads(stamp.read_bytes())["format"])
        except FileNotFoundError:
            return
        except (ValueError, TypeError, KeyError):
            remedy = f"Delete {self.home}; the next run rebuilds it from the raw files."
            raise InputError(Problem("This file is damaged.", remedy, str(stamp))) from None
        refuse_newer_format(found, self.out)

    @contextmanager
    def held(self, on_wait: Callable[[str], None]) -> Iterator[None]:
        """Be the only run in this folder. The system frees the lock if the run is killed."""
        self.check_format()
        self.home.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.home / "lock")
        _acquire(lock, self.out, on_wait)
        try:
            if not (self.home / "format.json").exists():
                write_text(self.home / "format.json", json.dumps({"format": STORE_FORMAT}))
            shutil.rmtree(self.work, ignore_errors=True)
            self.staging.mkdir(parents=True)
            self.begun.mkdir()
            yield
        finally:
            shutil.rmtree(self.work, ignore_errors=True)
            lock.release()


def refuse_newer_format(found: int, out: Path) -> None:
    """Stop before anything of a newer fishfate's is misread or overwritten."""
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
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait(f"Another run is writing to {out}. Waiting for it to finish.")
        try:
            lock.acquire(timeout=LONGEST_WAIT_MINUTES * 60, poll_interval=0.2)
        except Timeout:
            message = f"Another run has held this folder for {LONGEST_WAIT_MINUTES} minutes."
            raise InputError(Problem(message, "Stop it, then run again.", str(out))) from None


RUN_RECORD = "run.json"
_PLAN = "plan.json"


def publish(store: Store, pending: dict[str, Path], obsolete: Iterable[str]) -> None:
    """Commit the staged files, with the pending ones from the cache, and drop the obsolete."""
    staged = files_under(store.staging)
    removals = sorted(obsolete)
    raise_errors(
        _held_open(store.out / name)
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
    """Move committed results into place, the run's record last. Safe to repeat."""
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


def _move(source: Path | None, target: Path) -> None:
    try:
        if source is None:
            target.unlink(missing_ok=True)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except PermissionError:
        raise InputError(_held_open(target)) from None


def _is_replaceable(path: Path) -> bool:
    try:
        path.open("r+b").close()
    except FileNotFoundError:
        return True
    except (PermissionError, IsADirectoryError):
        return False
    return True


def _held_open(path: Path) -> Problem:
    return Problem(
        "This result cannot be replaced: it is open in Excel or another program, or read-only.",
        "Close it, then run again.",
        str(path),
    )


Bundle = TypeVar("Bundle")

RUNS = "history/runs"


def read_run_record(store: Store) -> RunRecord | None:
    """The record of the published results. None if there is none that can be read."""
    try:
        found = json.loads((store.out / RUN_RECORD).read_bytes())
        version = int(found["format"])
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return None
    refuse_newer_format(version, store.out)
    try:
        return RunRecord.model_validate(found)
    except ValueError:
        return None


def read_past_runs(store: Store) -> list[RunRecord]:
    """The record of every full run so far, oldest first."""
    records = []
    for path in sorted((store.out / RUNS).glob("*.json")):
        try:
            records.append(RunRecord.model_validate_json(path.read_bytes()))
        except ValueError:
            continue  # Not one of ours. It stays where it is.
    return records


def read_last(store: Store, stage: str, kind: type[Bundle]) -> Bundle | None:
    """A stage's output from the run whose results are published."""
    return load_dataclass(store.last / f"{stage}.bundle", kind)
