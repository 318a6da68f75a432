"""Pass the outputs of one step to the next, through the results folder's `.store/work`.

Steps may run in different processes, so what they share is saved as files. Each `..._of(job)`
function loads its value once in a process and then remembers it.
"""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pipeline.ingest.receivers.folders import has_text_name, list_downloads
from pipeline.ingest.receivers.read_options import ReadOptions, read_options_by_site
from pipeline.ingest.short_frequencies import ShortFrequencies
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.runner.cache import Output, StageCache, summary_key
from pipeline.runner.job import Job
from pipeline.runner.memory import text_size
from pipeline.runner.season import Season, read_sheets
from pipeline.runner.site_summary import CachedSite, SiteGroup
from pipeline.store.detections import StoredSite
from pipeline.store.files import hash_inputs
from pipeline.store.serialize import load_dataclass, save_dataclass
from schemas.problems import Problem
from schemas.site import Site


class SiteFiles(NamedTuple):
    """A site's downloads: their paths within the study, and about how many bytes of text."""

    site: Site
    names: tuple[str, ...]
    size: int


@dataclass(frozen=True)
class StudyListing:
    """The study's files when the run started. A file that arrives later waits for the next run."""

    sheets: dict[str, str]
    """The SHA-256 hash of each file in the study's top folder, by name."""
    files: tuple[SiteFiles, ...]
    problems: tuple[Problem, ...]
    summary_key: str
    """The key of the settings and sheets on which the sites' summaries depend."""

    @property
    def sites(self) -> list[Site]:
        """Every tower and survey that has a folder of downloads."""
        return [files.site for files in self.files]

    def size_of(self, group: SiteGroup) -> int:
        """Estimate the bytes of text in a group's downloads."""
        return sum(files.size for files in self.files if files.site in group.sites)


@dataclass(frozen=True)
class SitePaths:
    """Where an ingested site's records and summary are, relative to the results folder."""

    detections: str
    summary: str
    key: str
    """The key of the stored records, which names their files in the site's cache."""


@lru_cache(maxsize=1)
def season_of(job: Job) -> Season:
    """Return the job's Season, which all of its steps in this process share."""
    return Season(
        lambda: read_sheets(job.raw, job.as_of),
        lambda _: [CachedSite(job.out / paths.summary) for paths in site_paths_of(job).values()],
        StageCache(job.store, job.is_distributed),
    )


def list_study(job: Job) -> StudyListing:
    """List the study's sheets and downloads, and save the list for the later steps."""
    top = (p for p in sorted(job.raw.iterdir()) if p.is_file() and p.name[0] not in ".~")
    sheets = hash_inputs(job.raw, filter(has_text_name, top), job.store.home / "hashes.json")
    downloads, problems = list_downloads(job.raw)
    files = tuple(
        SiteFiles(
            site,
            names=tuple(path.relative_to(job.raw).as_posix() for path in paths),
            size=sum(map(text_size, paths)),
        )
        for site, paths in downloads.items()
    )
    listing = StudyListing(sheets, files, problems, summary_key(season_of(job).sheets))
    save_dataclass(job.store.work / "listing.bundle", listing)
    return listing


@lru_cache(maxsize=1)
def listing_of(job: Job) -> StudyListing:
    """Load the list that `list_study` saved."""
    return _load(job.store.work / "listing.bundle", StudyListing)


@lru_cache(maxsize=1)
def read_options_of(job: Job) -> dict[Site, ReadOptions]:
    """Return the options for reading each site's files."""
    return read_options_by_site(season_of(job).sheets, listing_of(job).sites)


def save_meanings(job: Job, meanings: dict[int, int]) -> None:
    """Save the full frequency that each three-digit frequency stands for."""
    save_dataclass(job.store.work / "frequencies.bundle", ShortFrequencies(meanings))


@lru_cache(maxsize=1)
def meanings_of(job: Job) -> dict[int, int]:
    """Load the full frequency that each three-digit frequency stands for."""
    return _load(job.store.work / "frequencies.bundle", ShortFrequencies).meanings


@lru_cache(maxsize=1)
def matcher_of(job: Job) -> TagMatcher:
    """Return the matcher that finds the fish behind each record's frequency and code."""
    return TagMatcher(season_of(job).sheets, meanings_of(job))


def save_site_paths(job: Job, site: Site, stored: StoredSite, summary: Path) -> None:
    """Save where a site's records and summary are, once the site has been ingested."""
    records, reduced = (path.relative_to(job.out).as_posix() for path in (stored.path, summary))
    save_dataclass(_site_paths_file(job, site), SitePaths(records, reduced, stored.key))


def site_paths_of(job: Job) -> dict[Site, SitePaths]:
    """Load where every site's records and summary are."""
    return {site: _load(_site_paths_file(job, site), SitePaths) for site in listing_of(job).sites}


def _site_paths_file(job: Job, site: Site) -> Path:
    return job.store.work / f"{job.store.cache(site).name}.paths"


def _load(path: Path, kind: type[Output]) -> Output:
    """Load an earlier step's output, or raise FileNotFoundError if it is missing or damaged."""
    output = load_dataclass(path, kind)
    if output is None:
        raise FileNotFoundError(2, "An earlier step's output is missing", str(path))
    return output
