"""Describe each event's own sample by sex, age and length, as it was taken."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from pipeline.estimate.composition import describe_sample
from pipeline.estimate.season.periods import span_name
from pipeline.localtime import local_day
from schemas.study import Study
from schemas.tables.estimate_tables import EventSamples

_COLUMNS = ("sex", "age", "length_mm")
_GROUPINGS = {"all": [], "sex": ["sex"], "age": ["age"], "sex and age": ["sex", "age"]}
_JOINER = "\t"


def tabulate_event_samples(study: Study) -> pl.DataFrame:
    """Tabulate every marked fish, and the fish sampled at each site, without any weighting."""
    released = local_day("released_at", study.settings.timezone)
    events = [("marked", None, study.tags.select(*_COLUMNS, date=released))]
    events += [
        ("examined", fish["site"][0], fish)
        for fish in study.samples.sort("site").partition_by("site", maintain_order=True)
    ]
    return EventSamples.from_rows(
        {"event": event, "site": site, **row}
        for event, site, fish in events
        if any(fish[column].count() for column in _COLUMNS)
        for row in _describe(fish, study.settings.estimate.stratum_days)
    )


def _describe(fish: pl.DataFrame, period_days: int) -> Iterator[dict[str, Any]]:
    for grouping, columns in _GROUPINGS.items():
        yield from ({"grouping": grouping, **row} for row in _classes(fish, columns))
    period = (pl.col("date") - pl.col("date").min()).dt.total_days() // period_days
    periods = fish.sort("date").with_columns(period=period).partition_by("period")
    for part in periods if len(periods) > 1 else ():
        name = span_name(part["date"][0], part["date"][-1])
        for row in _classes(part, ["sex"]):
            yield {"grouping": "sex by period", "period": name, **row}


def _classes(fish: pl.DataFrame, columns: list[str]) -> Iterator[dict[str, Any]]:
    values = zip(*(fish[column].to_list() for column in columns), strict=True)
    names = [None if None in parts else _JOINER.join(parts) for parts in values]
    for found in describe_sample(names or [""] * fish.height, fish["length_mm"].to_list()):
        figures = {name: value for name, value in vars(found).items() if name != "name"}
        yield dict(zip(columns, found.name.split(_JOINER, 1), strict=False)) | figures
