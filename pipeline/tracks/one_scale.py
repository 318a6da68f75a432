"""Put the signals of a site's receivers on one scale, if they are of different makes.

A tower's receiver may be replaced in mid-season, and two makes may fly together. Compared as they
were logged, every signal in dBm would be fainter than any of an ATS or Lotek receiver.
"""

import polars as pl

_MAX_ATS_SIGNAL = 160
"""ATS signals stay under this, and Lotek's go up to 255."""
_MAX_STRETCH = 2.5
"""The ranges of two makes differ by no more than this. A narrower one heard no fish close by."""
_FLOOR_QUANTILE, _TOP_QUANTILE = 0.02, 0.995


def on_one_scale(records: pl.DataFrame) -> pl.DataFrame:
    """Convert every signal to the scale on which the site heard the most fish.

    The faintest signals of the two scales are lined up, and so are the strongest.
    """
    if not _may_mix_scales(records):
        return records
    signal = pl.col("signal")
    is_dbm = (signal.median() < 0).over("source_file")
    has_counts = pl.col("count").is_not_null().any().over("source_file")
    is_lotek = ~has_counts & (signal.filter(~has_counts).max() > _MAX_ATS_SIGNAL)
    scaled = records.with_columns(scale=pl.when(is_dbm).then(0).when(is_lotek).then(1).otherwise(2))
    floor = signal.quantile(_FLOOR_QUANTILE)
    top = signal.filter(pl.col("fish_id").is_not_null()).quantile(_TOP_QUANTILE)
    scales = (
        scaled.select("scale", "signal", "fish_id")
        .drop_nulls("signal")
        .group_by("scale")
        .agg(floor=floor, span=(top - floor).clip(1), fish=pl.col("fish_id").n_unique())
        .sort("fish", "scale", descending=True)
        .select(
            "scale",
            "floor",
            new_floor=pl.col("floor").first(),
            stretch=(pl.col("span").first() / pl.col("span"))
            .fill_null(1)
            .clip(1 / _MAX_STRETCH, _MAX_STRETCH),
        )
    )
    converted = ((signal - pl.col("floor")) * pl.col("stretch") + pl.col("new_floor")).round(1)
    return (
        scaled.join(scales, on="scale", how="left", maintain_order="left")
        .with_columns(signal=converted.cast(pl.Float32))
        .select(records.columns)
    )


def _may_mix_scales(records: pl.DataFrame) -> bool:
    """Test cheaply whether the signals have both signs, or only some tags' records have counts."""
    signal, count = records["signal"], records["count"]
    if 0 < count.count() < signal.count():
        return True
    return bool((signal < 0).any() and (signal > 0).any())
