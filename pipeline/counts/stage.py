"""From the counts sheet to one row for each site and day."""

import polars as pl

from pipeline.counts.checks import check_periods, check_sites
from pipeline.counts.gaps import fill_gaps
from pipeline.counts.towers import expand_hours
from pipeline.wording import counted, day_name, listed
from schemas.problems import Problem, note
from schemas.stages import Counted
from schemas.study import Study
from schemas.tables.counts import DailyCounts

_DAY = ["site", "date"]


def tally_counts(study: Study) -> Counted:
    """Expand partial counts, fill missed days, and say which days enter the estimate.

    A missed day can be examined only at a `count` station: nowhere else is it known which
    marks went by while nobody was looking.
    """
    if study.counts.is_empty():
        return Counted(DailyCounts.blank())
    settings = study.settings.counts
    problems = (*check_periods(study.counts), *check_sites(study.counts, settings.sites or ()))
    expanded, tower_problems = expand_hours(study.counts, settings)
    stations = study.stations.filter(pl.col("role") == "count")["station"].to_list()
    is_filled_in = pl.col("site").is_in(stations) & settings.include_interpolated
    is_chosen = pl.col("site").is_in(settings.sites) if settings.sites else pl.lit(True)
    days = (
        _every_day(study.counts)
        .join(_sum_days(study.counts), on=_DAY, how="left")
        .join(expanded, on=_DAY, how="left")
        .sort(_DAY)
        .with_columns(
            count=pl.coalesce("count", "whole_day"),
            variance=pl.when(pl.col("whole_day").is_not_null()).then(0.0).otherwise("variance"),
            is_expanded=pl.col("is_expanded").fill_null(False),
            group=pl.col("group").forward_fill().backward_fill().over("site"),
        )
        .pipe(fill_gaps, {*stations, *expanded["site"]})
        .with_columns(
            is_examined=is_chosen
            & pl.col("count").is_not_null()
            & (~pl.col("is_interpolated") | is_filled_in)
        )
    )
    return Counted(DailyCounts.conform(days), (*problems, *tower_problems, *_missed_days(days)))


def _every_day(counts: pl.DataFrame) -> pl.DataFrame:
    """Each site's days from its first row to its last: a day with no row is a missed day."""
    spans = counts.group_by("site").agg(first=pl.col("date").min(), last=pl.col("date").max())
    return spans.select("site", date=pl.date_ranges("first", "last")).explode("date")


def _sum_days(counts: pl.DataFrame) -> pl.DataFrame:
    def total(values: pl.Expr) -> pl.Expr:
        return pl.when(values.count() > 0).then(values.sum())

    return counts.group_by(_DAY).agg(
        *(total(pl.col(name)) for name in ("marked", "marked_radio", "tags_lost", "effort_hours")),
        group=pl.col("group").drop_nulls().min(),
        observed=total(pl.col("count")),
        whole_day=total(pl.col("count").filter(pl.col("hour").is_null())),
    )


def _missed_days(days: pl.DataFrame) -> list[Problem]:
    notes = []
    for missed in days.filter("is_interpolated").partition_by("site", maintain_order=True):
        side = "included in" if missed["is_examined"][0] else "left out of"
        notes.append(
            note(
                f"{missed['site'][0]} has no usable count on {counted(missed.height, 'day')} "
                f"({listed(map(day_name, missed['date']))}), when about "
                f"{missed['count'].sum():,.0f} fish passed. Those days are {side} both the fish "
                "examined and the recaptures."
            )
        )
    return notes
