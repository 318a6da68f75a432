"""Rules about how far a fish got, and where it ended."""

from pipeline.fates.conditions.finding import Finding, ask, is_close
from pipeline.fates.fish import Fish
from pipeline.fates.phrases import km, lowered, relative_to
from schemas.settings import rules
from schemas.settings.fates import FateSettings


@ask.register
def below_entry(rule: rules.BelowEntry, fish: Fish, settings: FateSettings) -> Finding:
    """It never got above the entry station, or ended below it. With none, its release stands in."""
    entry = fish.entry or "its release"
    top, end = fish.top_above_entry_km, fish.end_above_entry_km
    if not fish.times_located:
        return Finding(True, fish.whereabouts, rests_on="silence")
    doubt = _unsure_side(fish, end, entry, settings)
    if top is None or top <= 0:
        why = f"Never located above {entry}; {lowered(fish.whereabouts)}"
        return Finding(True, why, doubt, "delay")
    if end is not None and end < 0:
        why = f"Got above {entry} but ended below it; {lowered(fish.whereabouts)}"
        return Finding(True, why, doubt, "delay")
    if end is None:
        return Finding(False, f"Got {relative_to(top, entry)}", doubt)
    return Finding(False, f"Ended {relative_to(end, entry)}", doubt)


@ask.register
def near_release(rule: rules.NearRelease, fish: Fish, settings: FateSettings) -> Finding:
    """It never got more than the limit above its release, or ended below its release."""
    top, end = fish.top_above_release_km, fish.end_above_release_km
    if not fish.times_located:
        return Finding(True, fish.whereabouts, rests_on="silence")
    if top is None or top <= rule.within_km:
        got = f" (at best {relative_to(top, 'it')})" if top is not None else ""
        why = f"Never located more than {km(rule.within_km)} above its release{got}"
        doubt = _unsure_top(fish, rule.within_km, settings)
        return Finding(True, f"{why}; {lowered(fish.whereabouts)}", doubt, "delay")
    got = f"Got {relative_to(top, 'its release')}"
    doubt = _unsure_side(fish, end, "its release", settings)
    if end is not None and end < 0:
        why = f"{got} but ended below it; {lowered(fish.whereabouts)}"
        return Finding(True, why, doubt, "delay")
    doubt = doubt or _unsure_top(fish, rule.within_km, settings)
    return Finding(False, f"{got}, more than {km(rule.within_km)}, and did not end below it", doubt)


@ask.register
def in_tributary(rule: rules.InTributary, fish: Fish, settings: FateSettings) -> Finding:
    """It ended in a tributary."""
    return Finding(fish.kind == "tributary", fish.whereabouts)


@ask.register
def in_reach(rule: rules.InReach, fish: Fish, settings: FateSettings) -> Finding:
    """It ended in a named reach, or in water that drains through one."""
    return Finding(any(reach in rule.reaches for reach in fish.reaches_below), fish.whereabouts)


@ask.register
def above_station(rule: rules.AboveStation, fish: Fish, settings: FateSettings) -> Finding:
    """It ended above the named station."""
    holds = rule.station in fish.stations_below
    return Finding(holds, f"{fish.whereabouts}, {'' if holds else 'not '}above {rule.station}")


@ask.register
def otherwise(rule: rules.Otherwise, fish: Fish, settings: FateSettings) -> Finding:
    """Holds for every fish."""
    return Finding(True, fish.whereabouts)


def _unsure_side(fish: Fish, end_km: float | None, landmark: str, settings: FateSettings) -> str:
    if end_km is None or (fish.rkm is None and end_km < 0):
        return f"Its last location has no river kilometre to compare with {landmark}"
    if abs(end_km) <= settings.close_km and not fish.is_placed_by_tower:
        return f"It ended {relative_to(end_km, landmark)}, too near to be sure of the side"
    return ""


def _unsure_top(fish: Fish, limit_km: float, settings: FateSettings) -> str:
    top = fish.top_above_release_km
    if top is None or (fish.rkm is None and top <= limit_km):
        return "Its last location has no river kilometre to compare with its release"
    if is_close(top, limit_km, settings):
        return f"It got {relative_to(top, 'its release')}, near the limit of {km(limit_km)}"
    return ""
