"""Rows of counts that cannot be added up as they stand."""

from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.wording import day_name, listed, suggestion
from schemas.problems import Problem, Severity, warning

_HOUR = ["site", "date", "hour"]


def check_periods(counts: pl.DataFrame) -> list[Problem]:
    """Find periods that overlap, or that could be read in two ways."""
    rows = counts.filter(pl.col("count").is_not_null())
    is_hourly = pl.col("hour").is_not_null()
    minutes = pl.col("minutes").fill_null(60).sum().over(_HOUR)
    faults: list[tuple[pl.Expr, str, str, Severity]] = [
        (
            ~is_hourly & pl.col("minutes").is_not_null(),
            "A count has minutes but no hour",
            "Give the hour, or empty the minutes if the count is the whole day's.",
            "error",
        ),
        (
            (is_hourly.any() & (~is_hourly).any()).over("site", "date"),
            "A day has both a total and hourly counts",
            "Keep one or the other, so that no fish is counted twice.",
            "error",
        ),
        (
            is_hourly & (minutes > 60),
            "More than 60 minutes were counted in one hour",
            "Correct the hour or the minutes. Add two banks counted together into one row.",
            "error",
        ),
        (
            is_hourly & (minutes <= 60) & (pl.len().over(_HOUR) > 1),
            "An hour has several rows, which were taken as one period after another",
            "If they are the two banks, add their fish into one row with the minutes of one bank.",
            "warning",
        ),
    ]
    return [
        Problem(
            f"{what}: {_name_days(found)}.",
            remedy,
            found["source_file"][0],
            tuple(found["source_line"].sort()),
            severity,
        )
        for is_faulty, what, remedy, severity in faults
        if (found := rows.filter(is_faulty)).height
    ]


def check_sites(counts: pl.DataFrame, chosen: Sequence[str]) -> Iterator[Problem]:
    """A chosen site without counts is misspelt, or has not opened yet."""
    known = counts["site"].unique().sort().to_list()
    for site in chosen:
        if site not in known:
            remedy = suggestion(site, known) or f"The sites with counts are {listed(known)}."
            yield warning(
                f'[counts] sites names "{site}", which has no counts.', remedy, "study.toml"
            )


def _name_days(rows: pl.DataFrame) -> str:
    days = rows.select("site", "date").unique().sort("site", "date")
    return listed((f"{site} on {day_name(day)}" for site, day in days.iter_rows()), most=3)
