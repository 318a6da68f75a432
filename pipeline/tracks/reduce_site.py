"""Reduce one site's records to visits or fixes.

This needs neither the river nor any other site, so sites can run in parallel and be cached.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache

import numpy as np
import polars as pl

from pipeline.ingest.study_folder import is_excluded
from pipeline.tracks.divide_surveys import days_flown, split_surveys
from pipeline.tracks.fish_records import microseconds, one_trace_per_file, sort_by_fish
from pipeline.tracks.fixes import build_fixes
from pipeline.tracks.gps_positions import clean_positions, fill_dropouts, survey_path
from pipeline.tracks.one_scale import on_one_scale
from pipeline.tracks.visits import build_visits
from schemas.site import Site
from schemas.study import Study
from schemas.tables.base import Table
from schemas.tables.signal_tables import SignalSamples
from schemas.tables.track_tables import SidePeriods, Stays, SurveyPaths, Traces

_NULL = pl.Series([None])
_DAY = 86_400_000_000


@dataclass(frozen=True)
class SiteTracks:
    """One station's visits or one survey's fixes. Locations are numbered within the site."""

    site: Site
    stays: pl.DataFrame = field(default_factory=cache(Stays.blank))
    side_periods: pl.DataFrame = field(default_factory=cache(SidePeriods.blank))
    traces: pl.DataFrame = field(default_factory=cache(Traces.blank))
    path: pl.DataFrame = field(default_factory=cache(SurveyPaths.blank))
    signals: pl.DataFrame = field(default_factory=cache(SignalSamples.blank))
    first_at: datetime | None = None
    """The time of the earliest record that is not excluded. For a survey, only days flown count."""
    last_at: datetime | None = None
    has_exclusions: bool = False
    """Whether the exclusions sheet removed a whole period of the site, not just one fish."""
    records_without_fish: tuple[tuple[int, int | None, int], ...] = ()
    """Each tag heard before its release or after its recovery: frequency, code and records."""
    days_logged: tuple[int, ...] = ()
    """The days since 1970, in UTC, on which a tower logged anything."""
    split_from: str | None = None
    """The name of the folder, if it was divided into several surveys."""


def reduce_folder(identified: pl.DataFrame, site: Site, study: Study) -> list[SiteTracks]:
    """Reduce the records of one folder, which holds a station or one or more surveys.

    Parameters
    ----------
    identified : polars.DataFrame
        The folder's records in time order, matched to fish.
    site : Site
        The station or survey that the folder is named for.
    study : Study
        Supplies the antennas, the exclusions and the `[tracks]` settings.

    Returns
    -------
    list of SiteTracks
        One item for a station, or one for each survey in the folder.
    """
    if site.kind == "tower":
        return [reduce_site(identified, site, study)]
    surveys = split_surveys(_without_excluded(identified, site, study), site.name, study)
    if len(surveys) == 1:
        return [reduce_site(identified, site, study)]
    is_partly_excluded = _has_exclusions(sum(map(len, surveys.values())), identified, site, study)
    parts = (reduce_site(part, Site("survey", name), study) for name, part in surveys.items())
    return [
        replace(
            part, split_from=site.name, has_exclusions=part.has_exclusions or is_partly_excluded
        )
        for part in parts
    ]


def reduce_site(identified: pl.DataFrame, site: Site, study: Study) -> SiteTracks:
    """Reduce one site's identified records, given in time order, leaving out excluded ones."""
    records = _without_excluded(identified, site, study)
    has_exclusions = _has_exclusions(records.height, identified, site, study)
    if records.is_empty():
        return SiteTracks(site, has_exclusions=has_exclusions)
    summary = SiteTracks(
        site,
        first_at=records["time"][0],
        last_at=records["time"][-1],
        has_exclusions=has_exclusions,
        records_without_fish=_count_records_without_fish(records),
    )
    reduce = _reduce_tower if site.kind == "tower" else _reduce_survey
    return reduce(on_one_scale(records), summary, study)


def _count_records_without_fish(records: pl.DataFrame) -> tuple[tuple[int, int | None, int], ...]:
    """Count each of the study's tags' records from a time when it was in no fish."""
    has_no_fish = records["is_known_tag"] & records["fish_id"].is_null()
    if not has_no_fish.any():
        return ()
    counts = (
        records["frequency_khz", "code"]
        .filter(has_no_fish)
        .group_by(pl.all(), maintain_order=True)
        .len()
    )
    return tuple(counts.iter_rows())


def _has_exclusions(kept: int, identified: pl.DataFrame, site: Site, study: Study) -> bool:
    """Test whether records were dropped at a site that has an exclusion for all fish."""
    if kept == identified.height:
        return False
    return not study.exclusions.filter(pl.col("fish_id").is_null(), site=site.name).is_empty()


def _without_excluded(identified: pl.DataFrame, site: Site, study: Study) -> pl.DataFrame:
    """Drop the records that the exclusions sheet names."""
    if study.exclusions.is_empty() or site.name not in study.exclusions["site"]:
        return identified
    return identified.filter(~is_excluded(study, site))


def _reduce_tower(records: pl.DataFrame, summary: SiteTracks, study: Study) -> SiteTracks:
    """Add a tower's visits, side periods and source lines to its summary."""
    summary = replace(summary, days_logged=_days_logged(records["time"]))
    fish_records = sort_by_fish(records)
    if not len(fish_records):
        return summary
    antennas = study.antennas.filter(station=summary.site.name)
    found = build_visits(records, fish_records, antennas, study.tags.height, study.settings.tracks)
    return replace(
        _with_stays(summary, found),
        side_periods=_with_table_columns(SidePeriods, found["side_periods"]),
    )


def _days_logged(times: pl.Series) -> tuple[int, ...]:
    """List the days that have a record, given the records' times in order."""
    moments = microseconds(times)
    days = np.arange(moments[0] // _DAY, moments[-1] // _DAY + 2)
    return tuple(days[:-1][np.diff(np.searchsorted(moments, days * _DAY)) > 0].tolist())


def _reduce_survey(records: pl.DataFrame, summary: SiteTracks, study: Study) -> SiteTracks:
    """Add a survey's path, fixes and source lines to its summary."""
    settings = study.settings.tracks
    if (flown := days_flown(records, study)).height:
        summary = replace(summary, first_at=flown["first_at"][0], last_at=flown["last_at"][-1])
    # A date alone is read as midnight, which the receivers' clock may put an hour off local time.
    local = pl.col("time").dt.convert_time_zone(study.settings.timezone)
    is_midnight = local.dt.hour().is_in([23, 0, 1]) & (local.dt.minute() + local.dt.second() == 0)
    records = records.with_columns(has_time=~is_midnight.all().over("source_file"))
    records = clean_positions(records, settings)
    summary = replace(summary, path=_with_table_columns(SurveyPaths, survey_path(records)))
    fish_records = sort_by_fish(records)
    if not len(fish_records):
        return summary
    found = build_fixes(fill_dropouts(records, settings), fish_records, study.tags.height, settings)
    return _with_stays(summary, found)


def _with_stays(summary: SiteTracks, found: dict[str, pl.DataFrame]) -> SiteTracks:
    """Add a site's visits or passes to its summary, with their source lines and signals."""
    return replace(
        summary,
        stays=_with_table_columns(Stays, found["stays"]),
        traces=_with_table_columns(Traces, one_trace_per_file(found["traces"])),
        signals=found["signals"],
    )


def _with_table_columns(model: type[Table], frame: pl.DataFrame) -> pl.DataFrame:
    """Give a table its model's columns and types. Values are validated once sites are joined."""
    present = {column.name: column for column in frame.get_columns()}
    return pl.DataFrame(
        [
            present[blank.name].cast(blank.dtype)
            if blank.name in present
            else _NULL.cast(blank.dtype).new_from_index(0, frame.height).alias(blank.name)
            for blank in model.blank().get_columns()
        ]
    )
