"""Shrinking one site's records to the small tables that every later stage works on."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import cast

import polars as pl

from pipeline.health.site_health import SiteHealth, summarize_health
from pipeline.ingest.short_frequencies import has_three_digit_frequencies, logged_tags
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.localtime import end_of_day
from pipeline.store.deduplicate import FileAccounts
from pipeline.store.serialize import load_field
from pipeline.tracks.reduce_site import SiteTracks, reduce_folder
from schemas.site import Site
from schemas.study import Study


@dataclass(frozen=True)
class SiteSummary:
    """All that later stages need of one station or survey."""

    ledger: FileAccounts
    health: SiteHealth
    tracks: list[SiteTracks]
    """One for a station, and one for each survey in a survey's folder."""
    logged_tags: pl.DataFrame
    """The frequencies and codes in its records, if the study has three-digit frequencies."""


@dataclass(frozen=True)
class CachedSite:
    """A summary on disk. Its visits, the largest part, are read when asked for and not kept."""

    path: Path

    @property
    def key(self) -> str:
        """What it was made from: its path names the site, its files and their shrinking."""
        return f"{self.path.parent.name}/{self.path.name}"

    @cached_property
    def ledger(self) -> FileAccounts:
        """The account of its files."""
        return cast(FileAccounts, load_field(self.path, SiteSummary, "ledger"))

    @property
    def health(self) -> SiteHealth:
        """What its receiver's health is judged from."""
        return cast(SiteHealth, load_field(self.path, SiteSummary, "health"))

    @property
    def tracks(self) -> list[SiteTracks]:
        """Its visits or fixes."""
        return cast(list[SiteTracks], load_field(self.path, SiteSummary, "tracks"))

    @property
    def logged_tags(self) -> pl.DataFrame:
        """The frequencies and codes in its records, if they were needed."""
        return cast(pl.DataFrame, load_field(self.path, SiteSummary, "logged_tags"))


def read_together(sites: Iterable[Site]) -> list[list[Site]]:
    """Each tower by itself, and then all the surveys, since one may repeat another's records."""
    sites = list(sites)
    surveys = [site for site in sites if site.kind == "survey"]
    return [[site] for site in sites if site.kind == "tower"] + [surveys] * bool(surveys)


def summarize_site(
    detections: pl.DataFrame, ledger: FileAccounts, site: Site, study: Study, roster: TagMatcher
) -> SiteSummary:
    """Match a site's records to fish, and sum them up for health and for tracks."""
    logged = logged_tags(detections if has_three_digit_frequencies(study) else None)
    if study.as_of is not None:
        detections = detections.filter(
            pl.col("time") <= end_of_day(study.as_of, study.settings.zone)
        )
    identified = roster.identify(detections)
    health = summarize_health(identified, site, study)
    return SiteSummary(ledger, health, reduce_folder(identified, site, study), logged)
