"""Which side of a tower a fish was on, from its antennas and their signals.

Antennas hear backwards a little, so the sides are compared moment by moment, and the fish is on
the side that leads. A run of such moments is believed if it is two long or strong.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    Indices,
    Signals,
    changes,
    run_of,
    stops_of,
)
from pipeline.tracks.signal_strength import STRONG_SHARE, SignalScale, store_period_seconds
from schemas.settings.track_settings import TrackSettings

NEITHER = -1

_LEAD_SHARE = 0.08
"""Antennas closer than this share of the signal range hear the fish equally."""
_SCATTER_SHARE = 0.3
"""How much further chance can put one antenna behind another that hears the fish equally."""
_LEAST_TURN_MOMENTS = 3
_LONG_PERIOD_SECONDS = 900


@dataclass(frozen=True)
class DirectionalRecords:
    """The supported records on antennas that tell direction."""

    heard: FishRecords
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
    """The believable runs of moments in which one side led."""

    start: Indices
    stop: Indices
    side: Indices
    visit: Indices
    is_long: Flags


@dataclass(frozen=True)
class _Openings:
    """Where each spell is under way, and the moments that it cannot reach beyond."""

    moment: Indices
    side: Indices
    earliest: Indices
    stop: Indices
    is_firm: Flags


def find_spells(
    records: pl.DataFrame,
    sided: DirectionalRecords,
    scale: SignalScale | None,
    trusts_one: bool,
    rules: TrackSettings,
) -> pl.DataFrame:
    """Each visit's spells on one side (Spells), with hints of a last move that are not firm."""
    # Without signals, one record is believed only if it sums up many decodes, or a person kept it.
    strong = scale.level(STRONG_SHARE) if scale else (0 if trusts_one else np.inf)
    scale = scale or SignalScale(0, 0)
    moments = _compare_antennas(sided, scale, rules)
    runs = _believable_runs(sided, moments, scale, strong, rules)
    openings = _openings(sided, moments, runs)
    spells = []
    for side in range(len(sided.names)):
        first = _first_moments(moments, runs, openings, side, scale)
        spells.append(_spells_on(records, sided, moments, openings, side, first))
    return pl.concat(spells).sort("order").drop("order")


def _compare_antennas(
    sided: DirectionalRecords, scale: SignalScale, rules: TrackSettings
) -> _StorePeriods:
    clock = sided.heard.clock
    period = store_period_seconds(clock, sided.side, rules)
    signal = np.nan_to_num(sided.heard.signal, nan=scale.low)
    is_new = changes(clock // period) | changes(sided.visit)
    moments = _strongest_by_side(sided, signal, is_new)
    if period <= _LONG_PERIOD_SECONDS:
        return moments
    # A fish can pass and be gone within one long period. Each record bears the time of its
    # strongest signal, so where both sides heard it well, their order tells the direction.
    is_last = np.roll(changes(moments.visit), -1) & (moments.top >= scale.level(STRONG_SHARE))
    is_shared = is_last & (_leaders(moments, scale.share(2 * _LEAD_SHARE)) == NEITHER)
    is_new |= is_shared[np.cumsum(is_new) - 1] & changes(clock)
    return _strongest_by_side(sided, signal, is_new)


def _strongest_by_side(sided: DirectionalRecords, signal: Signals, is_new: Flags) -> _StorePeriods:
    start = np.flatnonzero(is_new)
    best = np.full((len(sided.names), len(start)), -np.inf, dtype=np.float32)
    cell = np.cumsum(is_new, dtype=np.int32) - 1
    cell += sided.side * np.int32(len(start))
    np.maximum.at(best.reshape(-1), cell, signal)
    return _StorePeriods(start, sided.visit[start], best, best.max(axis=0))


def _leaders(moments: _StorePeriods, margin: float) -> Indices:
    is_near_top = moments.best >= moments.top - np.float32(margin)
    leader = np.zeros(len(moments.start), dtype=np.int8)
    for number in range(1, len(is_near_top)):
        leader += is_near_top[number] * np.int8(number)
    return np.where(is_near_top.sum(axis=0, dtype=np.int8) == 1, leader, np.int8(NEITHER))


def _believable_runs(
    sided: DirectionalRecords,
    moments: _StorePeriods,
    scale: SignalScale,
    strong: float,
    rules: TrackSettings,
) -> _Runs:
    leader, visit = _leaders(moments, scale.share(_LEAD_SHARE)), moments.visit
    start = np.flatnonzero(changes(leader) | changes(visit))
    stop = stops_of(start, len(leader))
    start, stop = start[leader[start] != NEITHER], stop[leader[start] != NEITHER]
    keep = (stop - start > 1) | (moments.top[start] >= strong)
    # A faint moment is believed if, just before or after, its side heard the fish go by the tower.
    faint = start[~keep]
    beside = np.clip([faint - 1, faint + 1], 0, len(leader) - 1)
    comparable = moments.top[beside] - scale.share(_SCATTER_SHARE + _LEAD_SHARE)
    goes_by = moments.best[leader[faint], beside] >= np.maximum(strong, comparable)
    keep[~keep] = (goes_by & (visit[beside] == visit[faint])).any(axis=0)
    start, stop = start[keep], stop[keep]
    seconds = sided.heard.clock[moments.start[stop - 1]] - sided.heard.clock[moments.start[start]]
    is_long = (stop - start >= _LEAST_TURN_MOMENTS) & (seconds >= rules.min_turn_minutes * 60)
    return _Runs(start, stop, leader[start], visit[start], is_long)


def _openings(sided: DirectionalRecords, moments: _StorePeriods, runs: _Runs) -> _Openings:
    """The firm spells in order, then a possible hint for each other side at each visit's end.

    A visit's first and last runs say where the fish came from and went. One between them counts
    only if it is long, since a fish that holds at the tower is heard now on one side, now on the
    other.
    """
    is_first = changes(runs.visit)
    is_last = np.roll(is_first, -1)
    firm = np.flatnonzero(is_first | is_last | runs.is_long)
    firm = firm[changes(runs.side[firm]) | is_first[firm]]

    visit_starts = np.flatnonzero(changes(moments.visit))
    visit_stops = stops_of(visit_starts, len(moments.visit))
    is_open = np.ones((len(visit_starts), len(sided.names)), dtype=bool)
    is_open[run_of(visit_starts, runs.start[is_last]), runs.side[is_last]] = False
    hinted, hinted_side = np.nonzero(is_open)

    opened = runs.start[firm]
    moment = np.append(opened, visit_stops[hinted])
    visit = np.append(run_of(visit_starts, opened), hinted)
    after_previous = np.append(0, opened + 1)[np.searchsorted(opened, moment)]
    following = np.append(opened, len(moments.visit))[np.searchsorted(opened, moment, "right")]
    return _Openings(
        moment=moment,
        side=np.append(runs.side[firm], hinted_side),
        earliest=np.maximum(visit_starts[visit], after_previous),
        stop=np.minimum(visit_stops[visit], following),
        is_firm=np.arange(len(moment)) < len(firm),
    )


def _first_moments(
    moments: _StorePeriods, runs: _Runs, openings: _Openings, side: int, scale: SignalScale
) -> Indices:
    """For each opening on a side, the moment from which that side's records count.

    That is once no other side leads. It is earlier if this side had been hearing the fish without
    a break, strongly and about as well as the other: the fish was then in front of the tower.
    """
    mine = openings.side == side
    rival_stops = np.append(0, runs.stop[runs.side != side])
    earliest = openings.earliest[mine]
    unrivalled = np.maximum(rival_stops[run_of(rival_stops, openings.moment[mine])], earliest)
    best = moments.best[side]
    is_heard = best > -np.inf
    breaks = np.append(0, np.flatnonzero(~is_heard[:-1] & is_heard[1:]) + 1)
    last = np.maximum(unrivalled - 1, 0)
    shared = np.minimum(np.maximum(breaks[run_of(breaks, last)], earliest), last)
    behind = np.add.reduceat(
        np.append(moments.top - best, np.float32(0)), np.column_stack([shared, last + 1]).ravel()
    )[::2]
    is_abreast = (
        (unrivalled > earliest)
        & (behind <= scale.share(_SCATTER_SHARE + _LEAD_SHARE * (unrivalled - shared)))
        & (best[shared] >= scale.level(STRONG_SHARE))
    )
    # A visit that breaks off at full strength hints that the fish went by in its last moment.
    breaks_off = (
        ~openings.is_firm[mine]
        & (unrivalled == openings.moment[mine])
        & (moments.top[last] >= scale.level(STRONG_SHARE))
    )
    first: Indices = np.where(is_abreast, shared, unrivalled - breaks_off)
    return first


def _spells_on(
    records: pl.DataFrame,
    sided: DirectionalRecords,
    moments: _StorePeriods,
    openings: _Openings,
    side: int,
    first: Indices,
) -> pl.DataFrame:
    """One side's spells, from its antenna's first record to its last. A hint may have none."""
    order = np.flatnonzero(openings.side == side)
    own = np.flatnonzero(sided.side == side)
    edges = np.append(moments.start, len(sided.side))
    since, beyond = (np.searchsorted(own, edges[at]) for at in (first, openings.stop[order]))
    order, since, beyond = (values[since < beyond] for values in (order, since, beyond))
    return pl.DataFrame(
        {
            "order": order,
            "location_id": sided.visit[own[since]].astype(np.uint32),
            "since": sided.heard.times(records, own[since]),
            "until": sided.heard.times(records, own[beyond - 1]),
            "is_firm": openings.is_firm[order],
        }
    ).with_columns(side=pl.lit(sided.names[side]))
