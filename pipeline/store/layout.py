"""Where everything lies in a results folder, and who may write there."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from pipeline.store.disk import write_text
from pipeline.store.hashes import hash_text
from schemas.problems import InputError, Problem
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
