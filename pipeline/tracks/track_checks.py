"""Warn when screening or missing positions may have removed real locations from the tracks."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.evidence import IMPOSSIBLE, TOO_LITTLE
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.wording import counted, day_name, listed
from schemas.problems import Problem, note, warning
from schemas.study import Study

_UNUSED_SETTINGS = {"burst_tags", "weak_signal_share"}
_MANY_RECORDS = 10
_MIN_REJECTED_FISH = 10
_MIN_REJECTED_SHARE = 0.9


def check_tracks(
    locations: pl.DataFrame,
    screened: pl.DataFrame,
    coverage: pl.DataFrame,
    sites: Sequence[SiteTracks],
    study: Study,
    river: River,
) -> tuple[Problem, ...]:
    """Return the warnings and notes about the tracks."""
    return (
        *_warn_impossible_travel(screened, study),
        *_warn_mostly_screened(locations, screened),
        *_warn_unplaced_fixes(locations, river),
        *_note_surveys_not_flown(coverage, sites, study),
        *_note_records_without_fish(sites, study),
        *_note_split_folders(sites, study),
        *_note_unused_settings(study),
    )


def _names(column: pl.Series) -> str:
    """List a column's distinct values, for a message."""
    return listed(column.unique().sort())


def _warn_impossible_travel(screened: pl.DataFrame, study: Study) -> Iterator[Problem]:
    """Warn about well-supported locations that were rejected for impossible travel."""
    lost = screened.filter(
        pl.col("decodes") >= study.settings.tracks.sure_decodes,
        pl.col("reason").str.starts_with(IMPOSSIBLE),
    )
    if lost.height:
        yield warning(
            f"Impossible travel: the tracks of {_names(lost['fish_id'])} leave out "
            f"{counted(lost.height, 'well-supported location')} at {_names(lost['site'])}, "
            "because no fish could have got there in time.",
            "See screened.csv. Check those receivers' clocks, the stations' places, and the tags, "
            "times and places typed for those fish.",
        )


def _warn_mostly_screened(locations: pl.DataFrame, screened: pl.DataFrame) -> Iterator[Problem]:
    """Warn about sites where nearly every fish was rejected for having too few records.

    A log with one row for each fish looks like noise, except that its signals are strong or absent.
    If the study has no visit or fix left at all, one rejected fish is enough for the warning.
    A site that logged many records of some fish has no such log.
    """
    screened = screened.select("source", "site", "fish_id", "max_signal", "reason")
    if screened.is_empty():
        return
    min_fish = _MIN_REJECTED_FISH if locations["source"].is_in(["tower", "survey"]).any() else 1
    strong = locations.group_by("source").agg(strong=pl.col("max_signal").quantile(0.25))
    kept = locations.group_by("source", "site").agg(
        kept=pl.col("fish_id").n_unique(), most=pl.max("records")
    )
    lost = (
        screened.filter(pl.col("reason").str.starts_with(TOO_LITTLE))
        .group_by("source", "site")
        .agg(lost=pl.col("fish_id").n_unique(), signal=pl.col("max_signal").median())
        .join(kept, on=["source", "site"], how="left")
        .join(strong, on="source", how="left")
        .filter(
            pl.col("lost") >= min_fish,
            pl.col("most").fill_null(0) < _MANY_RECORDS,
            pl.col("lost") >= _MIN_REJECTED_SHARE * pl.sum_horizontal("lost", "kept"),
            (pl.col("signal") >= pl.col("strong")).fill_null(True),
        )
    )
    if lost.height:
        yield warning(
            f"Nearly every fish heard at {_names(lost['site'])} had too few records to count.",
            "If each row there is a confirmed location, enter the rows as sightings, or set "
            "min_decodes (towers) or min_fix_records (surveys) to 1 under [tracks].",
        )


def _warn_unplaced_fixes(locations: pl.DataFrame, river: River) -> Iterator[Problem]:
    """Warn about fixes that have no GPS position or no river kilometre."""
    fixes = locations.filter(source="survey")
    no_position = fixes.filter(pl.col("latitude").is_null())
    if no_position.height:
        yield warning(
            f"There is no usable GPS position for {counted(no_position.height, 'fix', 'fixes')} on "
            f"{_names(no_position['site'])}. The tracks show those fish as heard, without a place.",
            "If the crew noted where those fish were, enter that in sightings.",
        )
    if not river.has_lines and fixes.height > no_position.height:
        yield warning(
            "The study has no river lines, so survey fixes have a position but no river kilometre.",
            "Add river.geojson, or enter the fixes as sightings with a reach and rkm.",
        )


def _note_surveys_not_flown(
    coverage: pl.DataFrame, sites: Sequence[SiteTracks], study: Study
) -> Iterator[Problem]:
    """Note the surveys in the surveys sheet that have no log, sighting or date."""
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


def _note_records_without_fish(sites: Sequence[SiteTracks], study: Study) -> Iterator[Problem]:
    """Note the records of tags heard before their release or after their recovery."""
    carriers: dict[tuple[int, int | None], list[str]] = defaultdict(list)
    for fish, frequency, code in study.tags["fish_id", "frequency_khz", "code"].iter_rows():
        carriers[frequency, code].append(fish)
    by_tag: Counter[tuple[int, int | None]] = Counter()
    for frequency, code, count in chain(*(tracks.records_without_fish for tracks in sites)):
        by_tag[frequency, code] += count
    records: Counter[str] = Counter()
    for (frequency, code), count in by_tag.items():
        as_logged = f"tag {frequency / 1000:.3f}" + ("" if code is None else f"-{code}")
        records[" or ".join(carriers[frequency, code]) or as_logged] += count
    if records:
        ranked = sorted(records, key=lambda name: (-records[name], name))
        names = [
            f"{name} ({records[name]:,} records)"
            for name in ranked
            if records[name] >= _MANY_RECORDS
        ]
        remedy = f"If a date in tags or recoveries may be wrong, check {listed(names, 3)}."
        yield note(
            f"The tracks leave out {counted(records.total(), 'record')} from before a tag's "
            "release or after its recovery. That is usual for tag tests and returned tags.",
            remedy if names else "",
        )


def _note_split_folders(sites: Sequence[SiteTracks], study: Study) -> Iterator[Problem]:
    """Note the folders that were divided into several surveys."""
    surveys: dict[str, list[str]] = {}
    for tracks in sites:
        if tracks.split_from and tracks.first_at:
            first_day = day_name(tracks.first_at.astimezone(study.settings.zone))
            surveys.setdefault(tracks.split_from, []).append(
                f'"{tracks.site.name}" from {first_day}'
            )
    for folder, names in surveys.items():
        yield note(
            f"Its flights span more than {counted(study.settings.tracks.max_survey_days, 'day')}, "
            f"so they were divided into {counted(len(names), 'survey')}: {listed(names)}.",
            "If they are one survey, raise max_survey_days under [tracks].",
            f"surveys/{folder}",
        )


def _note_unused_settings(study: Study) -> Iterator[Problem]:
    """Note the settings of release 0.1.0 that the track model has no use for."""
    for name in sorted(_UNUSED_SETTINGS & study.settings.tracks.model_fields_set):
        yield note(
            f"{name} under [tracks] has no effect: each receiver's noise is learned from its log.",
            "You can delete that line.",
            "study.toml",
        )
