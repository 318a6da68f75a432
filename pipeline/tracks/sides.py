"""Which side of a tower a fish was on, from its antennas and their signals.

Antennas hear backwards a little, so the sides are compared moment by moment, and the fish is on
the side that leads. A run of such moments is believed if it is two long or strong.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.tracks.heard import Flags, Heard, Indices, Signals, changes, run_of, stops_of
from pipeline.tracks.receiver import SignalScale, store_period_seconds
from schemas.settings.tracks import TrackSettings

NEITHER = -1

_LEAD_SHARE = 0.08
"""Antennas closer than this share of the signal range hear the fish equally."""
_CLOSE_SHARE = 0.3
"""A record weaker than the other side's by more than this was heard backwards."""
_STRONG_SHARE = 0.5
_LEAST_TURN_MOMENTS = 3
_LONG_PERIOD_SECONDS = 900


@dataclass(frozen=True)
class Sided:
    """The supported records on antennas that tell direction."""

    heard: Heard
    side: Indices
    """An index into `names`."""
    visit: Indices
    names: list[str]


@dataclass(frozen=True)
class _Moments:
    """One element for each store period of each visit."""

    start: Indices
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


def find_spells(
    records: pl.DataFrame,
    sided: Sided,
    scale: SignalScale | None,
    is_summed: bool,
    rules: TrackSettings,
) -> pl.DataFrame:
    """Each visit's spells on one side (Spells), with hints of a last move that are not firm."""
    # Without signals, one record is believed only from a receiver that sums up many decodes.
    strong = scale.level(_STRONG_SHARE) if scale else (0 if is_summed else np.inf)
    scale = scale or SignalScale(0, 0)
    moments = _compare_antennas(sided, scale, rules)
    runs = _believable_runs(sided, moments, scale.share(_LEAD_SHARE), strong, rules)
    visit, side, before, is_firm = _openings(sided, moments, runs)
    since = np.zeros(len(visit), dtype=np.int64)
    for number in range(len(sided.names)):
        mine = side == number
        since[mine] = _first_record(sided, moments, runs, number, visit[mine], before[mine], scale)
    spells = pl.DataFrame({"visit": visit, "side": side, "since": since, "is_firm": is_firm})
    return _close_spells(records, sided, spells)


def _compare_antennas(sided: Sided, scale: SignalScale, rules: TrackSettings) -> _Moments:
    clock = sided.heard.clock
    period = store_period_seconds(clock, sided.side, rules)
    signal = np.nan_to_num(sided.heard.signal, nan=scale.low)
    is_new = changes(clock // period) | changes(sided.visit)
    moments = _strongest_by_side(sided, signal, is_new)
    if period <= _LONG_PERIOD_SECONDS:
        return moments
    # A fish can pass within one long period. Each record bears the time of its strongest signal,
    # so where both sides heard it well, their order tells the direction.
    is_shared = _leaders(moments, scale.share(2 * _LEAD_SHARE)) == NEITHER
    is_new |= is_shared[np.cumsum(is_new) - 1] & changes(clock)
    return _strongest_by_side(sided, signal, is_new)


def _strongest_by_side(sided: Sided, signal: Signals, is_new: Flags) -> _Moments:
    start = np.flatnonzero(is_new)
    best = np.full((len(sided.names), len(start)), -np.inf, dtype=np.float32)
    cell = np.cumsum(is_new, dtype=np.int32) - 1
    cell += sided.side * np.int32(len(start))
    np.maximum.at(best.reshape(-1), cell, signal)
    return _Moments(start, best, best.max(axis=0))


def _leaders(moments: _Moments, margin: float) -> Indices:
    is_near_top = moments.best >= moments.top - np.float32(margin)
    leader = np.zeros(len(moments.start), dtype=np.int8)
    for number in range(1, len(is_near_top)):
        leader += is_near_top[number] * np.int8(number)
    return np.where(is_near_top.sum(axis=0, dtype=np.int8) == 1, leader, np.int8(NEITHER))


def _believable_runs(
    sided: Sided, moments: _Moments, margin: float, strong: float, rules: TrackSettings
) -> _Runs:
    leader, visit = _leaders(moments, margin), sided.visit[moments.start]
    start = np.flatnonzero(changes(leader) | changes(visit))
    stop = stops_of(start, len(leader))
    keep = (leader[start] != NEITHER) & ((stop - start > 1) | (moments.top[start] >= strong))
    start, stop = start[keep], stop[keep]
    seconds = sided.heard.clock[moments.start[stop - 1]] - sided.heard.clock[moments.start[start]]
    is_long = (stop - start >= _LEAST_TURN_MOMENTS) & (seconds >= rules.min_turn_minutes * 60)
    return _Runs(start, stop, leader[start], visit[start], is_long)


def _openings(
    sided: Sided, moments: _Moments, runs: _Runs
) -> tuple[Indices, Indices, Indices, Flags]:
    """The visit, side and opening moment of each firm spell, then of each possible hint.

    A visit's first and last runs say where the fish came from and went. One between them counts
    only if it is long, since a fish that holds at the tower is heard now on one side, now on the
    other.
    """
    is_first = changes(runs.visit)
    is_last = np.roll(is_first, -1)
    firm = np.flatnonzero(is_first | is_last | runs.is_long)
    firm = firm[changes(runs.side[firm]) | is_first[firm]]

    visit_starts = np.flatnonzero(changes(sided.visit))
    visits = sided.visit[visit_starts]
    ends = np.searchsorted(moments.start, stops_of(visit_starts, len(sided.visit)))
    is_open = np.ones((len(visits), len(sided.names)), dtype=bool)
    is_open[np.searchsorted(visits, runs.visit[is_last]), runs.side[is_last]] = False
    hinted, hinted_side = np.nonzero(is_open)
    return (
        np.append(runs.visit[firm], visits[hinted]),
        np.append(runs.side[firm], hinted_side),
        np.append(runs.start[firm], ends[hinted]),
        np.arange(len(firm) + len(hinted)) < len(firm),
    )


def _first_record(
    sided: Sided,
    moments: _Moments,
    runs: _Runs,
    side: int,
    visit: Indices,
    before: Indices,
    scale: SignalScale,
) -> Indices:
    """The first record on a side's antenna once no other side leads, up to an opening moment.

    The other side's last moment is included when it is the first that this side shares with a
    comparable signal: the fish is then in front of the tower.
    """
    opens = run_of(moments.start, np.searchsorted(sided.visit, visit))
    rival_stops = np.append(0, runs.stop[runs.side != side])
    moment = np.maximum(rival_stops[run_of(rival_stops, before)], opens)
    best, last = moments.best[side], np.maximum(moment - 1, 0)
    is_close = best[last] >= moments.top[last] - scale.share(_CLOSE_SHARE)
    is_fresh = (last == opens) | np.isneginf(best[last - 1])
    moment -= (moment > opens) & is_close & is_fresh
    mine = np.append(np.flatnonzero(sided.side == side), len(sided.side))
    first: Indices = mine[np.searchsorted(mine, np.append(moments.start, len(sided.side))[moment])]
    return first


def _close_spells(records: pl.DataFrame, sided: Sided, spells: pl.DataFrame) -> pl.DataFrame:
    """Drop the hints that have no record, and end each spell at its antenna's last one."""
    visit_stop = np.searchsorted(sided.visit, spells["visit"].to_numpy(), side="right")
    is_followed = pl.col("is_firm").shift(-1) & (pl.col("visit").shift(-1) == pl.col("visit"))
    stop = pl.when(is_followed).then(pl.col("since").shift(-1)).otherwise("visit_stop")
    spells = (
        spells.with_columns(visit_stop=visit_stop)
        .with_columns(stop=pl.max_horizontal(stop, pl.col("since") + 1))
        .filter(pl.col("since") < pl.col("visit_stop"))
    )
    side, stops = spells["side"].to_numpy(), spells["stop"].to_numpy()
    until = np.zeros(spells.height, dtype=np.int64)
    for number in range(len(sided.names)):
        mine = np.flatnonzero(sided.side == number)
        until[side == number] = mine[np.searchsorted(mine, stops[side == number]) - 1]
    return spells.select(
        "is_firm",
        location_id=pl.col("visit").cast(pl.UInt32),
        side=pl.Series(sided.names).gather(side),
        since=sided.heard.times(records, spells["since"].to_numpy()),
        until=sided.heard.times(records, until),
    )
