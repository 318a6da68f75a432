"""Rules about how far a fish got, and where it ended."""

from pipeline.fates.fish import Fish, km, lowered, relative_to
from pipeline.fates.rules.result import RuleResult, cannot_tell, evaluate, is_close
from schemas.settings import rule_settings
from schemas.settings.fate_settings import FateSettings


@evaluate.register
def below_entry(rule: rule_settings.BelowEntry, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish never got above the entry station, or ended below it.

    If the study has no entry station, the fish's release site is used instead.
    """
    entry = fish.entry or "its release"
    top, end = fish.top_above_entry_km, fish.end_above_entry_km
    if not fish.times_located:
        return RuleResult(True, fish.whereabouts, rests_on="silence")
    if top is None or end is None or (_has_moved_on(fish) and (top <= 0 or end < 0)):
        return cannot_tell(fish, f"which side of {entry} it is on")
    review_reason = _side_reason(fish, end, entry, settings)
    group_reason = (
        f"were last heard at {entry}, which tells no direction" * fish.is_direction_assumed
    )
    if top <= 0:
        why = f"Never located above {entry}; {lowered(fish.whereabouts)}"
        return RuleResult(True, why, review_reason, "delay", group_reason=group_reason)
    if end < 0:
        why = f"Got above {entry} but ended below it; {lowered(fish.whereabouts)}"
        return RuleResult(True, why, review_reason, "delay", group_reason=group_reason)
    why = f"Ended {relative_to(end, entry)}"
    return RuleResult(False, why, review_reason, group_reason=group_reason)


@evaluate.register
def near_release(rule: rule_settings.NearRelease, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish stayed within `within_km` above its release, or ended below it."""
    top, end = fish.top_above_release_km, fish.end_above_release_km
    if not fish.times_located:
        return RuleResult(True, fish.whereabouts, rests_on="silence")
    if top is None or end is None or _may_be_further(fish, top <= rule.within_km, end < 0):
        return cannot_tell(fish, "how far it is from the release")
    if top <= rule.within_km:
        got = f"at best {relative_to(top, 'it')}"
        why = f"Never located more than {km(rule.within_km)} above its release ({got})"
        review_reason = _furthest_point_reason(top, rule.within_km, settings)
        return RuleResult(
            True, f"{why}; {lowered(fish.whereabouts)}", review_reason, rests_on="delay"
        )
    got = f"Got {relative_to(top, 'its release')}"
    review_reason = _side_reason(fish, end, "its release", settings)
    if end < 0:
        why = f"{got} but ended below it; {lowered(fish.whereabouts)}"
        return RuleResult(True, why, review_reason, rests_on="delay")
    if fish.rkm is not None:
        review_reason = review_reason or _furthest_point_reason(top, rule.within_km, settings)
    return RuleResult(
        False, f"{got}, more than {km(rule.within_km)}, and did not end below it", review_reason
    )


@evaluate.register
def in_tributary(rule: rule_settings.InTributary, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish ended in a tributary."""
    return RuleResult(fish.kind == "tributary", fish.whereabouts)


@evaluate.register
def in_reach(rule: rule_settings.InReach, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish ended in a named reach, or in water that drains through one."""
    return RuleResult(any(reach in rule.reaches for reach in fish.reaches_below), fish.whereabouts)


@evaluate.register
def above_station(
    rule: rule_settings.AboveStation, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether the fish ended above the named station."""
    holds = rule.station in fish.stations_below
    if rule.station in fish.stations_unplaced:
        return cannot_tell(fish, f"which side of {rule.station} it is on")
    return RuleResult(holds, f"{fish.whereabouts}, {'' if holds else 'not '}above {rule.station}")


@evaluate.register
def otherwise(rule: rule_settings.Otherwise, fish: Fish, settings: FateSettings) -> RuleResult:
    """Match every fish."""
    return RuleResult(True, fish.whereabouts)


def _has_moved_on(fish: Fish) -> bool:
    """Return whether the fish was moving at its end and was later found at an unknown place."""
    return fish.is_located_since and fish.is_on_the_move


def _may_be_further(fish: Fish, is_short: bool, is_below: bool) -> bool:
    """Return whether the fish may have gone further than was measured.

    A fish known only by its tributary is measured at the mouth, but may be far up it.
    """
    is_up_a_tributary = fish.rkm is None and not is_below
    return (is_short and is_up_a_tributary) or (_has_moved_on(fish) and (is_short or is_below))


def _side_reason(fish: Fish, end_km: float, landmark: str, settings: FateSettings) -> str:
    """Return a reason for review if the last fix is within `close_km` of the landmark."""
    if fish.is_direction_assumed and abs(end_km) <= settings.close_km:
        return f"{fish.site} tells no direction, so it may have ended on either side of {landmark}"
    is_fixed = fish.rkm is not None and not fish.is_placed_by_tower
    if is_fixed and abs(end_km) <= settings.close_km:
        return f"It ended {relative_to(end_km, landmark)}, too near to be sure of the side"
    return ""


def _furthest_point_reason(top_km: float, limit_km: float, settings: FateSettings) -> str:
    """Return a reason for review if the furthest point reached is near the limit."""
    if is_close(top_km, limit_km, settings):
        return f"It got {relative_to(top_km, 'its release')}, near the limit of {km(limit_km)}"
    return ""
