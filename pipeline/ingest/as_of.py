"""A study's sheets as they stood on an earlier day."""

from dataclasses import replace
from datetime import date

import polars as pl

from pipeline.ingest.sheets.moments import end_of_day, local_day
from schemas.study import Study


def cut_study(study: Study, day: date) -> Study:
    """Leave out whatever is dated after that local day. Undated decisions, as overrides, stay."""
    last = end_of_day(min(max(day, date(1900, 1, 1)), date(2200, 1, 1)), study.settings.zone)
    tags = study.tags.filter(pl.col("released_at") <= last).with_columns(
        ends_at=pl.when(pl.col("ends_at") <= last).then("ends_at")
    )
    is_released = pl.col("fish_id").is_in(tags["fish_id"].implode()).fill_null(True)
    return replace(
        study,
        tags=tags,
        recoveries=study.recoveries.filter(is_released, pl.col("recovered_at") <= last),
        sightings=study.sightings.filter(is_released, pl.col("seen_at") <= last),
        surveys=study.surveys.filter((_survey_day(study) <= day).fill_null(True)),
        counts=study.counts.filter(pl.col("date") <= day),
        samples=study.samples.filter(pl.col("date") <= day),
        overrides=study.overrides.filter(is_released),
        exclusions=study.exclusions.filter(is_released),
        as_of=day,
    )


def _survey_day(study: Study) -> pl.Expr:
    """As typed, or else in its name, or else that of its first sighting."""
    seen = study.sightings.drop_nulls("survey").group_by("survey").agg(pl.col("seen_at").min())
    days = seen.select(local_day("seen_at", study.settings.timezone)).to_series()
    survey = pl.col("survey")
    return pl.coalesce(
        "date",
        survey.str.extract(r"(\d{4}-\d\d-\d\d)").str.to_date("%Y-%m-%d", strict=False),
        survey.replace_strict(seen["survey"], days, default=None, return_dtype=pl.Date),
    )
