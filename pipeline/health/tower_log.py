"""Summarize what a receiver logged, for the checks that look for mistakes."""

from dataclasses import dataclass, field

import polars as pl

from pipeline.ingest.values import SHORT_KHZ_LIMIT

MICROSECONDS_PER_DAY = 86_400_000_000

CHANNEL = (pl.col("frequency_khz") % SHORT_KHZ_LIMIT).alias("channel")
"""A frequency's last three digits, which are the same however a file or a sheet writes it."""

_DAY = (pl.col("time").to_physical() // MICROSECONDS_PER_DAY).alias("day")
_SPAN = {"first_at": pl.col("time").min(), "last_at": pl.col("time").max()}


@dataclass(frozen=True)
class TowerLog:
    """Three small summaries of one tower's records."""

    files: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Each `file`, its `receiver_site`, and the `first_at` and `last_at` of its kept records."""
    channels: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Each `channel` and UTC `day` with records: `first_at`, `last_at` and `has_noise`."""
    unreleased: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The study's tags that were heard while in no fish, by `file`, `channel`, `code` and `day`.

    It has `records`, `decodes`, and the `hour_decodes` of the busiest hour. A survey has only this
    table, with `records`, a `latitude` and `longitude`, and the `degrees` that they range over.
    """


def summarize_log(records: pl.DataFrame) -> TowerLog:
    """Summarize a tower's records, which are matched to tags and sorted by time."""
    is_noise = ~pl.col("is_known_tag") & ~pl.col("is_reference")
    # Grouping by one number is three times as quick as grouping by file, frequency and day.
    file_number = pl.col("source_file").to_physical().cast(pl.Int64)
    key = (file_number * 2**22 + pl.col("frequency_khz").fill_null(-1)) * 2**18 + _DAY
    days = (
        records.lazy()
        .with_columns(has_noise=is_noise)
        .group_by(key=key)
        .agg(
            pl.first("source_file", "frequency_khz", "receiver_site", "time"),
            pl.col("has_noise").any(),
            **_SPAN,
        )
        .collect()
        .lazy()
    )
    span = pl.min("first_at"), pl.max("last_at")
    file = pl.col("source_file").cast(pl.String)
    files = days.group_by(file=file).agg(*span, pl.col("receiver_site").mode().min())
    channels = days.group_by(CHANNEL, _DAY).agg(*span, pl.col("has_noise").any())
    unreleased = (
        records.lazy()
        .filter("is_known_tag", pl.col("fish_id").is_null())
        .group_by(CHANNEL, "code", _DAY, hour=pl.col("time").dt.hour(), file=file)
        .agg(**_SPAN, records=pl.len(), decodes=pl.col("count").fill_null(1).sum())
        .group_by("channel", "code", "day", "file")
        .agg(*span, pl.sum("records", "decodes"), hour_decodes=pl.max("decodes"))
    )
    return TowerLog(
        *pl.collect_all(
            [
                files.sort("file"),
                channels.sort("channel", "day"),
                unreleased.sort("first_at", "channel", "code", "file"),
            ]
        )
    )


def summarize_survey_log(records: pl.DataFrame) -> TowerLog:
    """Summarize where a survey heard the study's tags while they were in no fish."""
    is_unreleased = records["is_known_tag"] & records["fish_id"].is_null()
    if not is_unreleased.any():
        return TowerLog()
    position = pl.col("latitude", "longitude")
    degrees = pl.sum_horizontal(position.max() - position.min())
    unreleased = (
        records.lazy()
        .filter(is_unreleased, pl.all_horizontal(position != 0))
        .group_by(CHANNEL, "code", _DAY, maintain_order=True)
        .agg(position.median(), **_SPAN, records=pl.len(), degrees=degrees)
    )
    return TowerLog(unreleased=unreleased.collect())
