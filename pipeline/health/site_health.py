"""Reduce one site's records to the small tables that the health checks need."""

from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from pipeline.health.clocks import find_jumps
from pipeline.health.misfiled import daily_checksums
from pipeline.health.outages import check_reference_tag, find_cut_offs, find_silences
from pipeline.health.tower_log import TowerLog, summarize_log, summarize_survey_log
from pipeline.health.unknown_tags import list_heard_fish, list_unknown_tags
from pipeline.ingest.study_folder import is_excluded
from pipeline.localtime import start_of_day
from schemas.site import Site
from schemas.study import Study
from schemas.tables.health_tables import DailyRecords

_NO_COPIES = pl.DataFrame(
    schema={"source_file": pl.String, "copy_of": pl.String, "records": pl.UInt32}
)


@dataclass(frozen=True)
class SiteHealth:
    """The summary of one station or survey that the health checks use."""

    kind: str
    name: str
    span: pl.DataFrame
    """The times of the first and last records. It is empty if the site has no records."""
    daily_records: pl.DataFrame
    silences: pl.DataFrame
    """Long gaps between records of any kind."""
    has_reference: bool
    """True if a reference tag is heard often enough to reveal outages."""
    outages: pl.DataFrame
    """The outages found from the reference tag, or without one from fish that were cut off."""
    reference_lapses: pl.DataFrame
    """Silences of the reference tag while the receiver logged other things."""
    clock_jumps: pl.DataFrame
    checksums: pl.DataFrame
    """The record count and checksum of each file and day."""
    copies: pl.DataFrame
    """The number of records in each file that repeat another file an hour later."""
    unknown_tags: pl.DataFrame
    """The tags heard clearly here that are not in the tags sheet."""
    heard_fish: pl.DataFrame
    log: TowerLog
    """What the checks for mistakes need."""
    arrivals: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The `time` when each fish was first heard, at a tower that has no steady reference tag."""


def summarize_health(identified: pl.DataFrame, site: Site, study: Study) -> SiteHealth:
    """Summarize one site's records for `assess_health`.

    Excluded and copied records are left out of the daily counts and unknown tags, but they still
    show that the receiver was running.

    Parameters
    ----------
    identified : polars.DataFrame
        The site's records, matched to tags and sorted by time.
    site : Site
        The station or survey.
    study : Study
        The study's sheets and settings.

    Returns
    -------
    SiteHealth
        The site's summary.
    """
    settings = study.settings.health
    excluded = identified.select(
        is_excluded(study, site) | pl.col("copy_of").is_not_null()
    ).to_series()
    kept = identified.filter(~excluded) if excluded.any() else identified
    silences = find_silences(identified["time"], settings)
    reference = check_reference_tag(identified, silences, settings)
    times = identified["time"]
    outages, arrivals = reference.outages, times.clear()
    if site.kind == "tower" and not reference.is_regular:
        outages = find_cut_offs(identified, silences, settings)
        fish = identified["fish_id"]
        arrivals = times.filter(fish.is_first_distinct() & fish.is_not_null())
    return SiteHealth(
        kind=site.kind,
        name=site.name,
        span=pl.DataFrame([times.head(1).alias("first_at"), times.tail(1).alias("last_at")]),
        daily_records=_count_days(kept, site, study),
        silences=silences,
        has_reference=reference.is_regular,
        outages=outages,
        reference_lapses=reference.lapses,
        clock_jumps=find_jumps(identified, settings),
        checksums=daily_checksums(identified),
        copies=_count_copies(identified),
        unknown_tags=list_unknown_tags(kept, site, settings),
        heard_fish=list_heard_fish(identified, site, settings),
        log=summarize_log(kept) if site.kind == "tower" else summarize_survey_log(kept),
        arrivals=arrivals.to_frame(),
    )


def _count_copies(identified: pl.DataFrame) -> pl.DataFrame:
    """Count the records that each file copies from each other file."""
    if not identified["copy_of"].count():
        return _NO_COPIES
    copies = identified.select("source_file", "copy_of").drop_nulls().cast(pl.String)
    return copies.group_by(copies.columns).len("records").sort(copies.columns)


def _count_days(records: pl.DataFrame, site: Site, study: Study) -> pl.DataFrame:
    """Count a tower's fish, reference and other records for each local day."""
    if records.is_empty() or site.kind != "tower":
        return DailyRecords.blank()
    zone, times = study.settings.zone, records["time"]
    first, last = (times[row].astimezone(zone).date() for row in (0, -1))
    days = [first + timedelta(days=number) for number in range((last - first).days + 2)]
    midnights = pl.Series([start_of_day(day, zone) for day in days])
    edges = times.to_physical().to_numpy().searchsorted(midnights.to_physical().to_numpy())
    fish, reference = (
        np.array([flags[start:end].sum() for start, end in pairwise(edges)], np.int64)
        for flags in (records["is_known_tag"], records["is_reference"])
    )
    return pl.DataFrame(
        {
            "station": site.name,
            "date": days[:-1],
            "fish_records": fish,
            "reference_records": reference,
            "other_records": np.diff(edges) - fish - reference,
        },
        schema=DailyRecords.dtypes(),
    )
