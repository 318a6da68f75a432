"""Warnings for when screening or placing may have thrown real fish away."""

from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.tracks.screening import IMPOSSIBLE
from pipeline.wording import counted, day_name, listed
from schemas.problems import Problem, note, warning
from schemas.study import Study

_MANY_FISH = 10
_MOSTLY = 0.9


def check_tracks(
    locations: pl.DataFrame,
    screened: pl.DataFrame,
    coverage: pl.DataFrame,
    sites: Sequence[SiteTracks],
    study: Study,
    river: River,
) -> tuple[Problem, ...]:
    """Everything about the tracks that deserves a look, one problem for each kind."""
    return (
        *_sure_but_impossible(screened, study),
        *_mostly_screened(locations, screened),
        *_unplaced(locations, river),
        *_never_flown(coverage, sites, study),
        *_out_of_fish(sites),
        *_split_folders(sites, study),
    )


def _names(column: pl.Series) -> str:
    return listed(column.unique().sort())


def _sure_but_impossible(screened: pl.DataFrame, study: Study) -> Iterator[Problem]:
    lost = screened.filter(
        pl.col("decodes") >= study.settings.tracks.sure_decodes,
        pl.col("reason").str.starts_with(IMPOSSIBLE),
    )
    if lost.height:
        yield warning(
            f"Impossible travel took {counted(lost.height, 'well-supported location')} out of the "
            f"tracks of {_names(lost['fish_id'])}, at {_names(lost['site'])}.",
            "See screened.csv. Check those receivers' clocks, the stations' places, and the tags, "
            "times and places typed for those fish.",
        )


def _mostly_screened(locations: pl.DataFrame, screened: pl.DataFrame) -> Iterator[Problem]:
    """A log of one row a fish looks like noise, but its signals are strong or absent.

    Where no visit or fix at all is left, one fish is enough to ask.
    """
    screened = screened.select("source", "site", "fish_id", "max_signal", "reason")
    if screened.is_empty():
        return
    least = _MANY_FISH if locations["source"].is_in(["tower", "survey"]).any() else 1
    strong = locations.group_by("source").agg(strong=pl.col("max_signal").quantile(0.25))
    lost = (
        screened.filter(pl.col("reason").str.starts_with("Too little support"))
        .group_by("source", "site")
        .agg(lost=pl.col("fish_id").n_unique(), signal=pl.col("max_signal").median())
        .join(locations.group_by("source", "site").agg(kept=pl.col("fish_id").n_unique()),
              on=["source", "site"], how="left")
        .join(strong, on="source", how="left")
        .filter(
            pl.col("lost") >= least,
            pl.col("lost") >= _MOSTLY * pl.sum_horizontal("lost", "kept"),
            (pl.col("signal") >= pl.col("strong")).fill_null(True),
        )
    )  # fmt: skip
    if lost.height:
        yield warning(
            f"Nearly every fish heard at {_names(lost['site'])} had too few records to count.",
            "If each row there is a confirmed location, enter the rows as sightings, or set "
            "min_decodes (towers) or min_fix_records (surveys) to 1 under [tracks].",
        )


def _unplaced(locations: pl.DataFrame, river: River) -> Iterator[Problem]:
    fixes = locations.filter(source="survey")
    blind = fixes.filter(pl.col("latitude").is_null())
    if blind.height:
        yield warning(
            f"There is no usable GPS position for {counted(blind.height, 'fix', 'fixes')} on "
            f"{_names(blind['site'])}. The tracks show those fish as heard, without a place.",
            "If the crew noted where those fish were, enter that in sightings.",
        )
    if not river.has_lines and fixes.height > blind.height:
        yield warning(
            "The study has no river lines, so survey fixes have a position but no river kilometre.",
            "Add river.geojson, or enter the fixes as sightings with a reach and rkm.",
        )


def _never_flown(
    coverage: pl.DataFrame, sites: Sequence[SiteTracks], study: Study
) -> Iterator[Problem]:
    made = [*coverage["survey"], *(tracks.site.name for tracks in sites if tracks.has_exclusions)]
    missing = study.surveys.filter(~pl.col("survey").is_in(made))
    if missing.height and study.as_of is None:
        yield note(
            f"There is no log, sighting or date for {_names(missing['survey'])}, so that water is "
            "not taken as searched.",
            "If a survey was made and left no log, give it a date.",
            missing["source_file"][0],
            tuple(missing["source_line"]),
        )


def _out_of_fish(sites: Sequence[SiteTracks]) -> Iterator[Problem]:
    if total := sum(tracks.records_out_of_fish for tracks in sites):
        names = sorted(tracks.site.name for tracks in sites if tracks.records_out_of_fish)
        yield note(
            f"No track holds the {counted(total, 'record')} at {listed(names)} from before a tag's "
            "release or after its recovery."
        )


def _split_folders(sites: Sequence[SiteTracks], study: Study) -> Iterator[Problem]:
    surveys: dict[str, list[str]] = {}
    for tracks in sites:
        if tracks.split_from and tracks.first_at:
            begun = day_name(tracks.first_at.astimezone(study.settings.zone))
            surveys.setdefault(tracks.split_from, []).append(f'"{tracks.site.name}" from {begun}')
    for folder, names in surveys.items():
        yield note(
            f"Its flights span more than {counted(study.settings.tracks.max_survey_days, 'day')}, "
            f"so they were divided into {counted(len(names), 'survey')}: {listed(names)}.",
            "If they are one survey, raise max_survey_days under [tracks].",
            f"surveys/{folder}",
        )
