"""Shrinking one site's records to the small tables that every later stage works on."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import cast

import polars as pl

from pipeline.health.site import SiteHealth, summarise_site
from pipeline.ingest.matching import Roster
from pipeline.ingest.sheets.moments import end_of_day
from pipeline.store.bundles import load_part
from pipeline.store.merge import Ledger
from pipeline.tracks.site import SiteTracks, reduce_site
from schemas.site import Site
from schemas.study import Study


@dataclass(frozen=True)
class SiteSummary:
    """All that later stages need of one station or survey."""

    ledger: Ledger
    health: SiteHealth
    tracks: SiteTracks


@dataclass(frozen=True)
class ShelvedSite:
    """A summary on disk. Its visits, the largest part, are read when asked for and not kept."""

    path: Path

    @property
    def key(self) -> str:
        """What it was made from: its path names the site, its files and their shrinking."""
        return f"{self.path.parent.name}/{self.path.name}"

    @cached_property
    def ledger(self) -> Ledger:
        """The account of its files."""
        return cast(Ledger, load_part(self.path, SiteSummary, "ledger"))

    @property
    def health(self) -> SiteHealth:
        """What its receiver's health is judged from."""
        return cast(SiteHealth, load_part(self.path, SiteSummary, "health"))

    @property
    def tracks(self) -> SiteTracks:
        """Its visits or fixes."""
        return cast(SiteTracks, load_part(self.path, SiteSummary, "tracks"))


def shrink_site(
    detections: pl.DataFrame, ledger: Ledger, site: Site, study: Study, roster: Roster
) -> SiteSummary:
    """Match a site's records to fish, and sum them up for health and for tracks."""
    if study.as_of is not None:
        detections = detections.filter(
            pl.col("time") <= end_of_day(study.as_of, study.settings.zone)
        )
    identified = roster.identify(detections)
    return SiteSummary(
        ledger, summarise_site(identified, site, study), reduce_site(identified, site, study)
    )
