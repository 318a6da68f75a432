"""How steps find one another's outputs in the store."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from pipeline.ingest.matching import Roster
from pipeline.ingest.receivers.folders import has_text_name, list_downloads
from pipeline.ingest.short_frequencies import ShortFrequencies
from pipeline.line.job import Job
from pipeline.line.keys import shrinking_key
from pipeline.line.memory import read_sheets
from pipeline.line.room import size_of
from pipeline.line.season import Season
from pipeline.line.shelf import Shelf
from pipeline.line.sites import ShelvedSite
from pipeline.store.bundles import load_bundle, save_bundle
from pipeline.store.hashes import hash_inputs
from pipeline.store.sites import StoredSite
from schemas.problems import Problem
from schemas.site import Site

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
    listing = Listing(sheets, sites, problems, shrinking_key(season_of(job).sheets))
    save_bundle(job.store.work / "listing.bundle", listing)
    return listing


@lru_cache(maxsize=1)
def listing_of(job: Job) -> Listing:
    """What the run found in the study's folder."""
    return _required(job.store.work / "listing.bundle", Listing)


def save_meanings(job: Job, meanings: dict[int, int]) -> None:
    """Keep what the study's three-digit frequencies stand for, for the later steps."""
    save_bundle(job.store.work / "frequencies.bundle", ShortFrequencies(meanings))


@lru_cache(maxsize=1)
def meanings_of(job: Job) -> dict[int, int]:
    """What the study's three-digit frequencies stand for."""
    return _required(job.store.work / "frequencies.bundle", ShortFrequencies).meanings


@lru_cache(maxsize=1)
def roster_of(job: Job) -> Roster:
    """Which fish carried which transmitter."""
    return Roster(season_of(job).sheets, meanings_of(job))


def save_receipt(job: Job, site: Site, stored: StoredSite, summary: Path) -> None:
    """Note that a site is done."""
    detections, shrunk = (path.relative_to(job.out).as_posix() for path in (stored.path, summary))
    save_bundle(_receipt_path(job, site), Receipt(detections, shrunk, stored.key))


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
        lambda _: [ShelvedSite(job.out / r.summary) for r in receipts_of(job).values()],
        Shelf(job.store, job.is_spread),
    )


def _receipt_path(job: Job, site: Site) -> Path:
    return job.store.work / f"{job.store.cache(site).name}.receipt"


def _required(path: Path, kind: type[Bundle]) -> Bundle:
    bundle = load_bundle(path, kind)
    if bundle is None:
        raise FileNotFoundError(2, "An earlier step's output is missing", str(path))
    return bundle
