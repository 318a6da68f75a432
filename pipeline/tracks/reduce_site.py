"""Shrinking one site's records to visits or fixes. It needs no river and no other site."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache

import polars as pl

from pipeline.ingest.study_folder import is_excluded
from pipeline.tracks.divide_surveys import days_flown, split_surveys
from pipeline.tracks.fish_records import one_trace_per_file, sort_by_fish
from pipeline.tracks.fixes import build_fixes, clean_positions, fill_dropouts, survey_path
from pipeline.tracks.visits import build_visits
from schemas.site import Site
from schemas.study import Study
from schemas.tables.base import Table
from schemas.tables.track_tables import SidePeriods, Stays, SurveyPaths, Traces


@dataclass(frozen=True)
class SiteTracks:
    """What one station or survey says about the fish. Locations are numbered within the site."""

    site: Site
    stays: pl.DataFrame = field(default_factory=cache(Stays.blank))
    spells: pl.DataFrame = field(default_factory=cache(SidePeriods.blank))
    traces: pl.DataFrame = field(default_factory=cache(Traces.blank))
    path: pl.DataFrame = field(default_factory=cache(SurveyPaths.blank))
    first_at: datetime | None = None
    """Its earliest record of any kind that is not excluded. A survey's is on a day flown."""
    last_at: datetime | None = None
    has_exclusions: bool = False
    """Records that belong to no fish were excluded, so a whole period of the site was."""
    records_out_of_fish: int = 0
    """Records of the study's tags from before their release or after their recovery."""
    split_from: str | None = None
    """The folder, where it holds several surveys."""


def reduce_folder(identified: pl.DataFrame, site: Site, study: Study) -> list[SiteTracks]:
    """Collapse a folder's identified records: one station's, or those of one or more surveys."""
    if site.kind == "tower":
        return [reduce_site(identified, site, study)]
    surveys = split_surveys(_without_excluded(identified, site, study), site.name, study)
    if len(surveys) == 1:
        return [reduce_site(identified, site, study)]
    is_cut = _has_exclusions(sum(map(len, surveys.values())), identified, site, study)
    parts = (reduce_site(part, Site("survey", name), study) for name, part in surveys.items())
    return [
        replace(part, split_from=site.name, has_exclusions=part.has_exclusions or is_cut)
        for part in parts
    ]


def reduce_site(identified: pl.DataFrame, site: Site, study: Study) -> SiteTracks:
    """Collapse a site's identified records, which are in time order, less the excluded ones."""
    records = _without_excluded(identified, site, study)
    has_exclusions = _has_exclusions(records.height, identified, site, study)
    if records.is_empty():
        return SiteTracks(site, has_exclusions=has_exclusions)
    is_idle = pl.col("is_known_tag") & pl.col("fish_id").is_null() & ~pl.col("is_reference")
    summary = SiteTracks(
        site,
        first_at=records["time"][0],
        last_at=records["time"][-1],
        has_exclusions=has_exclusions,
        records_out_of_fish=records.select(is_idle.sum()).item(),
    )
    reduce = _reduce_tower if site.kind == "tower" else _reduce_survey
    return reduce(records, summary, study)


def _has_exclusions(kept: int, identified: pl.DataFrame, site: Site, study: Study) -> bool:
    whole_periods = study.exclusions.filter(pl.col("fish_id").is_null(), site=site.name)
    return kept < identified.height and not whole_periods.is_empty()


def _without_excluded(identified: pl.DataFrame, site: Site, study: Study) -> pl.DataFrame:
    if site.name not in study.exclusions["site"]:
        return identified
    return identified.filter(~is_excluded(study, site))


def _reduce_tower(records: pl.DataFrame, summary: SiteTracks, study: Study) -> SiteTracks:
    heard = sort_by_fish(records)
    if not len(heard):
        return summary
    antennas = study.antennas.filter(station=summary.site.name)
    stays, spells, traces = build_visits(records, heard, antennas, study.settings.tracks)
    return replace(
        summary,
        stays=_shaped(Stays, stays),
        spells=_shaped(SidePeriods, spells),
        traces=_shaped(Traces, one_trace_per_file(traces)),
    )


def _reduce_survey(records: pl.DataFrame, summary: SiteTracks, study: Study) -> SiteTracks:
    rules = study.settings.tracks
    if (flown := days_flown(records, study)).height:
        summary = replace(summary, first_at=flown["first_at"][0], last_at=flown["last_at"][-1])
    # A date alone is read as midnight, which the receivers' clock may put an hour off local time.
    local = pl.col("time").dt.convert_time_zone(study.settings.timezone)
    is_midnight = local.dt.hour().is_in([23, 0, 1]) & (local.dt.minute() + local.dt.second() == 0)
    records = records.with_columns(has_time=~is_midnight.all().over("source_file"))
    records = clean_positions(records, rules)
    summary = replace(summary, path=_shaped(SurveyPaths, survey_path(records)))
    heard = sort_by_fish(records)
    if not len(heard):
        return summary
    stays, traces = build_fixes(fill_dropouts(records, rules), heard, rules)
    return replace(
        summary, stays=_shaped(Stays, stays), traces=_shaped(Traces, one_trace_per_file(traces))
    )


def _shaped(model: type[Table], frame: pl.DataFrame) -> pl.DataFrame:
    """Give a table its model's columns. Values are validated once, when the sites are joined."""
    return pl.DataFrame(
        [
            frame[blank.name].cast(blank.dtype)
            if blank.name in frame
            else blank.clear(frame.height)
            for blank in model.blank()
        ]
    )
