"""How steps find one another's outputs in the store.

Letting small sites be read side by side, while a large one has the memory to itself.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from threading import Condition
from typing import NamedTuple, TypeVar

from pipeline.ingest.receivers.folders import has_text_name, list_downloads
from pipeline.ingest.short_frequencies import ShortFrequencies
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.runner.cache import StageCache, site_cache_key
from pipeline.runner.job import Job
from pipeline.runner.season import Season, read_sheets
from pipeline.runner.site_summary import CachedSite
from pipeline.store.detections import StoredSite
from pipeline.store.files import hash_inputs
from pipeline.store.serialize import load_dataclass, save_dataclass
from schemas.problems import Problem
from schemas.site import Site

Name = TypeVar("Name")

SITES_AT_ONCE = min((os.cpu_count() or 1) + 1, 4)  # One is nearly always waiting for Python.

_LEAST_ROOM_BYTES = 120_000_000  # of raw text; reading it takes some four times as much memory
_TYPICAL_PACKING = 8

_changed = Condition()
_sizes_in_hand: list[int] = []


@contextmanager
def memory_limit(size: int, largest: int) -> Iterator[None]:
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


Bundle = TypeVar("Bundle")


class SiteFiles(NamedTuple):
    """A site's downloads, by their names in the study, and about how much text they hold."""

    site: Site
    names: tuple[str, ...]
    size: int


@dataclass(frozen=True)
class Listing:
    """The study's files as the run found them. One that arrives later waits for the next run."""

    sheets: dict[str, str]
    """The hash of each file at the top of the study."""
    sites: tuple[SiteFiles, ...]
    problems: tuple[Problem, ...]
    shrinking_key: str


@dataclass(frozen=True)
class Receipt:
    """Where an ingested site's files lie, relative to the results folder."""

    detections: str
    summary: str
    key: str


def list_study(job: Job) -> Listing:
    """Read the sheets and look at the folders, and keep what was seen for the later steps."""
    top = (p for p in sorted(job.raw.iterdir()) if p.is_file() and p.name[0] not in ".~")
    sheets = hash_inputs(job.raw, filter(has_text_name, top), job.store.home / "hashes.json")
    downloads, problems = list_downloads(job.raw)
    sites = tuple(
        SiteFiles(site, tuple(p.relative_to(job.raw).as_posix() for p in paths), size_of(paths))
        for site, paths in downloads.items()
    )
    listing = Listing(sheets, sites, problems, site_cache_key(season_of(job).sheets))
    save_dataclass(job.store.work / "listing.bundle", listing)
    return listing


@lru_cache(maxsize=1)
def listing_of(job: Job) -> Listing:
    """What the run found in the study's folder."""
    return _required(job.store.work / "listing.bundle", Listing)


def save_meanings(job: Job, meanings: dict[int, int]) -> None:
    """Keep what the study's three-digit frequencies stand for, for the later steps."""
    save_dataclass(job.store.work / "frequencies.bundle", ShortFrequencies(meanings))


@lru_cache(maxsize=1)
def meanings_of(job: Job) -> dict[int, int]:
    """What the study's three-digit frequencies stand for."""
    return _required(job.store.work / "frequencies.bundle", ShortFrequencies).meanings


@lru_cache(maxsize=1)
def roster_of(job: Job) -> TagMatcher:
    """Which fish carried which transmitter."""
    return TagMatcher(season_of(job).sheets, meanings_of(job))


def save_receipt(job: Job, site: Site, stored: StoredSite, summary: Path) -> None:
    """Note that a site is done."""
    detections, shrunk = (path.relative_to(job.out).as_posix() for path in (stored.path, summary))
    save_dataclass(_receipt_path(job, site), Receipt(detections, shrunk, stored.key))


def receipts_of(job: Job) -> dict[Site, Receipt]:
    """Every site's receipt."""
    return {
        site: _required(_receipt_path(job, site), Receipt) for site, *_ in listing_of(job).sites
    }


@lru_cache(maxsize=1)
def season_of(job: Job) -> Season:
    """The job's season, shared by those of its steps that run in one process."""
    return Season(
        lambda: read_sheets(job.raw, job.as_of),
        lambda _: [CachedSite(job.out / r.summary) for r in receipts_of(job).values()],
        StageCache(job.store, job.is_spread),
    )


def _receipt_path(job: Job, site: Site) -> Path:
    return job.store.work / f"{job.store.cache(site).name}.receipt"


def _required(path: Path, kind: type[Bundle]) -> Bundle:
    bundle = load_dataclass(path, kind)
    if bundle is None:
        raise FileNotFoundError(2, "An earlier step's output is missing", str(path))
    return bundle
