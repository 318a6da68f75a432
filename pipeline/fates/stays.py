"""Group a track's successive locations in one place into a stay, and choose the best of them."""

from collections.abc import Sequence
from math import erf, exp, hypot, log, sqrt
from operator import attrgetter
from typing import NamedTuple

from pipeline.fates.fish_track import Location, Waterways
from pipeline.fates.positions import STEP_KM

_SUREST_FIX = 0.98
"""The most that one fix can say for its reach, however far it is from the confluence."""
_AMBIGUOUS_FIX = 0.6
"""What a fix says for its reach if it fits another one too."""
_MEMORY = 0.7
"""The weight left to the earlier fixes at each new one, since a fish can move within its stay."""
_LIKELY = 0.02
"""The other side of a confluence is not considered if it is less probable than this."""


class Stay(NamedTuple):
    """The locations from index `first` to `last`, all in one place."""

    first: int
    last: int
    best: Location
    """The one that gives the place: the latest, unless an earlier one is much more exact."""


class Side(NamedTuple):
    """A stay's place on the likelier side of a confluence, and its place on the other."""

    likely: Location
    other: Location | None = None
    other_probability: float = 0


class StayFinder:
    """A finder of stays among locations that all have a place."""

    def __init__(self, waterways: Waterways, same_place_km: float) -> None:
        self._waterways, self._same_place_km = waterways, same_place_km

    def is_together(self, one: Location, other: Location) -> bool:
        """Return whether two locations are in one place, allowing for their errors."""
        apart_km = self._waterways.apart_km(one, other)
        if apart_km is None:
            return one.reach is None or other.reach is None
        is_near = apart_km <= self._same_place_km
        return is_near or apart_km <= 2 * hypot(one.error_km, other.error_km)

    def ending_at(self, placed: Sequence[Location], last: int) -> Stay:
        """Return the stay whose last location has this index."""
        first, best = last, placed[last]
        while first and self.is_together(placed[first - 1], best):
            first -= 1
            if self._is_more_exact(placed[first], best):
                best = placed[first]
        return Stay(first, last, best)

    def extended(self, placed: Sequence[Location], stay: Stay) -> Stay:
        """Add to a stay the later locations that are still in its place."""
        last = stay.last
        while last + 1 < len(placed) and self.is_together(placed[last + 1], stay.best):
            last += 1
        return stay._replace(last=last)

    def _is_more_exact(self, earlier: Location, later: Location) -> bool:
        """Return whether a vague later location is better told by an exact earlier one."""
        if later.error_km <= 2 * earlier.error_km or earlier.rkm is None:
            return False
        return (self._waterways.apart_km(earlier, later) or 0) <= 2 * later.error_km


class Confluences:
    """A judge of which side of a confluence a stay is on, from all of its fixes.

    A fix is where the receiver was. A survey of one reach therefore draws onto that reach every
    tag that it can hear in another, unless the other was surveyed too.
    """

    def __init__(
        self, waterways: Waterways, surveyed: set[str], close_km: float, earshot_km: float
    ) -> None:
        self._waterways, self._surveyed = waterways, surveyed
        self._close_km, self._earshot_km = close_km, earshot_km

    def side(self, best: Location, fixes: Sequence[Location], dead: Sequence[Location]) -> Side:
        """Weigh the fixes of a stay, in time order, for and against the reach of the `best`.

        Of the `dead` fixes that followed there, the most exact counts too if it is above the
        confluence, since a carcass cannot have drifted to it from the other reach.
        """
        mouths = self._waterways.mouths.get(best.reach or "", [])
        if best.source != "survey" or best.rkm is None or not (mouths or best.other_reach):
            return Side(best)
        rkm = best.rkm
        rivals = [mouth for mouth in mouths if mouth[0] == best.other_reach]
        if best.other_reach and not rivals:
            rivals = [(best.other_reach, rkm)]
        rival, junction_rkm = min(rivals or mouths, key=lambda mouth: abs(mouth[1] - rkm))
        carcass = min(dead, key=attrgetter("error_km"), default=None)
        if carcass and (carcass.rkm or 0) > junction_rkm:
            fixes = [*fixes, carcass]
        fixes = [one for one in fixes if one.flight or one.is_direction_seen]
        across = next((one for one in reversed(fixes) if one.reach == rival), None)
        if not across and self._probability(best, rival, junction_rkm) == _SUREST_FIX:
            return Side(best)
        log_odds = 0.0
        for fix in fixes:
            if fix.reach == best.reach:
                log_odds = _MEMORY * log_odds + self._weight(fix, rival, junction_rkm)
            elif fix.reach == rival:
                log_odds = _MEMORY * log_odds - self._weight(fix, best.reach, junction_rkm)
        probability = 1 / (1 + exp(log_odds))
        if across and probability > 0.5:
            return Side(across, best, 1 - probability)
        if probability < _LIKELY:
            return Side(best)
        moved = best._replace(reach=rival, rkm=junction_rkm + STEP_KM)
        return Side(best, across or moved, probability)

    def _weight(self, fix: Location, rival: str | None, junction_rkm: float) -> float:
        probability = self._probability(fix, rival, junction_rkm)
        return log(probability / (1 - probability))

    def _probability(self, fix: Location, rival: str | None, junction_rkm: float) -> float:
        """Return the probability, from one fix alone, that the tag is on the fix's reach."""
        if fix.source != "survey" or fix.rkm is None:
            return _SUREST_FIX
        if fix.other_reach == rival:
            return _AMBIGUOUS_FIX
        is_unsurveyed = rival not in self._surveyed and self._waterways.kinds[rival] == "tributary"
        error_km = max(fix.error_km, self._close_km, is_unsurveyed * self._earshot_km, STEP_KM)
        errors = abs(fix.rkm - junction_rkm) / error_km
        return min((1 + erf(errors / sqrt(2))) / 2, _SUREST_FIX)
