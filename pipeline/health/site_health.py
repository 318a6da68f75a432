"""One site's records, shrunk to the small tables from which health is judged."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from pipeline.health.clocks import find_jumps
from pipeline.health.misfiled import digest_days
from pipeline.health.outages import find_silences, judge_reference
from pipeline.health.unknown_tags import list_heard_fish, list_strangers
from pipeline.ingest.study_folder import is_excluded
from pipeline.localtime import start_of_day
from schemas.site import Site
from schemas.study import Study
from schemas.tables.health_tables import DailyRecords


@dataclass(frozen=True)
class SiteHealth:
    """What health needs of one station or survey."""

    kind: str
    name: str
    span: pl.DataFrame
    """The first and last record; no row if there is none."""
    daily_records: pl.DataFrame
    silences: pl.DataFrame
    """Long gaps between records of any kind."""
    has_reference: bool
    """Whether a reference tag is heard often enough to judge outages by."""
    outages: pl.DataFrame
    """Those that the reference tag shows."""
    reference_lapses: pl.DataFrame
    """Silences of the reference tag while the receiver logged other things."""
    clock_jumps: pl.DataFrame
    digests: pl.DataFrame
    copies: pl.DataFrame
    strangers: pl.DataFrame
    heard_fish: pl.DataFrame


def summarize_health(identified: pl.DataFrame, site: Site, study: Study) -> SiteHealth:
    """Sum up a site's identified records, which are sorted by time.

    Excluded and copied records still show that the receiver was running, but are counted nowhere.
    """
    settings = study.settings.health
    excluded = identified.select(
        is_excluded(study, site) | pl.col("copy_of").is_not_null()
    ).to_series()
    kept = identified.filter(~excluded) if excluded.any() else identified
    silences = find_silences(identified["time"], settings)
    reference = judge_reference(identified, silences, settings)
    span = identified.select(first_at=pl.col("time").first(), last_at=pl.col("time").last())
    copies = identified.select("source_file", "copy_of").drop_nulls().cast(pl.String)
    return SiteHealth(
        kind=site.kind,
        name=site.name,
        span=span.drop_nulls(),
        daily_records=_count_days(kept, site, study),
        silences=silences,
        has_reference=reference.is_regular,
        outages=reference.outages,
        reference_lapses=reference.lapses,
        clock_jumps=find_jumps(identified, settings),
        digests=digest_days(identified),
        copies=copies.group_by(copies.columns).len("records").sort(copies.columns),
        strangers=list_strangers(kept, site, settings),
        heard_fish=list_heard_fish(identified, site, settings),
    )


def _count_days(records: pl.DataFrame, site: Site, study: Study) -> pl.DataFrame:
    """Count each local day's records by finding where its midnight falls among them."""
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
