"""Find where each fish ended its migration alive, and where else it may have.

A spent fish slips downstream, its carcass drifts, and a tag can be carried off. None of that
changes where the fish spawned.
"""

from bisect import bisect, bisect_left
from collections.abc import Iterator, Sequence
from math import exp
from operator import attrgetter
from typing import NamedTuple

from pipeline.fates.deaths import count_alive
from pipeline.fates.fish import km
from pipeline.fates.fish_track import FishTrack, Location, Waterways
from pipeline.fates.positions import SECONDS_A_DAY, STEP_KM
from pipeline.fates.stays import Confluences, Stay, StayFinder
from pipeline.wording import day_name
from schemas.settings.study_settings import Settings

_SPENT_DAYS = 10
"""A spawner's way down takes no longer than this, if it is still alive or rolling."""
_DRIFT_KM = 4
"""The distance over which it becomes e times less likely that a carcass came from a tributary."""


class Ending(NamedTuple):
    """One reading of a track: when the fish died, and where it ended."""

    track: FishTrack
    alive: int
    """The number of the track's locations that came before its death."""
    placed: list[Location]
    """The locations that have a place, up to any harvest or carcass. The stays index these."""
    stay: Stay | None = None
    """Where it ended its migration."""
    rest: Stay | None = None
    """Where its tag was last."""
    has_migrated: bool = False
    doubt: str = ""
    """For a reading that was not chosen, the reason to consider it."""
    probability: float = 1
    live: int = 0
    """The number of `placed` locations that came before its death."""


class _Other(NamedTuple):
    """Another stay where the migration may have ended, with the reason and its probability."""

    stay: Stay
    doubt: str
    probability: float


class EndFinder:
    """A reader of tracks under one study's settings."""

    def __init__(self, settings: Settings, waterways: Waterways, surveyed: set[str]) -> None:
        self._settings, self._waterways = settings.fates, waterways
        self._stays = StayFinder(waterways, settings.fates.same_place_km)
        self._confluences = Confluences(
            waterways, surveyed, settings.fates.close_km, settings.tracks.earshot_km
        )

    def read(self, track: FishTrack) -> Iterator[Ending]:
        """Yield the likeliest reading of a track, and then any other plausible ones."""
        alive = count_alive(track.locations, self._waterways, self._settings.same_place_km)
        placed, live = self._placed(track.locations, alive)
        if not placed:
            yield Ending(track, alive, placed)
            return
        rest = self._stays.ending_at(placed, len(placed) - 1)
        yield from self._choose_ends(Ending(track, alive, placed, live=live), rest)

    def read_again(self, old: Ending) -> Ending:
        """Return the likeliest reading of a track that was read with the same distances.

        Only the end is chosen again, since `judge_by` and `settle_days` change nothing else.
        """
        return next(self._choose_ends(old, old.rest)) if old.rest else old

    def _choose_ends(self, known: Ending, rest: Stay) -> Iterator[Ending]:
        """Yield each plausible end of a track whose death and resting place are known."""
        placed, live = known.placed, known.live
        is_literal = self._settings.judge_by == "last_location"
        stay, others = rest, list[_Other]()
        if not is_literal and placed[-1].recovery_kind != "harvest":
            stay, others = self._last_alive(placed, live)
        whole = self._stays.extended(placed, stay)
        fixes, later = placed[stay.first : stay.last + 1], placed[stay.last + 1 : whole.last + 1]
        side = self._confluences.side(stay.best, fixes, later)
        stay = whole._replace(best=side.likely)
        has_migrated = self._is_beyond_release(stay.best)
        ending = Ending(known.track, known.alive, placed, stay, rest, has_migrated, live=live)
        yield ending
        if side.other:
            doubt = f"Its last fixes could be in {side.other.reach} rather than {stay.best.reach}"
            others = [
                *others,
                _Other(stay._replace(best=side.other), doubt, side.other_probability),
            ]
        # Two reasons to think of one reach are not two chances.
        likeliest = {
            one.stay.best.reach: one for one in sorted(others, key=attrgetter("probability"))
        }
        for other, doubt, probability in likeliest.values():
            yield ending._replace(stay=other, doubt=doubt, probability=probability)

    def _placed(self, locations: Sequence[Location], alive: int) -> tuple[list[Location], int]:
        """Return the locations that place the fish, and how many of them were alive.

        They stop at a harvest or carcass. A tower that only overheard a fish is left out if the
        nearest exact location, before or after, is in the same place.
        """
        numbers = [n for n, one in enumerate(locations) if one.has_place]
        if in_hand := [n for n in numbers if locations[n].is_in_hand]:
            numbers = [n for n in numbers if n <= in_hand[-1]]
        exact = [n for n in numbers if not self._is_overheard(locations[n])]
        if len(exact) < len(numbers):
            kept = set(exact)
            numbers = [
                n
                for n in numbers
                for after in [bisect(exact, n)]
                if n in kept
                or not any(
                    self._stays.is_together(locations[n], locations[near])
                    for near in exact[max(after - 1, 0) : after + 1]
                )
            ]
        return [locations[n] for n in numbers], bisect_left(numbers, alive)

    def _is_overheard(self, location: Location) -> bool:
        is_vague = location.error_km > self._settings.close_km
        has_passed = location.left_toward not in (None, "downstream")
        return is_vague and location.source == "tower" and not has_passed

    def _last_alive(self, placed: Sequence[Location], live: int) -> tuple[Stay, list[_Other]]:
        """Choose the stay where the migration ended, and list the others that it could be."""
        lying = self._first_dead(placed, live)
        if lying and not live:
            return lying, list(self._drifted_from(placed, lying))
        last_alive = self._stay_ending_at(placed, live - 1)
        stay, others = self._before_descent(placed, last_alive, lying)
        if not lying:
            return stay, others
        is_together = self._stays.is_together(stay.best, lying.best)
        if stay is last_alive and self._went_on(stay.best, lying.best):
            if is_together:
                return lying._replace(first=stay.first), others
            others = list(self._drifted_from(placed, lying))
            if self._has_settled(placed, stay) and self._is_beyond_release(stay.best):
                doubt = f"It had settled near {_name(stay.best)}, and its tag may have been moved"
                others.append(_Other(stay, doubt, 0.25))
            return lying, others
        if is_together:
            return stay, others
        if stay is last_alive and self._was_going_down(placed, stay):
            doubt = f"It may have died near {_name(stay.best)}, and then drifted"
            return lying, [*others, _Other(stay, doubt, 0.04)]
        doubt = f"It may have swum down to {_name(lying.best)}, where it lay dead"
        probability = 0.01 if self._has_settled(placed, stay) else 0.15
        return stay, [*others, _Other(lying, doubt, probability)]

    def _first_dead(self, placed: Sequence[Location], live: int) -> Stay | None:
        """Return the first stay after the death, which is the nearest to where the fish died."""
        if live == len(placed):
            return None
        lying = self._stays.extended(placed, Stay(live, live, placed[live]))
        return lying._replace(best=min(placed[live : lying.last + 1], key=attrgetter("error_km")))

    def _stay_ending_at(self, placed: Sequence[Location], last: int) -> Stay:
        """Return a stay. A passage on its way out is one by itself."""
        if self._is_leaving(placed, last):
            return Stay(last, last, placed[last])
        return self._stays.ending_at(placed, last)

    def _is_leaving(self, placed: Sequence[Location], number: int) -> bool:
        """Return whether a tower heard the fish go downstream, or come out of a tributary."""
        visit, previous = placed[number], placed[max(number - 1, 0)]
        if visit.left_toward == "upstream" and previous.reach != visit.reach:
            is_from_tributary = self._waterways.kinds.get(previous.reach) == "tributary"
            return is_from_tributary and self._is_below(previous, visit)
        return visit.left_toward == "downstream"

    def _went_on(self, last_alive: Location, dead: Location) -> bool:
        """Return whether the fish must have swum on from its last live location before it died."""
        if dead.source == "tower" and self._stays.is_together(last_alive, dead):
            return False
        climb_km = self._waterways.climb_km(last_alive, dead)
        if climb_km is None:
            return not self._waterways.drains_through(last_alive.reach, dead.reach)
        if last_alive.source == "tower" and self._stays.is_together(last_alive, dead):
            # A fix is more exact than a tower, unless the tower saw the fish get further.
            return climb_km > 0 or last_alive.left_toward in (None, "downstream")
        return climb_km > 2 * max(self._settings.close_km, dead.error_km, last_alive.error_km)

    def _before_descent(
        self, placed: Sequence[Location], last: Stay, lying: Stay | None
    ) -> tuple[Stay, list[_Other]]:
        """Look for a place where the fish had settled before a last, quick descent.

        A tag that moves gives no mortality signal, so a drifting carcass sounds alive. With no
        death to show that the fish was spent, it must have been settled for twice as long.
        """
        above, later = last, [lying.best] if lying else []
        since_s = placed[last.last].first_s - _SPENT_DAYS * SECONDS_A_DAY
        while above.first and placed[above.first].first_s >= since_s:
            if self._has_settled(placed, above):
                break
            later.append(above.best)
            earlier = self._stay_ending_at(placed, above.first - 1)
            if not all(self._is_below(earlier.best, one) for one in later):
                break
            above = earlier
        if above is last or not self._is_beyond_release(above.best):
            return last, []
        if not lying and placed[above.last].last_s < since_s:
            return last, []
        went_down = f"It may still have been migrating when it went down to {_name(last.best)}"
        if self._has_settled(placed, above, 1 if lying else 2):
            return above, [_Other(last, went_down, 0.03 if lying else 0.25)]
        unseen_s = placed[above.last + 1].first_s - placed[above.first].first_s
        settle_s = self._settings.settle_days * SECONDS_A_DAY
        if unseen_s < settle_s:
            return last, []
        if lying and unseen_s >= 2 * settle_s:
            return above, [_Other(last, went_down, 0.25)]
        doubt = f"It may have spawned near {_name(above.best)}, and then drifted down"
        return last, [_Other(above, doubt, 0.35 if lying else 0.15)]

    def _drifted_from(self, placed: Sequence[Location], lying: Stay) -> Iterator[_Other]:
        """Yield the tributary that a carcass may have come from, if the fish had time to spawn."""
        carcass = lying.best
        since_s = placed[lying.first - 1].last_s if lying.first else carcass.first_s
        unseen_days = (placed[lying.first].first_s - since_s) / SECONDS_A_DAY
        if carcass.rkm is None or unseen_days < 2 * self._settings.settle_days:
            return
        mouths = self._waterways.mouths.get(carcass.reach or "", [])
        if above := [(rkm, reach) for reach, rkm in mouths if rkm > carcass.rkm]:
            rkm, reach = min(above)
            inside = carcass._replace(reach=reach, rkm=rkm + STEP_KM, left_toward=None)
            doubt = f"It was found dead {km(rkm - carcass.rkm)} below {reach}, and may have drifted"
            probability = 0.6 * exp((carcass.rkm - rkm) / _DRIFT_KM)
            yield _Other(lying._replace(best=inside), doubt, probability)

    def _was_going_down(self, placed: Sequence[Location], stay: Stay) -> bool:
        """Return whether the fish was swimming downstream there, and so had not yet ended.

        A fish that leaves a tributary, after time enough to spawn in it, had ended there.
        """
        if self._has_settled(placed, stay):
            return False
        previous = placed[max(stay.first - 1, 0)]
        unseen_s = placed[stay.first].first_s - previous.last_s
        is_in_tributary = self._waterways.kinds.get(stay.best.reach) == "tributary"
        if is_in_tributary and unseen_s >= self._settings.settle_days * SECONDS_A_DAY:
            return False
        ways = [one.left_toward for one in placed[stay.first : stay.last + 1] if one.left_toward]
        return (
            ways[-1] == "downstream"
            if ways
            else stay.first > 0 and self._is_below(previous, stay.best)
        )

    def _is_below(self, start: Location, end: Location) -> bool:
        """Return whether a tag can get from one place to another without swimming."""
        climb_km = self._waterways.climb_km(start, end)
        if climb_km is None:
            return False
        margin_km = 2 * max(self._settings.close_km, end.error_km)
        return climb_km <= margin_km or self._stays.is_together(start, end)

    def _has_settled(self, placed: Sequence[Location], stay: Stay, times: int = 1) -> bool:
        """Return whether the fish was in one place for `settle_days`, or a multiple of that."""
        held_s = placed[stay.last].last_s - placed[stay.first].first_s
        is_long = held_s >= times * self._settings.settle_days * SECONDS_A_DAY
        return is_long and not (stay.first == stay.last and self._is_leaving(placed, stay.last))

    def _is_beyond_release(self, location: Location) -> bool:
        """Return whether a place is one that a fish migrates to, and not where it rests first."""
        is_above = (location.above_release_km or 0) > self._settings.same_place_km
        return is_above or location.is_in_side_water


def _name(location: Location) -> str:
    """Name a location's place and day."""
    where = location.site if location.source == "tower" else location.reach
    if location.source != "tower" and location.rkm is not None:
        where = f"{where} rkm {km(location.rkm, '')}"
    return f"{where} ({day_name(location.first_on)})"
