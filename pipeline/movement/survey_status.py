"""Say what each survey showed: the fish alive, dead and not found, and their survival."""

import numpy as np
import polars as pl

from pipeline.localtime import local_day
from pipeline.movement.cjs_likelihood import Flags, Floats
from pipeline.movement.known_fate import fit_curve
from pipeline.movement.summaries import ratio, wilson_interval
from pipeline.river.model import PositionColumns, River
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.field_tables import REACH_KINDS
from schemas.tables.movement_tables import SurveySections, SurveyStatus

_NO_SECTION = "Not known"


def list_fixes(tracks: Tracks, fates: pl.DataFrame, zone: str) -> pl.DataFrame:
    """List the survey fixes and sightings in order, and say whether the fish was dead at each.

    The dates of the fish's death decide, so a mortality signal that later stopped counts as alive.
    The signal itself decides only on a day that those dates leave in doubt.
    """
    day, after, by = pl.col("day"), pl.col("died_after"), pl.col("died_by")
    is_in_doubt = day.is_between(after, by, "none") | ((day == after) & (day == by))
    is_dead = pl.when(is_in_doubt).then("is_mortality").otherwise(day >= by)
    return (
        tracks.locations.lazy()
        .filter(pl.col("source").is_in(["survey", "sighting"]))
        .select("fish_id", "source", "site", "first_at", "last_at", "reach", "rkm", "is_mortality")
        .join(fates.lazy().select("fish_id", "died_after", "died_by"), on="fish_id", how="left")
        .with_columns(day=local_day("last_at", zone))
        .with_columns(is_dead=is_dead.fill_null(False))
        .sort("fish_id", "first_at", "last_at", "site")
        .collect()
    )


def describe_surveys(
    fixes: pl.DataFrame, study: Study, river: River, tracks: Tracks, fates: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Make the tables `survey_status` and `survey_sections`."""
    zone, level = study.settings.timezone, study.settings.movement.level
    surveys = _list_surveys(fixes, tracks.coverage, zone)
    if surveys.is_empty():
        return SurveyStatus.blank(), SurveySections.blank()
    fish = _list_fish(study, tracks, fates)
    found = (
        fixes.lazy()
        .filter(pl.struct("fish_id", "site").is_last_distinct())
        .join(surveys.lazy().select("number", "survey", "date"), left_on="site", right_on="survey")
        .join(fish.lazy().select("fish_id", "row"), on="fish_id")
        .collect()
    )
    alive, dead = np.zeros((2, fish.height, surveys.height), np.bool_)
    dead[found["row"], found["number"]] = found["is_dead"].to_numpy()
    alive[found["row"], found["number"]] = ~found["is_dead"].to_numpy()

    def before(column: str, survey_column: str) -> Flags:
        """For each fish and survey, whether the fish's time is no later than the survey's."""
        return _as_numbers(fish[column])[:, None] <= _as_numbers(surveys[survey_column])

    is_released = before("released_at", "last_at") | alive | dead
    is_missing = is_released & ~alive & ~dead
    is_located_later = _as_numbers(fish["alive_on"])[:, None] >= _as_numbers(surveys["date"])
    is_dead_by = before("died_by", "last_day") | dead
    columns = {
        "alive": alive.sum(axis=0),
        "dead": dead.sum(axis=0),
        "not_found": is_missing.sum(axis=0),
        "recovered": (is_missing & before("recovered_at", "last_at")).sum(axis=0),
        **survival_by_survey(
            is_released,
            alive | (is_located_later & ~is_dead_by),
            is_dead_by,
            fish["is_spawner"].to_numpy(),
            level,
        ),
    }
    states = ("alive", "dead", "not_found")
    status = surveys.hstack(pl.DataFrame(columns, nan_to_null=True)).lazy()
    shares = {f"{name}_share": ratio(pl.col(name), pl.sum_horizontal(states)) for name in states}
    return SurveyStatus.conform(status.with_columns(**shares)), _by_section(found, river, level)


def survival_by_survey(
    is_released: Flags, is_alive: Flags, is_dead: Flags, is_spawner: Flags, level: float
) -> dict[str, Floats]:
    """Estimate survival until each survey, and divide the deaths between spawners and others.

    The first three arrays have a row for each fish and a column for each survey. A fish that is
    known neither to be alive nor to be dead is false in both.
    """
    lived = np.maximum.accumulate(is_alive[:, ::-1], axis=1)[:, ::-1]
    has_died = np.maximum.accumulate(is_dead & is_released & ~lived, axis=1)
    may_have_died = is_released & ~lived & (has_died.cumsum(axis=1) <= 1)
    died = has_died[:, -1]
    curve = fit_curve((lived & is_released).sum(axis=0), may_have_died[died], level)

    deaths = curve.deaths.sum(axis=0)
    lost = -np.diff(np.nan_to_num(curve.survival, nan=1), prepend=1)
    by_spawners = curve.deaths[is_spawner[died]].sum(axis=0) / np.maximum(deaths, 1e-300)
    spawned = np.where(np.isnan(curve.survival), np.nan, np.cumsum(lost * by_spawners))
    return {
        "at_risk": curve.at_risk.round(3),
        "deaths": deaths.round(3),
        "survival": curve.survival,
        "survival_se": curve.se,
        "survival_lower": curve.lower,
        "survival_upper": curve.upper,
        "spawner_mortality": np.abs(spawned).round(9),
        "other_mortality": np.abs(1 - curve.survival - spawned).round(9),
    }


def _list_surveys(fixes: pl.DataFrame, coverage: pl.DataFrame, zone: str) -> pl.DataFrame:
    """List the surveys in order, including any that found no fish."""
    flown = coverage.lazy().select("survey", "first_at", "last_at")
    located = fixes.lazy().select("first_at", "last_at", survey="site").drop_nulls("survey")
    return (
        pl.concat([flown, located], how="diagonal")
        .group_by("survey")
        .agg(pl.min("first_at"), pl.max("last_at"))
        .sort("first_at", "survey")
        .with_columns(date=local_day("first_at", zone), last_day=local_day("last_at", zone))
        .with_row_index("number")
        .collect()
    )


def _list_fish(study: Study, tracks: Tracks, fates: pl.DataFrame) -> pl.DataFrame:
    """List the radio-tagged fish, each with the last day when it was known to be alive."""
    zone = study.settings.timezone
    is_in_hand = pl.col("recovery_kind").is_in(["harvest", "carcass"])
    is_alive = pl.col("recovery_kind").ne_missing("carcass") & ~pl.col("is_mortality")
    last = (
        tracks.locations.lazy()
        .filter(pl.col("source") != "release")
        .group_by("fish_id")
        .agg(
            alive_at=pl.when(is_alive).then("last_at").max(),
            recovered_at=pl.when(is_in_hand).then("first_at").min(),
        )
    )
    died_by = pl.coalesce("died_by", local_day("recovered_at", zone))
    return (
        study.tags.lazy()
        .drop_nulls("frequency_khz")
        .select("fish_id", "released_at")
        .join(fates.lazy().select("fish_id", "fate", "died_after", "died_by"), "fish_id", "left")
        .join(last, on="fish_id", how="left")
        .with_columns(
            died_by=died_by,
            alive_on=pl.coalesce("died_after", local_day("alive_at", zone)),
            is_spawner=pl.col("fate").is_in(REACH_KINDS).fill_null(False),
        )
        .sort("fish_id")
        .with_row_index("row")
        .collect()
    )


def _as_numbers(times: pl.Series) -> Floats:
    """Convert times or dates to numbers that keep their order, with NaN where there is none."""
    return times.to_physical().cast(pl.Float64).to_numpy()


def _by_section(found: pl.DataFrame, river: River, level: float) -> pl.DataFrame:
    """Count the fish that each survey found in each section, and give their shares."""
    order = (
        river.sections.lazy().select("section").unique(maintain_order=True).with_row_index("rank")
    )
    alive, dead = pl.col("alive"), pl.col("dead")
    return SurveySections.conform(
        found.lazy()
        .with_columns(river.section(PositionColumns()).fill_null(_NO_SECTION), survey="site")
        .group_by("number", "survey", "date", "section")
        .agg(alive=(~pl.col("is_dead")).sum(), dead=pl.sum("is_dead"))
        .with_columns(all_alive=alive.sum().over("number"), all_dead=dead.sum().over("number"))
        .with_columns(
            alive_share=ratio(alive, pl.col("all_alive")),
            dead_share=ratio(dead, pl.col("all_dead")),
        )
        .with_columns(
            wilson_interval(pl.col("alive_share"), pl.col("all_alive"), level, "alive_share")
        )
        .join(order, on="section", how="left")
        .sort("number", "rank", nulls_last=True)
    )
