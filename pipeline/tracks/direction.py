"""Work out which side of a tower a fish was on, from the signals on its antennas.

An antenna also hears a little behind it, so the antennas are compared in each store period (the
interval at which the receiver writes records). The fish is put on an antenna's side if that antenna
is strongest for two store periods in a row. One period is enough if the signal is strong, or if
that antenna heard the fish strongly just before or after.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    Signals,
    changes,
    run_numbers,
    run_stops,
)
from pipeline.tracks.signal_strength import (
    STRONG_SHARE,
    SignalScale,
    scan_seconds,
    store_period_seconds,
)
from schemas.settings.track_settings import TrackSettings

NEITHER = -1

_LEAD_SHARE = 0.08
"""Antennas closer than this share of the signal range hear the fish equally."""
_SCATTER_SHARE = 0.3
"""The further share by which chance alone can separate two antennas that hear a fish equally."""
_MIN_TURN_PERIODS = 3
_LONG_PERIOD_SECONDS = 900


@dataclass(frozen=True)
class DirectionalRecords:
    """The supported records on antennas that tell direction."""

    fish_records: FishRecords
    side: Indices
    """An index into `names`."""
    visit: Indices
    names: list[str]


@dataclass(frozen=True)
class _StorePeriods:
    """One element for each store period of each visit."""

    start: Indices
    visit: Indices
    best: Signals
    """The strongest signal, in a row for each side; minus infinity where it heard nothing."""
    top: Signals


@dataclass(frozen=True)
class _Runs:
    """The accepted runs of store periods in which one side had the strongest signal."""

    start: Indices
    stop: Indices
    side: Indices
    visit: Indices
    is_long: Flags


@dataclass(frozen=True)
class _SideBounds:
    """For each side period, a store period where it is under way and the limits of its extent."""

    period: Indices
    side: Indices
    earliest: Indices
    stop: Indices
    is_firm: Flags


def find_side_periods(
    records: pl.DataFrame,
    directional: DirectionalRecords,
    scale: SignalScale | None,
    one_record_is_enough: bool,
    settings: TrackSettings,
) -> pl.DataFrame:
    """Divide each visit into periods on one side of the tower, as a SidePeriods table.

    A row that is not `is_firm` marks a possible move to another side at the end of the visit.
    """
    # Without signals, one record is enough only if it sums up many decodes, or a person kept it.
    strong = scale.level(STRONG_SHARE) if scale else (0 if one_record_is_enough else np.inf)
    scale = scale or SignalScale(0, 0)
    periods = _compare_antennas(
        directional, scale, _store_period(records, directional, strong, settings)
    )
    runs = _accepted_runs(directional, periods, scale, strong, settings)
    bounds = _side_bounds(directional, periods, runs)
    side_periods = []
    for side in range(len(directional.names)):
        first = _first_periods(periods, runs, bounds, side, scale)
        on_side = _periods_on_side(records, directional, periods, bounds, side, first)
        side_periods.append(on_side.with_columns(is_strong=pl.col("max_signal") >= strong))
    return pl.concat(side_periods).sort("order").drop("order", "max_signal")


def _store_period(
    records: pl.DataFrame, directional: DirectionalRecords, strong: float, settings: TrackSettings
) -> int:
    """Return the store period in seconds. Of two receivers at a tower, the slower one sets it."""
    clock, side = directional.fish_records.clock, directional.side
    period = store_period_seconds(clock, side, settings)
    if not records["count"].has_nulls():
        return period
    is_summed = directional.fish_records.decodes > 1
    return max(
        period,
        store_period_seconds(clock[is_summed], side[is_summed], settings),
        scan_seconds(directional.fish_records, side, strong),
    )


def _compare_antennas(
    directional: DirectionalRecords, scale: SignalScale, period: int
) -> _StorePeriods:
    """Group the records into store periods, and find each side's strongest signal in each."""
    clock = directional.fish_records.clock
    signal = directional.fish_records.signal
    if (is_missing := np.isnan(signal)).any():
        signal = np.where(is_missing, np.float32(scale.low), signal)
    is_new = changes(clock // period) | changes(directional.visit)
    periods = _strongest_by_side(directional, signal, is_new)
    if period <= _LONG_PERIOD_SECONDS:
        return periods
    # A fish can pass and be gone within one long period. Each record has the time of its
    # strongest signal, so where both sides heard it well, their order tells the direction.
    is_last = np.roll(changes(periods.visit), -1) & (periods.top >= scale.level(STRONG_SHARE))
    is_shared = is_last & (_leading_sides(periods, scale.share(2 * _LEAD_SHARE)) == NEITHER)
    is_new |= is_shared[np.cumsum(is_new) - 1] & changes(clock)
    return _strongest_by_side(directional, signal, is_new)


def _strongest_by_side(
    directional: DirectionalRecords, signal: Signals, is_new: Flags
) -> _StorePeriods:
    """Find each side's strongest signal in the periods that begin where `is_new` is true."""
    start = np.flatnonzero(is_new)
    best = np.full((len(directional.names), len(start)), -np.inf, dtype=np.float32)
    cell = np.cumsum(is_new, dtype=np.int32) - 1
    cell += directional.side * np.int32(len(start))
    np.maximum.at(best.reshape(-1), cell, signal)
    return _StorePeriods(start, directional.visit[start], best, best.max(axis=0))


def _leading_sides(periods: _StorePeriods, margin: float) -> Indices:
    """Return the side that is strongest by more than `margin` in each period, or NEITHER."""
    is_near_top = periods.best >= periods.top - np.float32(margin)
    leader = np.zeros(len(periods.start), dtype=np.int8)
    for number in range(1, len(is_near_top)):
        leader += is_near_top[number] * np.int8(number)
    return np.where(is_near_top.sum(axis=0, dtype=np.int8) == 1, leader, np.int8(NEITHER))


def _accepted_runs(
    directional: DirectionalRecords,
    periods: _StorePeriods,
    scale: SignalScale,
    strong: float,
    settings: TrackSettings,
) -> _Runs:
    """Find the runs of periods with one side strongest that are long or strong enough."""
    leader, visit = _leading_sides(periods, scale.share(_LEAD_SHARE)), periods.visit
    start = np.flatnonzero(changes(leader) | changes(visit))
    stop = run_stops(start, len(leader))
    start, stop = start[leader[start] != NEITHER], stop[leader[start] != NEITHER]
    keep = (stop - start > 1) | (periods.top[start] >= strong)
    # One faint period is accepted if its side heard the fish strongly just before or after.
    faint = start[~keep]
    beside = np.clip([faint - 1, faint + 1], 0, len(leader) - 1)
    comparable = periods.top[beside] - scale.share(_SCATTER_SHARE + _LEAD_SHARE)
    goes_by = periods.best[leader[faint], beside] >= np.maximum(strong, comparable)
    keep[~keep] = (goes_by & (visit[beside] == visit[faint])).any(axis=0)
    start, stop = start[keep], stop[keep]
    seconds = (
        directional.fish_records.clock[periods.start[stop - 1]]
        - directional.fish_records.clock[periods.start[start]]
    )
    is_long = (stop - start >= _MIN_TURN_PERIODS) & (seconds >= settings.min_turn_minutes * 60)
    return _Runs(start, stop, leader[start], visit[start], is_long)


def _side_bounds(
    directional: DirectionalRecords, periods: _StorePeriods, runs: _Runs
) -> _SideBounds:
    """List the firm side periods in order, then a possible one for each visit's other sides.

    A visit's first and last runs show where the fish came from and where it went. A run between
    them counts only if it is long, because a fish holding at the tower is heard on each side in
    turn.
    """
    is_first = changes(runs.visit)
    is_last = np.roll(is_first, -1)
    firm = np.flatnonzero(is_first | is_last | runs.is_long | _last_ascents(directional, runs))
    firm = firm[changes(runs.side[firm]) | is_first[firm]]

    visit_starts = np.flatnonzero(changes(periods.visit))
    visit_stops = run_stops(visit_starts, len(periods.visit))
    is_open = np.ones((len(visit_starts), len(directional.names)), dtype=bool)
    is_open[run_numbers(visit_starts, runs.start[is_last]), runs.side[is_last]] = False
    possible, possible_side = np.nonzero(is_open)

    firm_starts = runs.start[firm]
    period = np.append(firm_starts, visit_stops[possible])
    visit = np.append(run_numbers(visit_starts, firm_starts), possible)
    after_previous = np.append(0, firm_starts + 1)[np.searchsorted(firm_starts, period)]
    following = np.append(firm_starts, len(periods.visit))[
        np.searchsorted(firm_starts, period, "right")
    ]
    return _SideBounds(
        period=period,
        side=np.append(runs.side[firm], possible_side),
        earliest=np.maximum(visit_starts[visit], after_previous),
        stop=np.minimum(visit_stops[visit], following),
        is_firm=np.arange(len(period)) < len(firm),
    )


def _last_ascents(directional: DirectionalRecords, runs: _Runs) -> Flags:
    """Mark the run in which a fish goes above a confluence tower for the last time in a visit.

    It gives the time of the passage, even if the other arm's antenna hears the fish last.
    """
    if len(directional.names) < 3 or "downstream" not in directional.names:
        return np.zeros(len(runs.side), dtype=bool)
    is_above = runs.side != directional.names.index("downstream")
    is_new = changes(is_above) | changes(runs.visit)
    is_last = np.roll(changes(runs.visit[is_new]), -1)
    is_new[is_new] = is_last
    is_ascent: Flags = is_new & is_above
    return is_ascent


def _first_periods(
    periods: _StorePeriods, runs: _Runs, bounds: _SideBounds, side: int, scale: SignalScale
) -> Indices:
    """Find the store period in which each of one side's side periods begins.

    It normally begins once no other side is strongest. It begins earlier if this side had been
    hearing the fish without a break, strongly and about as well as the other, because the fish was
    then in front of the tower.
    """
    is_this_side = bounds.side == side
    other_side_stops = np.append(0, runs.stop[runs.side != side])
    earliest = bounds.earliest[is_this_side]
    uncontested = np.maximum(
        other_side_stops[run_numbers(other_side_stops, bounds.period[is_this_side])], earliest
    )
    best = periods.best[side]
    is_heard = best > -np.inf
    breaks = np.append(0, np.flatnonzero(~is_heard[:-1] & is_heard[1:]) + 1)
    last = np.maximum(uncontested - 1, 0)
    shared = np.minimum(np.maximum(breaks[run_numbers(breaks, last)], earliest), last)
    behind = np.add.reduceat(
        np.append(periods.top - best, np.float32(0)), np.column_stack([shared, last + 1]).ravel()
    )[::2]
    is_in_front = (
        (uncontested > earliest)
        & (behind <= scale.share(_SCATTER_SHARE + _LEAD_SHARE * (uncontested - shared)))
        & (best[shared] >= scale.level(STRONG_SHARE))
    )
    # If a visit ends at full strength, the fish may have passed in its last store period.
    breaks_off = (
        ~bounds.is_firm[is_this_side]
        & (uncontested == bounds.period[is_this_side])
        & (periods.top[last] >= scale.level(STRONG_SHARE))
    )
    first: Indices = np.where(is_in_front, shared, uncontested - breaks_off)
    return first


def _periods_on_side(
    records: pl.DataFrame,
    directional: DirectionalRecords,
    periods: _StorePeriods,
    bounds: _SideBounds,
    side: int,
    first: Indices,
) -> pl.DataFrame:
    """Time one side's periods from its first record to its last. Drop those with no record."""
    order = np.flatnonzero(bounds.side == side)
    own = np.flatnonzero(directional.side == side)
    edges = np.append(periods.start, len(directional.side))
    since, beyond = (np.searchsorted(own, edges[at]) for at in (first, bounds.stop[order]))
    order, since, beyond = (values[since < beyond] for values in (order, since, beyond))
    signal = np.append(directional.fish_records.signal[own], np.float32(np.nan))
    return pl.DataFrame(
        {
            "max_signal": np.fmax.reduceat(signal, np.column_stack([since, beyond]).ravel())[::2],
            "order": order,
            "location_id": directional.visit[own[since]].astype(np.uint32),
            "since": directional.fish_records.times(records, own[since]),
            "until": directional.fish_records.times(records, own[beyond - 1]),
            "is_firm": bounds.is_firm[order],
        }
    ).with_columns(side=pl.lit(directional.names[side]))
