"""Expand a counting tower's partial hourly counts to each day's passage and its variance."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.problems import Problem, warning
from schemas.settings.count_settings import CountSettings

HOURS = 24

_EXPANDED = pl.Schema(
    {
        "site": pl.String(),
        "date": pl.Date(),
        "count": pl.Float64(),
        "variance": pl.Float64(),
        "is_expanded": pl.Boolean(),
    }
)
_ROUNDING = 1e-9


def expand_hours(
    counts: pl.DataFrame, settings: CountSettings
) -> tuple[pl.DataFrame, list[Problem]]:
    """Estimate passage and its variance for each day that has enough hourly counts."""
    hours = (
        counts.drop_nulls(["hour", "count"])
        .group_by("site", "date", "hour")
        .agg(pl.col("count").sum(), pl.col("minutes").fill_null(60).sum())
        .with_columns(passage=pl.col("count") * 60 / pl.col("minutes"))
        .sort("site", "date", "hour")
    )
    days, problems = [pl.DataFrame(schema=_EXPANDED)], []
    for site in hours.partition_by("site", maintain_order=True):
        complete = site.filter(pl.len().over("date") == HOURS)
        days.append(_expand_site(site, _hourly_shares(complete), settings))
        if complete.is_empty():
            problems.append(
                warning(
                    f"{site['site'][0]} has no day with all 24 hours counted, so its missed hours "
                    "were taken to be as busy as the counted ones.",
                    "If no fish pass in those hours, enter them with a count of 0.",
                    counts["source_file"][0],
                )
            )
    return pl.concat(days), problems


def peak_window(shares: NDArray[np.float64], min_share: float) -> list[int]:
    """Return the shortest run of hours that has `min_share` of passage. It may span midnight."""
    running = np.concatenate([[0.0], np.cumsum(np.tile(shares, 2))])
    for length in range(1, HOURS):
        window_shares = (running[length : length + HOURS] - running[:HOURS]).round(12)
        if window_shares.max() >= min_share - _ROUNDING:
            return [(int(window_shares.argmax()) + step) % HOURS for step in range(length)]
    return list(range(HOURS))


def _hourly_shares(complete: pl.DataFrame) -> NDArray[np.float64]:
    """Return each hour's share of passage on complete days. A net downstream hour gets 0."""
    totals = np.bincount(complete["hour"], complete["passage"], HOURS).clip(min=0).astype(float)
    return totals / totals.sum() if totals.any() else np.full(HOURS, 1 / HOURS)


def _expand_site(
    hours: pl.DataFrame, shares: NDArray[np.float64], settings: CountSettings
) -> pl.DataFrame:
    """Expand one site's days, dividing by the share of passage usual in the hours counted.

    The variance comes from the differences between successive hours, as suits a systematic sample.
    """
    peak = peak_window(shares, settings.peak_share)
    periods, share = pl.col("periods"), pl.col("share")
    uncounted_share = 1 - pl.col("minutes") / (60 * HOURS)
    return (
        hours.with_columns(share=pl.Series(shares[hours["hour"].to_numpy()]))
        .group_by("site", "date", maintain_order=True)
        .agg(
            pl.col("passage", "minutes", "share").sum(),
            periods=pl.len(),
            squared_differences=pl.col("passage").diff().pow(2).sum(),
            peak_counted=pl.col("hour").is_in(peak).sum() / len(peak),
        )
        .filter(
            periods > 1,  # One period gives no variance.
            share >= settings.min_counted_share - _ROUNDING,
            pl.col("peak_counted") >= settings.min_peak_counted_share,
        )
        .with_columns(share=pl.when(periods == HOURS).then(1.0).otherwise(share))
        .select(
            "site",
            "date",
            count=pl.col("passage") / share,
            variance=uncounted_share
            * periods
            * pl.col("squared_differences")
            / (2 * (periods - 1))
            / share**2,
            is_expanded=uncounted_share > 0,
        )
    )
