"""Run timing: when each destination's fish were tagged."""

import polars as pl

from pipeline.movement.destinations import GROUP, Destinations
from pipeline.movement.summaries import if_several, ratio
from schemas.tables.movement import RunTiming, StockComposition


def day_reaching(days: pl.Expr, percent: int) -> pl.Expr:
    """The first day by whose end that percentage of the fish had been tagged."""
    is_reached = 100 * days.rank("max") >= percent * days.count()
    return days.filter(is_reached).min()


def run_timing(destinations: Destinations) -> pl.DataFrame:
    """The median, central 50% and 80%, and range of tagging dates."""
    days = pl.col("release_date")
    dates = destinations.members.group_by(GROUP).agg(
        *(if_several(days, day_reaching(days, p)).alias(f"p{p}_date") for p in (10, 25, 75, 90)),
        fish=pl.len(),
        external_marks=(~pl.col("has_radio")).sum(),
        first_date=days.min(),
        median_date=day_reaching(days, 50),
        last_date=days.max(),
    )
    every = destinations.groups.join(dates, on=GROUP, how="left", maintain_order="left")
    return RunTiming.conform(every.with_columns(pl.col("fish", "external_marks").fill_null(0)))


def stock_composition(destinations: Destinations, weeks: pl.DataFrame) -> pl.DataFrame:
    """Each week's radio-tagged spawners by destination.

    External marks stay out: they are only found where there is a weir or a carcass survey.
    """
    fish = destinations.members.filter("has_radio").group_by(*GROUP, "week").len("fish")
    return StockComposition.conform(
        destinations.groups.join(weeks, how="cross", maintain_order="left_right")
        .join(fish, on=[*GROUP, "week"], how="left", maintain_order="left")
        .with_columns(pl.col("fish").fill_null(0))
        .with_columns(week_fish=pl.col("fish").sum().over("grouping", "week"))
        .with_columns(share=ratio(pl.col("fish"), pl.col("week_fish")))
    )
