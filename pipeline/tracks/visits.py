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
from pipeline.tracks.noise import (
    BELIEVABLE,
    BURST_HITS,
    TOWER,
    VOUCHED,
    count_nearby,
    count_repeats,
    find_false_hits,
    weigh_against_noise,
    with_doubts,
)
from pipeline.tracks.signal_samples import sample_signals
from pipeline.tracks.signal_strength import (
    STRONG_SHARE,
    SignalScale,
    find_supported,
    find_supported_in_edited_log,
    has_summed_decodes,
    is_hand_edited,
    mortality_from,
    signal_scale,
    support_seconds,
)
from schemas.settings.track_settings import TrackSettings
from schemas.tables.track_tables import SidePeriods

_BRIEF_LOG_ODDS, _STRAY_LOG_ODDS = -3.0, -7.0
"""The log chances that a real fish leaves only a brief visit, or only stray hits."""
_MAX_STRAY_LOG_ODDS = -2.0
"""Stray hits never stand alone. They count where the fish must have passed the tower."""
_HOPELESS_LOG_ODDS = -3.5
"""No track can bear out stray hits with lower odds than these."""


def build_visits(
    records: pl.DataFrame,
    fish_records: FishRecords,
    antennas: pl.DataFrame,
    tags: int,
    settings: TrackSettings,
) -> dict[str, pl.DataFrame]:
    """Return a tower's `stays` (visits and stray hits), `side_periods`, `traces` and `signals`.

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
    signals = [
        supported.fish_numbers(starts),
        visits["min_signal"].to_numpy(),
        visits["max_signal"].to_numpy(),
    ]
    is_sure = visits["decodes"].to_numpy() >= settings.sure_decodes
    scale = signal_scale(*(values[is_sure] for values in signals)) or signal_scale(*signals)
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
    stays = _join_strays(visits, records, fish_records, is_supported, all_starts).with_columns(
        repeats=count_repeats(fish_records, all_starts, settings),
        is_supported=is_supported[all_starts],
        fish=fish_records.fish_numbers(all_starts),
    )
    stays = _weigh_visits(stays, records, is_edited, tags, settings)
    side_periods = side_periods.with_columns(location_id=ids.gather(side_periods["location_id"]))
    is_charted = (stays["doubt"].ne_missing("false") | (stays["records"] > 2)).to_numpy()
    return {
        "stays": stays,
        "side_periods": side_periods,
        "traces": source_lines(records, fish_records, all_starts),
        "signals": sample_signals(
            records, fish_records, all_starts, np.arange(stays.height), is_charted
        ),
    }


def _weigh_visits(
    stays: pl.DataFrame, records: pl.DataFrame, is_edited: bool, tags: int, settings: TrackSettings
) -> pl.DataFrame:
    """Add the log odds that each visit or run of stray hits is real, and the noise around it."""
    decodes, rows = stays["decodes"].to_numpy(), stays["records"].to_numpy()
    is_stray = ~stays["is_supported"].to_numpy() | (decodes < settings.min_decodes)
    is_brief = decodes < settings.sure_decodes
    is_lone = is_stray | (is_brief & (rows == 1))
    noise = find_false_hits(records, stays.filter(is_lone), TOWER, tags, settings)
    nearby = count_nearby(stays, is_lone, noise, TOWER)
    # Hits that are minutes or hours apart do not bear each other out.
    stays = stays.with_columns(
        noise_hits=nearby, repeats=stays["repeats"] / np.where(is_stray, rows, 1)
    )
    log_odds = weigh_against_noise(stays, noise, TOWER, noise.tag_share) + _BRIEF_LOG_ODDS
    log_odds[is_stray] = np.minimum(
        log_odds[is_stray] + _STRAY_LOG_ODDS - _BRIEF_LOG_ODDS, _MAX_STRAY_LOG_ODDS
    )
    is_sure = ~is_brief & ~is_stray & (decodes > 2 * nearby)
    log_odds[is_sure] = log_odds[is_sure].clip(BELIEVABLE)
    if is_edited or settings.min_decodes == 1:
        # One row with a signal is a receiver's single decode, unless the study says otherwise.
        is_enough = (decodes > 1) | stays["max_signal"].is_null().to_numpy()
        is_usual = is_enough & (2 * rows >= decodes.mean())
        is_vouched = (
            stays["is_supported"].to_numpy() & (~is_stray | is_usual) & (nearby < BURST_HITS)
        )
        log_odds[is_vouched] = np.maximum(log_odds[is_vouched], VOUCHED)
        log_odds[is_stray & ~is_vouched & (nearby == 0)] = _MAX_STRAY_LOG_ODDS / 2
    # Beside a visit to the same tower, stray hits could only stretch it.
    fish = stays["fish"].to_numpy()
    has_visit = np.bincount(fish, log_odds > 0)[fish] > 0
    log_odds[is_stray & has_visit & (log_odds < 0)] += _HOPELESS_LOG_ODDS
    if settings.min_signal is not None:
        log_odds[stays["max_signal"].to_numpy() < settings.min_signal] = -np.inf
    return with_doubts(stays, log_odds, is_stray & (log_odds < _HOPELESS_LOG_ODDS))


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
