"""Doubts about the counts. The sheet reader has already refused rows that cannot be added up."""

from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.wording import day_name, listed, suggestion
from schemas.problems import Problem, warning


def check_periods(counts: pl.DataFrame) -> Iterator[Problem]:
    """Several rows in one hour could be two periods or two banks."""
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
