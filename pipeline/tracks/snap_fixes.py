"""Work out how well each location is placed, and list the places where a fix's tag may be."""

import numpy as np
import polars as pl

from pipeline.river.geometry import Floats
from pipeline.river.model import River
from pipeline.tracks.fish_records import changes
from pipeline.tracks.signal_strength import signal_scale
from schemas.settings.track_settings import TrackSettings

TYPED_ERROR_KM = 0.1

_RIVER_POSITION = ("reach", "rkm", "off_river_km")
_FEW_FISH, _MANY_FISH = 3, 10
_CLOSE_SHARE = 0.6
"""From this far up a receiver's range, a signal places the tag as well as any can."""
_FAINTEST_SHARE = 0.1


def add_errors(locations: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Add each location's `strength`, its share of the way up the signal range, and `error_km`.

    The error runs from half of `fix_error_km` for a strong signal to `earshot_km` for the faintest.
    """
    signal = locations["max_signal"].to_numpy()
    low, high = _signal_ranges(locations)
    strength = (signal - low) / (high - low)
    least, most = settings.fix_error_km / 2, max(settings.earshot_km, settings.fix_error_km / 2)
    faintness = np.interp(strength, [_FAINTEST_SHARE, _CLOSE_SHARE], [1, 0])
    error_km = np.where(
        np.isnan(strength), settings.fix_error_km, least + (most - least) * faintness**2
    )
    return locations.with_columns(
        signal_range=high - low,
        strength=pl.Series(strength, nan_to_null=True),
        error_km=np.where(locations["decodes"].is_null(), TYPED_ERROR_KM, error_km.round(2)),
    )


def _signal_ranges(locations: pl.DataFrame) -> tuple[Floats, Floats]:
    """Return the bottom and top of the signal range at each location's tower or survey.

    One that heard few fish takes the range of all its kind that log on a like scale. It needs more
    fish to show that its own signals all run low, since it may only have heard them from afar.
    """
    is_tower = pl.col("source") == "tower"
    kind, site, fish, is_sure, weakest, strongest = (
        column.to_numpy()
        for column in locations.select(
            kind=2 * is_tower + (pl.col("max_signal") < 0).fill_null(False),
            site=pl.struct("source", "site").rle_id(),
            fish=pl.struct("site", "fish_id").rle_id(),
            is_sure=pl.col("doubt").is_null() & pl.col("max_signal").is_not_null(),
            weakest="min_signal",
            strongest="max_signal",
        )
    )
    low, high = np.full((2, locations.height), np.nan)
    for group in (kind, site):
        for number in np.unique(group[is_sure]):
            rows = np.flatnonzero(group == number)
            sure = rows[is_sure[rows]]
            scale = signal_scale(fish[sure], weakest[sure], strongest[sure])
            if not scale or scale.high == scale.low:
                continue
            is_usual = scale.high >= (low[sure[0]] + high[sure[0]]) / 2
            if group is kind or changes(fish[sure]).sum() >= (
                _FEW_FISH if is_usual else _MANY_FISH
            ):
                low[rows], high[rows] = scale.low, scale.high
    return low, high


def snap_fixes(
    locations: pl.DataFrame, river: River, settings: TrackSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Snap each fix to the nearest water. Also list the other reaches and bends it could be on.

    A strong fix could be on any water within `fix_error_km` of being nearest, and a faint one on
    any within earshot. `misfit` is the cost of such a place, for being farther from the receiver.
    """
    fixes = locations.filter(pl.col("source") == "survey", pl.col("latitude").is_not_null()).select(
        "location_id", "latitude", "longitude", "error_km"
    )
    is_faint = fixes["error_km"] > settings.fix_error_km
    groups = ((~is_faint, settings.fix_error_km), (is_faint, settings.earshot_km))
    places = pl.concat(
        river.candidates(fixes.filter(which), slack_km)
        for which, slack_km in groups
        if which.any() or fixes.is_empty()
    )
    is_nearest = pl.col("location_id").is_first_distinct()
    squared = pl.col("off_river_km") ** 2
    spread = pl.col("error_km").clip(0.7 * settings.fix_error_km + 1e-6)
    others = places.with_columns(
        misfit=(squared - pl.when(is_nearest).then(squared).forward_fill()) / (2 * spread**2)
    ).filter(~is_nearest)
    nearest = places.filter(is_nearest).select("location_id", *_RIVER_POSITION)
    return (
        locations.update(nearest, on="location_id"),
        others.select("location_id", "reach", "rkm", pl.col("misfit").clip(0, 5)),
    )
