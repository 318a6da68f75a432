"""Flag the visits and fixes that a site's own records show to be weak or noise."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from schemas.settings.track_settings import TrackSettings


def counted(number: pl.Expr, noun: str) -> pl.Expr:
    """A number with its noun, such as "1 decode" or "3 decodes"."""
    ending = pl.when(number == 1).then(pl.lit(noun)).otherwise(pl.lit(f"{noun}s"))
    return pl.format("{} {}", number, ending)


def figure(number: pl.Expr) -> pl.Expr:
    """A number to one decimal, without a trailing zero."""
    return number.cast(pl.Float64).round(1).cast(pl.String).str.strip_suffix(".0")


_MINUTE = 60_000_000
_NOISY_VISITS = 20


def flag(stays: pl.DataFrame, where: pl.Expr, kind: str, reason: pl.Expr) -> pl.DataFrame:
    """Put rows in doubt. The first doubt that is raised against a row stands."""
    if "doubt" not in stays.columns:
        stays = stays.with_columns(doubt=pl.lit(None, pl.String), reason=pl.lit(None, pl.String))
    rows = stays.select(pl.arg_where(where & pl.col("doubt").is_null())).to_series()
    if rows.is_empty():
        return stays
    reasons = stays[list(dict.fromkeys(reason.meta.root_names()))][rows].select(reason).to_series()
    return stays.with_columns(
        stays["doubt"].clone().scatter(rows, kind), stays["reason"].clone().scatter(rows, reasons)
    )


def flag_bursts(stays: pl.DataFrame, is_brief: pl.Expr, settings: TrackSettings) -> pl.DataFrame:
    """Take brief stays for noise when `burst_tags` of them begin within a minute."""
    rows = stays.select(pl.arg_where(is_brief)).to_series().to_numpy()
    times = stays["first_at"].to_physical().to_numpy()[rows]
    order = np.argsort(times, kind="stable")
    tags = np.zeros(stays.height, dtype=np.int64)
    tags[rows[order]] = _burst_sizes(times[order], settings.burst_tags)
    reason = pl.format(
        "Noise burst: one of {} tags heard briefly within a minute, with {}",
        "burst",
        counted(pl.col("decodes"), "decode"),
    )
    return flag(stays.with_columns(burst=tags), pl.col("burst") > 0, "false", reason)


def flag_quiet(stays: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Take stays for false that never reach the study's own `min_signal`."""
    if settings.min_signal is None:
        return stays
    limit = pl.lit(settings.min_signal, pl.Float32)
    reason = pl.format(
        "Weak signal: {} at best, under min_signal ({})",
        figure(pl.col("max_signal")),
        figure(limit),
    )
    return flag(stays, pl.col("max_signal") < limit, "false", reason)


def flag_weak(stays: pl.DataFrame, has_few_decodes: pl.Expr, limit: pl.Expr) -> pl.DataFrame:
    """Doubt slight stays whose strongest signal is under the receiver's weak level."""
    reason = pl.format(
        "Weak signal: {} with {} at best, where under {} is weak for so few",
        counted(pl.col("decodes"), "decode"),
        figure(pl.col("max_signal")),
        figure(limit),
    )
    return flag(stays, has_few_decodes & (pl.col("max_signal") < limit), "weak", reason)


def flag_among_noise(stays: pl.DataFrame, has_few_decodes: pl.Expr) -> pl.DataFrame:
    """Where noise often passes for a slight visit, some of it is strong too: doubt them all."""
    weak = stays["doubt"].eq("weak").sum()
    if weak < _NOISY_VISITS:
        return stays
    reason = pl.format(
        "Noisy tower: {}, where noise made {} other visits as slight",
        counted(pl.col("decodes"), "decode"),
        pl.lit(weak),
    )
    return flag(stays, has_few_decodes, "weak", reason)


def _burst_sizes(times: Indices, least: int) -> Indices:
    """For sorted times, the size of the latest crowded minute that each lies in, or 0."""
    index = np.arange(len(times))
    stops = np.searchsorted(times, times + _MINUTE, side="right")
    is_crowded = stops - index >= least
    opens = is_crowded & (stops > np.append(0, stops[:-1]))
    latest = np.maximum.accumulate(np.where(opens, index, -1))
    return np.where((latest >= 0) & (index < stops[latest]), stops[latest] - latest, 0)
