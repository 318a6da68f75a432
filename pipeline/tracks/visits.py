"""Reduce a tower's records to visits."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.tracks.direction import NEITHER, DirectionalRecords, find_side_periods
from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    run_numbers,
    run_stops,
    source_lines,
    starts_after_gap,
    summarise_stays,
)
from pipeline.tracks.flags import (
    counted,
    figure,
    flag,
    flag_among_noise,
    flag_bursts,
    flag_quiet,
    flag_weak,
)
from pipeline.tracks.signal_strength import (
    QUICK_SECONDS,
    STRONG_SHARE,
    SignalScale,
    find_supported,
    find_supported_in_edited_log,
    has_summed_decodes,
    is_hand_edited,
    mortality_from,
    noise_level,
    signal_scale,
    support_seconds,
)
from schemas.settings.track_settings import TrackSettings
from schemas.tables.track_tables import SidePeriods

_FAINT_SHARE = 0.25
_LONE_FACTOR = 3
_IS_BRIEF = pl.col("last_at") - pl.col("first_at") <= pl.duration(seconds=QUICK_SECONDS)


def build_visits(
    records: pl.DataFrame,
    fish_records: FishRecords,
    antennas: pl.DataFrame,
    settings: TrackSettings,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Return a tower's visits and stray hits, the side periods, and the source lines.

    Only supported records give a visit its times, sides and mortality. A stray hit during a visit
    is counted among its records, and one outside a visit gets a row of its own.
    """
    is_summed, is_edited = has_summed_decodes(records), is_hand_edited(records, fish_records)
    window = support_seconds(fish_records, is_summed, settings)
    is_supported = (find_supported_in_edited_log if is_edited else find_supported)(
        fish_records, window, settings
    )
    supported, supported_indices = fish_records.subset(is_supported), np.flatnonzero(is_supported)
    starts = np.flatnonzero(starts_after_gap(supported.clock, settings.visit_gap_hours * 3600))
    visits = summarise_stays(records, supported, starts).with_columns(
        mortality_from=mortality_from(records, supported, starts, settings)
    )
    has_few_decodes = pl.col("decodes") < settings.sure_decodes
    sure_scale = signal_scale(visits.filter(~has_few_decodes))
    scale = sure_scale or signal_scale(visits)
    directional = _directional_records(records, supported, starts, antennas)
    side_periods = (
        find_side_periods(records, directional, scale, is_summed or is_edited, settings)
        if directional
        else SidePeriods.blank()
    )

    firsts, lasts = (
        supported_indices[starts],
        supported_indices[run_stops(starts, len(supported_indices)) - 1],
    )
    all_starts = _starts_with_strays(fish_records, firsts, lasts, settings)
    ids = pl.Series(run_numbers(all_starts, firsts), dtype=pl.UInt32)
    visits = _describe_endings(visits, side_periods, scale, records, settings).with_columns(
        location_id=ids
    )
    weak = _weak_level(records, sure_scale, settings)
    stays = (
        _join_strays(visits, records, fish_records, is_supported, all_starts)
        .pipe(flag_bursts, has_few_decodes & _IS_BRIEF, settings)
        .pipe(flag_quiet, settings)
        .pipe(
            flag, pl.col("is_directional").is_null(), "false", _unsupported_reason(window, settings)
        )
        .pipe(flag, pl.col("decodes") < settings.min_decodes, "lone", _too_few_reason(settings))
        .pipe(flag_weak, has_few_decodes, weak)
        .pipe(flag_among_noise, has_few_decodes)
    )
    side_periods = side_periods.with_columns(location_id=ids.gather(side_periods["location_id"]))
    return stays, side_periods, source_lines(records, fish_records, all_starts)


def _weak_level(
    records: pl.DataFrame, scale: SignalScale | None, settings: TrackSettings
) -> pl.Expr:
    """Return the signal that a visit with few decodes must reach. It is higher for one record."""
    if scale is None:
        return pl.lit(noise_level(records), pl.Float32)
    share = settings.weak_signal_share
    lone = scale.level(min(1, _LONE_FACTOR * share))
    return pl.when(pl.col("records") == 1).then(lone).otherwise(scale.level(share))


def _directional_records(
    records: pl.DataFrame, fish_records: FishRecords, starts: Indices, antennas: pl.DataFrame
) -> DirectionalRecords | None:
    """Select the records on antennas that tell direction, or return None if there are none.

    If all antennas face the same way along the river, they hear a fish on either side and so tell
    no direction.
    """
    names = sorted(set(antennas["faces"]))
    if names in ([], ["upstream"], ["downstream"]):
        return None
    faces = np.full(128, NEITHER, dtype=np.int8)
    faces[antennas["antenna"].to_numpy()] = [names.index(name) for name in antennas["faces"]]
    side = faces[fish_records.column(records, "antenna")]
    visit = np.repeat(
        np.arange(len(starts), dtype=np.int32), run_stops(starts, len(fish_records)) - starts
    )
    has_side = side != NEITHER
    return (
        DirectionalRecords(fish_records.subset(has_side), side[has_side], visit[has_side], names)
        if has_side.any()
        else None
    )


def _describe_endings(
    visits: pl.DataFrame,
    side_periods: pl.DataFrame,
    scale: SignalScale | None,
    records: pl.DataFrame,
    settings: TrackSettings,
) -> pl.DataFrame:
    """Add how each visit ended."""
    ends = side_periods.group_by("location_id").agg(
        left_toward=pl.col("side").filter("is_firm").last(), is_directional=pl.lit(True)
    )
    gap = pl.duration(seconds=round(settings.visit_gap_hours * 3600))
    is_holding = pl.col("last_at") - pl.col("first_at") > gap
    return visits.join(ends, on="location_id", how="left", maintain_order="left").with_columns(
        pl.col("is_directional").fill_null(False),
        is_ongoing=is_holding & (pl.col("last_at") + gap >= records["time"][-1]),
        is_distant=pl.col("max_signal") < pl.lit(scale.level(STRONG_SHARE) if scale else None),
        faint_below=pl.col("max_signal") - (scale.share(_FAINT_SHARE) if scale else 0),
    )


def _starts_with_strays(
    fish_records: FishRecords, firsts: Indices, lasts: Indices, settings: TrackSettings
) -> Indices:
    """Return the index at which each visit, and each run of stray hits, starts in the records."""
    is_start = np.append(
        starts_after_gap(fish_records.clock, settings.visit_gap_hours * 3600), True
    )
    is_start[firsts] = is_start[lasts + 1] = True
    return np.flatnonzero(is_start[:-1])


def _join_strays(
    visits: pl.DataFrame,
    records: pl.DataFrame,
    fish_records: FishRecords,
    is_supported: Flags,
    starts: Indices,
) -> pl.DataFrame:
    """Add a row to the visits for each run of stray hits."""
    sizes = run_stops(starts, len(fish_records)) - starts
    is_stray = ~is_supported[starts]
    strays = summarise_stays(
        records,
        fish_records.subset(np.repeat(is_stray, sizes)),
        np.cumsum(sizes[is_stray]) - sizes[is_stray],
    ).with_columns(location_id=np.flatnonzero(is_stray).astype(np.uint32))
    both = pl.concat([visits.with_columns(records=sizes[~is_stray]), strays], how="diagonal")
    return both.sort("location_id")


def _too_few_reason(settings: TrackSettings) -> pl.Expr:
    """Word the reason for flagging a visit that has too few records."""
    return pl.format(
        "Too little support: {}, where a visit needs {}",
        counted(pl.col("decodes"), "record"),
        pl.lit(settings.min_decodes),
    )


def _unsupported_reason(window: int, settings: TrackSettings) -> pl.Expr:
    """Word the reason for rejecting a run of stray hits."""
    minutes = (pl.col("last_at") - pl.col("first_at")).dt.total_seconds() / 60
    spread = pl.when(minutes > 0).then(pl.format(" over {} minutes", figure(minutes)))
    return pl.format(
        "Too little support: {}{}, where a visit needs {} within {} minutes",
        counted(pl.col("decodes"), "decode"),
        spread.fill_null(""),
        pl.lit(settings.min_decodes),
        figure(pl.lit(window / 60)),
    )
