"""Report towers whose antennas are reversed, all season or for part of it.

A fish is first heard on the antenna that faces where it came from. With the cables or the antennas
sheet reversed, fish that came from below seem to arrive from above and go down.
"""

from collections.abc import Iterator

import numpy as np

from pipeline.arrays import Indices
from pipeline.mistakes.mistake import Mistake, name_day, name_share
from pipeline.mistakes.routes import (
    DOWNSTREAM_SIDE,
    UNKNOWN_SIDE,
    Mask,
    Routes,
    Stops,
    fish_names,
)
from schemas.study import Study

_USUAL_ERROR_RATE = 0.04
"""The share of passages that look backward at a tower with nothing wrong, at the least."""
_REVERSED_ERROR_RATE = 0.9
_MIN_ODDS_PER_FISH = 1000


def report_antennas(stops: Stops, routes: Routes, study: Study) -> Iterator[Mistake]:
    """Report each station with a run of fish that all seem to pass it backward."""
    starts_below = stops.first_side == DOWNSTREAM_SIDE
    has_crossed = (stops.first_side != UNKNOWN_SIDE) & (
        starts_below != (stops.last_side == DOWNSTREAM_SIDE)
    )
    for number, station in enumerate(routes.stations):
        # Each fish's first passage, and its last stop before that which is clearly on one side.
        is_clear = routes.is_apart[stops.place, number] | stops.is_release
        origins = np.maximum.accumulate(np.where(is_clear, np.arange(len(stops)), 0))
        rows = stops.first_of_each_fish((stops.place == number) & has_crossed)
        rows = rows[~_comes_back(stops, rows, origins, is_clear, routes.above[stops.place, number])]
        rows = rows[np.argsort(stops.start[rows], kind="stable")]
        came_from_above = routes.above[stops.place[origins[rows]], number]
        is_backward = starts_below[rows] == came_from_above
        if (run := _worst_run(is_backward)) is None:
            continue
        backward = rows[run][is_backward[run]]
        since, until = (name_day(stops.start[row], study) for row in backward[[0, -1]])
        when, remedy = "", "Check faces in the antennas sheet against the cables at the tower."
        if run.start > 1 or run.stop < len(rows) - 1:
            when = f" from {since}" + (f" to {until}" if run.stop < len(rows) - 1 else "")
            remedy = (
                "If the cables were swapped then, delete this station's rows from the antennas "
                "sheet. Direction is then taken from the fish's other locations."
            )
        came, seem = ("above", "up") if came_from_above[run].mean() > 0.5 else ("below", "down")
        yield Mistake(
            "antennas_reversed",
            (station,),
            cause=f"the antennas at {station} look reversed",
            detail=f"The antennas look reversed{when}. On their first passage, "
            f"{name_share(len(backward), len(rows[run]))} fish that came from {came} seem to go "
            f"{seem} past the tower.",
            remedy=remedy,
            subject=since,
            fish=fish_names(stops.fish[backward], study),
            affects_estimate=study.stations["role"][number] is not None,
        )


def _comes_back(
    stops: Stops, rows: Indices, origins: Indices, is_clear: Mask, is_above: Mask
) -> Mask:
    """Mark the passages whose fish was next found on the side that it came from.

    Such a fish passed twice, and the tower may have heard only its return.
    """
    clear = np.append(np.flatnonzero(is_clear), len(stops) - 1)
    following = clear[clear[:-1].searchsorted(rows)]
    is_found = is_clear[following] & (stops.fish[following] == stops.fish[rows])
    comes_back: Mask = is_found & (is_above[following] == is_above[origins[rows]])
    return comes_back


def _worst_run(is_backward: Mask) -> slice | None:
    """Find the stretch of passages likeliest to be reversed, if chance cannot explain it."""
    if not is_backward.any():
        return None
    rate = _USUAL_ERROR_RATE
    for _ in range(2):  # The second try allows for the tower's own errors outside the stretch.
        wrong, right = _REVERSED_ERROR_RATE / rate, (1 - _REVERSED_ERROR_RATE) / (1 - rate)
        totals = np.append(0, np.cumsum(np.log(np.where(is_backward, wrong, right))))
        log_odds = totals - np.minimum.accumulate(totals)
        stop = int(log_odds.argmax())
        run = slice(int(totals[: stop + 1].argmin()), stop)
        if log_odds[stop] < np.log(_MIN_ODDS_PER_FISH * len(is_backward)):
            return None
        outside = np.delete(is_backward, run)
        rate = float(np.clip(outside.sum() / (len(outside) + 10), _USUAL_ERROR_RATE, 0.5))
    return run
