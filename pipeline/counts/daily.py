"""The counts stage: turn the counts sheet into one row for each site and day.

Hourly counts are expanded to whole days (see `hourly`), and missed days are interpolated. The sheet
reader has already rejected any rows that cannot be added up.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from pipeline.counts.hourly import expand_hours
from pipeline.counts.interpolation import can_hide_days, gap_variance
from pipeline.wording import counted, day_name, listed, suggestion
from schemas.problems import Problem, note, warning
from schemas.stages import Counted
from schemas.study import Study
from schemas.tables.count_tables import DailyCounts

_DAY = ["site", "date"]


def tally_counts(study: Study) -> Counted:
    """Expand partial counts, fill in missed days, and mark the days that enter the estimate.

    An interpolated day can count as examined only at a `count` station. Only there does a receiver
    show which marked fish passed while nobody was counting.

    Parameters
    ----------
    study : Study
        Supplies the counts and stations sheets and the `[counts]` settings.

    Returns
    -------
    Counted
        The DailyCounts table, with warnings and notes about the counts.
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
    return Counted(
        DailyCounts.conform(days), (*problems, *tower_problems, *_note_missed_days(days, study))
    )


def _every_day(counts: pl.DataFrame) -> pl.DataFrame:
    """List every day from a site's first row to its last, even days with no row."""
    spans = counts.group_by("site").agg(first=pl.col("date").min(), last=pl.col("date").max())
    return spans.select("site", date=pl.date_ranges("first", "last")).explode("date")


def _sum_days(counts: pl.DataFrame) -> pl.DataFrame:
    """Add up each site's rows by day. A total is null if none of its rows has a value."""

    def total(values: pl.Expr) -> pl.Expr:
        return pl.when(values.count() > 0).then(values.sum())

    return counts.group_by(_DAY).agg(
        *(total(pl.col(name)) for name in ("marked", "marked_radio", "tags_lost", "effort_hours")),
        group=pl.col("group").drop_nulls().min(),
        observed=total(pl.col("count")),
        whole_day=total(pl.col("count").filter(pl.col("hour").is_null())),
    )


def fill_gaps(days: pl.DataFrame, sites: Collection[str]) -> pl.DataFrame:
    """Fill a gap of k days with the mean of the k valid days on each side.

    The filled days take the largest variance of those days, which is 0 at a weir, plus the error of
    interpolating, which is measured by hiding known days. Only the named sites are filled, because
    fish pass a weir or tower on a missed day, whereas a day without seining has no catch.
    Days before a site's first count and after its last stay empty. `days` must hold every day of
    each site, in order.
    """
    return pl.concat(
        _fill_site(site_days)
        if site_days["site"][0] in sites
        else site_days.with_columns(is_interpolated=False)
        for site_days in days.partition_by("site", maintain_order=True)
    )


def _fill_site(days: pl.DataFrame) -> pl.DataFrame:
    """Fill the gaps in one site's days, and mark them `is_interpolated`."""
    count = days["count"].to_numpy().copy()
    variance = days["variance"].to_numpy().copy()
    valid = np.flatnonzero(~np.isnan(count))
    for before in np.flatnonzero(np.diff(valid) > 1):
        gap = slice(valid[before] + 1, valid[before + 1])
        length = gap.stop - gap.start
        neighbours = valid[max(before + 1 - length, 0) : before + 1 + length]
        count[gap] = count[neighbours].mean()
        variance[gap] = of_counting = variance[neighbours].max()
        if not of_counting or can_hide_days(len(valid), length):
            variance[gap] += gap_variance(count[valid], int(before) + 1, length) / length
    filled = pl.Series(count, nan_to_null=True)
    return days.with_columns(
        count=filled,
        variance=pl.Series(variance, nan_to_null=True),
        is_interpolated=days["count"].is_null() & filled.is_not_null(),
    )


def _note_missed_days(days: pl.DataFrame, study: Study) -> list[Problem]:
    """Write a note for each site about its interpolated days."""
    notes = []
    for missed in days.filter("is_interpolated").partition_by("site", maintain_order=True):
        treatment = "included in" if missed["is_examined"][0] else "left out of"
        use = f"{treatment} both the fish examined and the recaptures"
        notes.append(
            note(
                f"{missed['site'][0]} has no usable count on {counted(missed.height, 'day')} "
                f"({listed(map(day_name, missed['date']))}), when about "
                f"{missed['count'].sum():,.0f} fish passed. Those days are "
                f"{use if study.tags.height else 'included in its total'}."
            )
        )
    return notes


def check_periods(counts: pl.DataFrame) -> Iterator[Problem]:
    """Warn about hours with several rows, which could be two periods or two banks."""
    rows = counts.drop_nulls(["count", "hour"]).filter(pl.len().over("site", "date", "hour") > 1)
    if rows.height:
        yield warning(
            "An hour has several rows, which were taken as one period after another: "
            f"{_name_days(rows)}.",
            "If they are the two banks, add their fish into one row with the minutes of one bank.",
            rows["source_file"][0],
            tuple(rows["source_line"].sort()),
        )


def check_sites(counts: pl.DataFrame, chosen: Sequence[str]) -> Iterator[Problem]:
    """Warn about sites in `[counts] sites` that have no counts: misspelt, or not yet open."""
    known = counts["site"].unique().sort().to_list()
    for site in chosen:
        if site not in known:
            remedy = suggestion(site, known) or f"The sites with counts are {listed(known)}."
            yield warning(
                f'[counts] sites names "{site}", which has no counts.', remedy, "study.toml"
            )


def _name_days(rows: pl.DataFrame) -> str:
    """List the first few sites and days in these rows, for a message."""
    days = rows.select("site", "date").unique().sort("site", "date")
    return listed((f"{site} on {day_name(day)}" for site, day in days.iter_rows()), most=3)
