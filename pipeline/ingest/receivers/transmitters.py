"""Matching records to the study's transmitters: by code, or by frequency and pulse rate."""

import polars as pl

from pipeline.ingest.receivers.frequencies import khz_apart
from pipeline.ingest.values import SHORT_FORMS
from schemas.settings.tags import TagSettings
from schemas.study import Study

TRAITS = ["frequency_khz", "code", "pulse_rate_ppm", "mortality_rate_ppm"]
"""What tells one transmitter from another."""


def list_transmitters(study: Study) -> pl.DataFrame:
    """Each distinct transmitter, numbered from 0: the fish's, then the reference tags."""
    in_fish = study.tags.select(TRAITS).drop_nulls("frequency_khz")
    at_towers = pl.DataFrame(
        study.settings.tags.reference_tags, schema=in_fish.select(TRAITS[:2]).schema, orient="row"
    )
    both = [in_fish.with_columns(is_reference=False), at_towers.with_columns(is_reference=True)]
    return (
        pl.concat(both, how="diagonal")
        .unique(TRAITS, keep="last", maintain_order=True)
        .sort("is_reference", maintain_order=True)
        .with_row_index("transmitter")
    )


def match_transmitters(
    records: pl.DataFrame, transmitters: pl.DataFrame, settings: TagSettings
) -> pl.DataFrame:
    """Each record's `transmitter`, or null, and its `mortality_count` with pulse rates read in.

    The nearest transmitter within the tolerance takes a record. If two are equally near, neither.
    """
    coded = transmitters.drop_nulls("code")
    lookup = _code_lookup(coded, records["frequency_khz"].unique(), settings.code_tolerance)
    number = _key().replace_strict(
        lookup["key"], lookup["transmitter"], default=None, return_dtype=pl.UInt32
    )
    pulsed = transmitters.filter(pl.col("code").is_null())
    if pulsed.is_empty() or not records["code"].has_nulls():
        return records.select("mortality_count", transmitter=number)
    heard = ["frequency_khz", "pulse_rate_ppm"]
    uncoded = records.filter(pl.col("code").is_null()).select(heard).unique()
    is_uncoded = pl.col("code").is_null()
    pulses = pl.col("count").fill_null(1).clip(1) * pl.col("is_mortality").cast(pl.Int32)
    return records.join(
        _match_pulses(uncoded, pulsed, settings),
        on=heard,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    ).select(
        pl.coalesce(pl.when(is_uncoded).then(pulses), "mortality_count").alias("mortality_count"),
        transmitter=pl.when(is_uncoded).then("transmitter").otherwise(number),
    )


def _key() -> pl.Expr:
    return pl.col("frequency_khz").cast(pl.Int64) * 2**32 + pl.col("code")


def _code_lookup(coded: pl.DataFrame, logged: pl.Series, tolerance: int) -> pl.DataFrame:
    """Every logged frequency and code that belongs to a transmitter, as one integer key."""
    last_digits = pl.col("frequency_khz") % SHORT_FORMS
    return (
        logged.to_frame()
        .with_columns(last_digits=last_digits)
        .join(coded.with_columns(last_digits=last_digits), on="last_digits", suffix="_tag")
        .filter(khz_apart(pl.col("frequency_khz"), pl.col("frequency_khz_tag")) == 0)
        .join(pl.DataFrame({"misread": range(-tolerance, tolerance + 1)}), how="cross")
        .with_columns(pl.col("code") + pl.col("misread"))
        .select("transmitter", key=_key(), distance=pl.col("misread").abs())
        .pipe(_only_nearest, ["key"], "distance")
    )


def _match_pulses(heard: pl.DataFrame, pulsed: pl.DataFrame, settings: TagSettings) -> pl.DataFrame:
    """The transmitter of each logged frequency and rate, and whether that is its mortality rate."""
    rate, within = pl.col("pulse_rate_ppm"), settings.pulse_rate_tolerance_ppm
    from_live = (rate - pl.col("pulse_rate_ppm_tag")).abs()
    from_dead = (rate - pl.col("mortality_rate_ppm")).abs()
    is_dead = (from_dead <= within) & (from_dead < from_live).fill_null(True)
    from_rate = pl.when(is_dead).then(from_dead).otherwise(from_live)
    near = (
        heard.select("frequency_khz")
        .unique()
        .join(pulsed, how="cross", suffix="_tag")
        .with_columns(khz=khz_apart(pl.col("frequency_khz"), pl.col("frequency_khz_tag")))
        .filter(pl.col("khz") <= settings.frequency_tolerance_khz)
    )
    return (
        heard.join(near, on="frequency_khz", suffix="_tag")
        .filter((from_rate <= within).fill_null(True))
        .with_columns(is_mortality=is_dead, ppm=from_rate.fill_null(within + 1))
        .filter(pl.col("khz") == pl.col("khz").min().over(heard.columns))
        .pipe(_only_nearest, heard.columns, "ppm")
        .select(*heard.columns, "transmitter", "is_mortality")
    )


def _only_nearest(pairs: pl.DataFrame, by: list[str], distance: str) -> pl.DataFrame:
    nearest = pairs.filter(pl.col(distance) == pl.col(distance).min().over(by))
    return nearest.filter(pl.len().over(by) == 1)
