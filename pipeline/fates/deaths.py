"""Find where on its track a fish died, from a mortality signal that is not always right.

A live fish that rests can give the signal, and a carcass that rocks in the current can stop giving
it. So the death is put where it best explains all the signals.
"""

from collections.abc import Sequence

from pipeline.fates.fish_track import Location, Waterways

_SIGNAL_WEIGHT = 2
"""What a mortality signal says for death, and what a tag on the move without it says for life."""
_STILL_WEIGHT = 1
"""What a tag that has not moved says for life. It is less, because carcasses often rock."""


def count_alive(locations: Sequence[Location], waterways: Waterways, same_place_km: float) -> int:
    """Count the locations before the fish's death. That is all of them if it is not known dead.

    Where two counts explain the signals equally well, the fish is taken to have lived longer.
    """
    stop = next((n for n, one in enumerate(locations) if one.is_in_hand), len(locations))
    best, best_lead, lead = stop, _STILL_WEIGHT, 0
    for n in reversed(range(stop)):
        location, previous = locations[n], locations[max(n - 1, 0)]
        if location.is_mortality:
            lead += _SIGNAL_WEIGHT
            if lead > best_lead:
                best, best_lead = n, lead
        elif location.is_mortality is not None:
            margin_km = max(same_place_km, 2 * (location.error_km + previous.error_km))
            apart_km = waterways.apart_km(previous, location)
            has_moved = location.site != previous.site if apart_km is None else apart_km > margin_km
            climb_km = waterways.climb_km(previous, location)
            has_swum = has_moved and (climb_km is None or climb_km > margin_km)
            if has_swum or location.source in ("sighting", "recovery"):
                break
            lead -= _SIGNAL_WEIGHT if has_moved else _STILL_WEIGHT
    return best
