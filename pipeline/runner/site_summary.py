"""Summarize each site's records into the small tables that the later stages use.

A site is a tower or a survey. No later stage reads the records themselves, so only a few sites'
records are ever in memory.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import cast

import polars as pl

from pipeline.health.site_health import SiteHealth, summarize_health
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.receivers.read_download import Download
from pipeline.ingest.receivers.read_options import read_options_by_site
from pipeline.ingest.short_frequencies import (
    has_three_digit_frequencies,
    logged_tags,
    match_short_frequencies,
)
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.localtime import end_of_day
from pipeline.store.deduplicate import FileAccounts, MergedSite, merge_sites, read_file
from pipeline.store.serialize import load_field
from pipeline.store.uncleared import deduplicate_surveys
from pipeline.tracks.reduce_site import SiteTracks, reduce_folder
from schemas.site import Site
from schemas.study import Study


@dataclass(frozen=True)
class SiteSummary:
    """All that the later stages need from one tower or survey."""

    accounts: FileAccounts
    health: SiteHealth
    tracks: list[SiteTracks]
    """One item for a tower. A survey's folder has one item for each survey in it."""
    logged_tags: pl.DataFrame
    """The frequencies and codes in its records, if the study has three-digit frequencies."""


@dataclass(frozen=True)
class CachedSite:
    """A SiteSummary saved on disk. Each part is read when it is first asked for."""

    path: Path

    @property
    def key(self) -> str:
        """A key that changes when the site's downloads, or how they are summarized, change."""
        return f"{self.path.parent.name}/{self.path.name}"

    @cached_property
    def accounts(self) -> FileAccounts:
        """The records read, rejected and stored from each of the site's files."""
        return cast(FileAccounts, load_field(self.path, SiteSummary, "accounts"))

    @cached_property
    def health(self) -> SiteHealth:
        """The figures from which the receiver's health is judged."""
        return cast(SiteHealth, load_field(self.path, SiteSummary, "health"))

    @cached_property
    def tracks(self) -> list[SiteTracks]:
        """The site's tower visits or survey fixes."""
        return cast(list[SiteTracks], load_field(self.path, SiteSummary, "tracks"))

    @property
    def logged_tags(self) -> pl.DataFrame:
        """The frequencies and codes in its records, if the study has three-digit frequencies."""
        return cast(pl.DataFrame, load_field(self.path, SiteSummary, "logged_tags"))

    def free_memory(self) -> None:
        """Forget the largest part. It is read again if it is asked for."""
        vars(self).pop("tracks", None)


@dataclass(frozen=True)
class SiteGroup:
    """Sites whose downloads must be read together: one tower, or all the surveys."""

    name: str
    sites: tuple[Site, ...]


def group_sites(sites: Collection[Site]) -> list[SiteGroup]:
    """Put each tower in a group of its own, and all the surveys in one last group.

    A survey's log repeats an earlier survey's records if the receiver was not cleared.
    """
    groups = [SiteGroup(site.name, (site,)) for site in sites if site.kind == "tower"]
    if surveys := tuple(site for site in sites if site.kind == "survey"):
        groups.append(SiteGroup("surveys", surveys))
    return groups


def summarize_site(
    detections: pl.DataFrame, accounts: FileAccounts, site: Site, study: Study, matcher: TagMatcher
) -> SiteSummary:
    """Match a site's records to fish, and summarize them for the health and tracks stages."""
    logged = logged_tags(detections if has_three_digit_frequencies(study) else None)
    if study.as_of is not None:
        detections = detections.filter(
            pl.col("time") <= end_of_day(study.as_of, study.settings.zone)
        )
    identified = matcher.identify(detections)
    health = summarize_health(identified, site, study)
    return SiteSummary(accounts, health, reduce_folder(identified, site, study), logged)


def read_sites(raw: Path, study: Study) -> list[SiteSummary]:
    """Read and summarize every site without a cache, holding one group's records at a time."""
    meanings = {}
    if has_three_digit_frequencies(study):
        logged = (logged_tags(merged.detections) for _, merged in _read_records(raw, study))
        meanings = match_short_frequencies(study, logged).meanings
    matcher = TagMatcher(study, meanings)
    summaries = {
        site: summarize_site(merged.detections, merged.accounts, site, study, matcher)
        for site, merged in _read_records(raw, study)
    }
    return [summaries[site] for site in sorted(summaries)]


def _read_records(raw: Path, study: Study) -> Iterator[tuple[Site, MergedSite]]:
    """Yield each site with its records, read from the downloads and with duplicates removed."""
    downloads = list_downloads(raw)[0]
    options = read_options_by_site(study, downloads)

    def read_files(site: Site) -> Iterator[Download]:
        for path in downloads[site]:
            yield read_file(path, path.relative_to(raw).as_posix(), "", options[site])

    for group in group_sites(downloads):
        merged = merge_sites({site: read_files(site) for site in group.sites})
        yield from deduplicate_surveys(merged, options).items()
