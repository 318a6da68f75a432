"""Find where on its track a fish died, from a mortality signal that is not always right.

A live fish that rests can give the signal, and a carcass that rolls in the current can stop giving
it. So the death is put where it leaves the fewest signals unexplained.
"""

from collections.abc import Sequence

from pipeline.fates.fish_track import Location, Waterways


def count_alive(locations: Sequence[Location], waterways: Waterways, same_place_km: float) -> int:
    """Count the locations before the fish's death. That is all of them if it is not known dead.

    Where two counts explain the signals equally well, the fish is taken to have lived longer.
    """
    stop = next((n for n, one in enumerate(locations) if one.is_in_hand), len(locations))
    best, best_lead, lead = stop, 0, 0
    for n in reversed(range(stop)):
        location = locations[n]
        if location.is_mortality:
            lead += 1
            if lead > best_lead:
                best, best_lead = n, lead
        elif location.is_mortality is not None:
            lead -= 1
            if _proves_life(location, locations[max(n - 1, 0)], waterways, same_place_km):
                break
    return best


def _proves_life(
    location: Location, previous: Location, waterways: Waterways, same_place_km: float
) -> bool:
    """Return whether a person saw the fish alive, or it swam upstream without the signal."""
    if location.source in ("sighting", "recovery"):
        return True
    climb_km = waterways.climb_km(previous, location)
    if climb_km is None:
        climb_km = waterways.apart_km(previous, location)
    margin_km = max(same_place_km, 2 * (location.error_km + previous.error_km))
    return location.site != previous.site if climb_km is None else climb_km > margin_km
