"""Describe the spawners: their distribution, run timing and stock composition by week."""

import polars as pl

from pipeline.movement.groups import GROUP_COLUMNS, Destinations
from pipeline.movement.summaries import if_two_or_more, ratio, wilson_interval
from pipeline.wording import counted, listed, suggestion
from schemas.problems import Problem, warning
from schemas.tables.movement_tables import RunTiming, SpawningDistribution, StockComposition

_NO_STRENGTH = pl.DataFrame(schema={"week": pl.Int64, "strength": pl.Float64})
_UNWEIGHTED = "The spawning distribution is not weighted."


def spawning_distribution(
    destinations: Destinations, strength: pl.DataFrame, level: float
) -> pl.DataFrame:
    """Calculate each group's share of the radio-tagged spawners, unweighted and weighted.

    For the weighted share, each week's run strength is divided equally among that week's fish. Its
    interval uses Kish's effective sample size, which is smaller when the weights are unequal.
    """
    weight, fish = pl.col("weight"), pl.col("fish")
    groups = (
        destinations.members.filter("has_radio")
        .join(strength, on="week", how="left", maintain_order="left")
        .with_columns(weight=pl.col("strength") / pl.len().over("grouping", "week"))
        .group_by(GROUP_COLUMNS)
        .agg(weight.sum(), fish=pl.len(), squares=(weight**2).sum())
    )
    all_fish, all_weight, all_squares = (
        pl.col(name).sum().over("grouping") for name in ("fish", "weight", "squares")
    )
    is_part = pl.when(pl.col("grouping") != "all")
    sampled, effective = is_part.then(all_fish), is_part.then(ratio(all_weight**2, all_squares))
    return SpawningDistribution.conform(
        destinations.groups.join(groups, on=GROUP_COLUMNS, how="left", maintain_order="left")
        .with_columns(pl.col("fish", "weight", "squares").fill_null(0))
        .with_columns(share=ratio(fish, all_fish), weighted_share=ratio(weight, all_weight))
        .with_columns(
            *wilson_interval(pl.col("share"), sampled, level, "share"),
            *wilson_interval(pl.col("weighted_share"), effective.round(9), level, "weighted"),
        )
    )


def weekly_strength(
    setting: str | tuple[float, ...] | None,
    weeks: pl.DataFrame,
    days: pl.DataFrame,
    destinations: Destinations,
) -> tuple[pl.DataFrame, list[Problem]]:
    """Find each week's run strength from the `run_strength` setting.

    The setting is a counting site or a list of numbers. The table has no rows if the setting is
    absent, or if it misses a week in which spawners were tagged.
    """
    if setting is None:
        return _NO_STRENGTH, []
    if isinstance(setting, str):
        if setting not in days["site"]:
            message = f'[movement] run_strength names "{setting}", which has no counts.'
            remedy = suggestion(setting, days["site"].unique()) or "Add its rows to counts."
            return _NO_STRENGTH, [warning(f"{message} {_UNWEIGHTED}", remedy, "study.toml")]
        strength = _strength_from_counts(days.filter(site=setting), weeks)
    else:
        numbers = pl.Series(setting[: weeks.height], dtype=pl.Float64)
        strength = weeks.head(len(setting)).select("week").with_columns(strength=numbers)
    return _check_weeks_covered(strength, set(destinations.fish.filter("has_radio")["week"]))


def _strength_from_counts(days: pl.DataFrame, weeks: pl.DataFrame) -> pl.DataFrame:
    """Multiply each week's mean daily catch by its number of days.

    Catch per hour fished is used instead if every day has its effort recorded.
    """
    days = days.drop_nulls("count").filter(pl.col("effort_hours").ne_missing(0))
    effort = pl.lit(1.0) if days["effort_hours"].has_nulls() else pl.col("effort_hours")
    length = (pl.col("to_date") - pl.col("from_date")).dt.total_days() + 1
    return (
        days.join(weeks, how="cross", maintain_order="left_right")
        .filter(pl.col("date").is_between("from_date", "to_date"))
        .group_by("week")
        .agg(strength=(pl.col("count") / effort * length).mean().clip(lower_bound=0))
        .sort("week")
    )


def _check_weeks_covered(
    strength: pl.DataFrame, tagged: set[int]
) -> tuple[pl.DataFrame, list[Problem]]:
    """Warn of weeks with tagged spawners but no run strength, and of the reverse."""
    if missing := sorted(tagged - set(strength["week"])):
        message = f"[movement] run_strength has no figure for week {listed(missing)}. {_UNWEIGHTED}"
        return _NO_STRENGTH, [warning(message, "Give one for every week of tagging.", "study.toml")]
    untagged_weeks = strength.filter(~pl.col("week").is_in(tagged), pl.col("strength") > 0)
    if untagged_weeks.is_empty() or not tagged:
        return strength, []
    share = float(untagged_weeks["strength"].sum()) / float(strength["strength"].sum())
    message = (
        f"The weighted spawning distribution leaves out {counted(untagged_weeks.height, 'week')} "
        f"({listed(untagged_weeks['week'])}) with {share:.0%} of the run "
        "but no radio-tagged spawner."
    )
    return strength, [warning(message, "Merge weeks with [movement] week_starts.")]


def percentile_date(days: pl.Expr, percent: int) -> pl.Expr:
    """Find the first day by the end of which this percentage of the fish had been tagged."""
    is_reached = 100 * days.rank("max") >= percent * days.count()
    return days.filter(is_reached).min()


def run_timing(destinations: Destinations) -> pl.DataFrame:
    """Find the median, central 50% and 80%, and range of each group's tagging dates."""
    days = pl.col("release_date")
    dates = destinations.members.group_by(GROUP_COLUMNS).agg(
        *(
            if_two_or_more(days, percentile_date(days, p)).alias(f"p{p}_date")
            for p in (10, 25, 75, 90)
        ),
        fish=pl.len(),
        external_marks=(~pl.col("has_radio")).sum(),
        first_date=days.min(),
        median_date=percentile_date(days, 50),
        last_date=days.max(),
    )
    every = destinations.groups.join(dates, on=GROUP_COLUMNS, how="left", maintain_order="left")
    return RunTiming.conform(every.with_columns(pl.col("fish", "external_marks").fill_null(0)))


def stock_composition(destinations: Destinations, weeks: pl.DataFrame) -> pl.DataFrame:
    """Count each week's radio-tagged spawners by destination.

    External marks are left out, because they are found only where there is a weir or a carcass
    survey.
    """
    fish = destinations.members.filter("has_radio").group_by(*GROUP_COLUMNS, "week").len("fish")
    return StockComposition.conform(
        destinations.groups.join(weeks, how="cross", maintain_order="left_right")
        .join(fish, on=[*GROUP_COLUMNS, "week"], how="left", maintain_order="left")
        .with_columns(pl.col("fish").fill_null(0))
        .with_columns(week_fish=pl.col("fish").sum().over("grouping", "week"))
        .with_columns(share=ratio(pl.col("fish"), pl.col("week_fish")))
    )
