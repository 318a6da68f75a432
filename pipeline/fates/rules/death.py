"""Rules about harvest and death."""

from math import ceil, inf, sqrt
from statistics import median

from pipeline.fates.fish import Fish, days, km, relative_to
from pipeline.fates.rules.result import RuleResult, cannot_tell, evaluate, is_close
from pipeline.wording import counted, day_name
from schemas.settings import rule_settings
from schemas.settings.fate_settings import FateSettings

_ALIVE = RuleResult(False, "No lasting mortality signal, and no carcass")


@evaluate.register
def reported_harvest(
    rule: rule_settings.ReportedHarvest, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether the fish was reported harvested."""
    if fish.harvested_on is None:
        return RuleResult(False, "No harvest was reported")
    site = f" at {fish.harvest_site}" if fish.harvest_site else ""
    above_km = fish.harvest_above_release_km
    where = "place unknown" if above_km is None else relative_to(above_km, "its release")
    return RuleResult(True, f"Reported harvested{site} on {day_name(fish.harvested_on)}, {where}")


@evaluate.register
def died(rule: rule_settings.Died, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish was known to be dead within `within_days` of its release."""
    if fish.died_days is None:
        return _ALIVE
    holds = fish.died_days <= rule.within_days
    side = "within" if holds else "past"
    why = f"{_describe_death(fish)}, {side} the limit of {days(rule.within_days)}"
    if holds:
        review_reason = _thin_death_reason(fish)
        if fish.last_alive_days and is_close(fish.last_alive_days, rule.within_days, settings):
            review_reason = (
                f"It was alive {days(fish.last_alive_days)} after release, near the limit"
            )
        return RuleResult(True, why, review_reason, is_minor=True)
    review_reason = _near_limit_reason(rule.within_days, fish.died_days, settings)
    if review_reason or fish.last_alive_days >= rule.within_days:
        return RuleResult(False, why, review_reason, is_minor=True)
    span = f"{days(fish.last_alive_days)} and {days(fish.died_days)} after release"
    review_reason = f"It died between {span}, perhaps within the limit"
    group_reason = f"may have died within {days(rule.within_days)}, but were not heard until later"
    share = (rule.within_days - fish.last_alive_days) / (fish.died_days - fish.last_alive_days)
    # A fish that migrated probably outlived the first days. One that did not probably died in them.
    chance = share / 2 if fish.has_migrated else min(sqrt(share), 0.9)
    return RuleResult(
        False, why, review_reason, is_minor=True, group_reason=group_reason, chance=chance
    )


@evaluate.register
def found_dead(rule: rule_settings.FoundDead, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish is known to have died, however late."""
    if fish.died_days is None:
        return _ALIVE
    return RuleResult(True, _describe_death(fish), _thin_death_reason(fish))


@evaluate.register
def died_migrating(
    rule: rule_settings.DiedMigrating, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether the fish died in the mainstem before it finished migrating.

    Spawners die too, so the death must be early, or come before the fish had settled.
    """
    if fish.died_days is None:
        return _ALIVE
    death = _describe_death(fish)
    if fish.kind == "tributary":
        return RuleResult(False, f"{death}, but it had reached {fish.area}")
    if fish.kind is None:
        return cannot_tell(fish, "whether it is in the mainstem")
    near_limit = _near_limit_reason(rule.within_days, fish.died_days, settings)
    settled = fish.settled_probability
    if fish.died_days <= rule.within_days:
        why = f"{death}, within the limit of {days(rule.within_days)}"
        return RuleResult(True, why, near_limit if settled else _thin_death_reason(fish))
    if settled == 1:
        why = f"{death}, but it had lived there for {days(fish.held_days)}"
        has_fallen = (fish.top_above_release_km or 0) > 2 * (fish.end_above_release_km or 0)
        if not fish.has_migrated or has_fallen:
            review_reason = (
                "It lived on near its release, or fell back there, and may not have spawned"
            )
            return RuleResult(False, why, review_reason, chance=0.5)
        return RuleResult(False, why, near_limit)
    lived = f"{days(fish.held_at_most_days)} at most"
    if settled >= 0.5:
        why = f"{death}, but it may have lived there for up to {days(fish.held_at_most_days)}"
        review_reason = near_limit or "It may have died on its way, as it was not seen to settle"
        return RuleResult(False, why, review_reason, chance=0.2 if near_limit else 1 - settled)
    review_reason = "It may have stopped, spawned and died between two surveys"
    why = f"{death}, where it had lived for {lived}"
    return RuleResult(True, why, review_reason, chance=max(settled, 0.15))


@evaluate.register
def near_settlement(
    rule: rule_settings.NearSettlement, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether enough flights found the tag at rest near a settlement.

    The rule spares a fish that had settled elsewhere, if its carcass can have drifted there.
    """
    if not fish.settlement_km or not fish.rest:
        return RuleResult(False, "No fix of its last place could be measured to a settlement")
    ranked = sorted(fish.settlement_km)
    if ranked[0] > 2 * rule.within_km:
        return RuleResult(False, fish.nearest_settlement)
    near = [distance for distance in ranked if distance <= rule.within_km]
    needed = max(rule.flights, ceil(round(rule.near_share * len(ranked), 6)))
    holds = len(near) >= needed
    if len(near) == fish.rest.number:
        why = f"Fixed within {km(near[-1])} of {fish.settlement} on {fish.rest}"
    elif near:
        why = f"Fixed within {km(near[-1])} of {fish.settlement} on {len(near)} of {fish.rest}"
    else:
        why = fish.nearest_settlement
    if not holds:
        why += f"; the rule needs {km(rule.within_km)} on {counted(needed, 'flight')}"
    if _drifted_after_spawning(fish, settings):
        why = f"{why}, but it had settled {fish.place} and can have drifted from there"
        review_reason = f"Its tag may have been carried to {fish.settlement}, and not drifted there"
        jumped = median(ranked) <= settings.in_settlement_km and not fish.was_located_between
        return RuleResult(False, why, review_reason * holds, chance=0.3 if jumped else 0.1)
    review_reason, chance = _settlement_doubt(rule, fish, len(near), needed, settings)
    group_reason = ""
    if holds and not review_reason and _lies_among_dropouts(fish):
        group_reason = f"ended near a settlement below {fish.entry}, and may have dropped out"
        review_reason = f"Its tag is by the water below {fish.entry}, so it may have dropped out"
        chance = 0.04 if fish.tag_moved_to else 0.12
    return RuleResult(
        holds,
        why,
        review_reason,
        "delay",
        group_reason=group_reason,
        chance=chance,
        is_at_rest=True,
    )


@evaluate.register
def far_from_water(
    rule: rule_settings.FarFromWater, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether enough flights found the tag at rest far from the river."""
    if not fish.off_river_km:
        return RuleResult(False, "No fix of its last place could be measured to the river")
    far = sum(distance > rule.beyond_km for distance in fish.off_river_km)
    median_km = median(fish.off_river_km)
    why = f"Fixed more than {km(rule.beyond_km)} from the river on {far} of {fish.rest}"
    is_near = is_close(median_km, rule.beyond_km, settings)
    review_reason = (
        f"Its fixes lie about {km(median_km)} from the river, near the limit" if is_near else ""
    )
    return RuleResult(far >= rule.flights, why, review_reason, is_at_rest=True)


def _drifted_after_spawning(fish: Fish, settings: FateSettings) -> bool:
    """Return whether the fish settled above its release, and its tag then only went downstream.

    A tag whose fixes lie well away from the water was carried there.
    """
    if fish.tag_climbed_km is None or fish.tag_climbed_km > settings.same_place_km:
        return False
    is_on_land = median(fish.off_river_km or [0]) > 2 * settings.close_km
    return fish.has_migrated and fish.held_days >= fish.settle_days and not is_on_land


def _settlement_doubt(
    rule: rule_settings.NearSettlement,
    fish: Fish,
    flights_near: int,
    needed: int,
    settings: FateSettings,
) -> tuple[str, float]:
    """Return the reason why the settlement rule was a close call, if it was, and its chance."""
    median_km = median(fish.settlement_km)
    about = f"about {km(median_km)} from {fish.settlement}"
    if is_close(median_km, rule.within_km, settings) and len(fish.settlement_km) >= rule.flights:
        return f"Its fixes lie {about}, near the limit", 0.2
    if flights_near < needed:
        is_one_short = flights_near == needed - 1 and median_km <= rule.within_km
        return f"It ended {about}, one flight short of the rule" * is_one_short, 0.3
    if median_km > rule.within_km or flights_near == 1:
        return f"Only {counted(flights_near, 'fix', 'fixes')} put it near {fish.settlement}", 0.2
    if fish.times_found_dead and fish.live_flights > 1 and not fish.tag_moved_to:
        return f"It lay {about} for {fish.live_flights} flights before its mortality signal", 0.15
    if median(fish.off_river_km or [inf]) < median_km / 2 and median_km > settings.in_settlement_km:
        return f"Its fixes lie on the river, {about}: it may have spawned or died there", 0.15
    return "", 0


def _lies_among_dropouts(fish: Fish) -> bool:
    """Return whether the tag lies by the water below the entry station.

    Shed tags and fish that died of handling lie there too, whether or not a village is near.
    """
    is_by_water = median(fish.off_river_km or [inf]) < median(fish.settlement_km)
    return is_by_water and fish.entry is not None and (fish.end_above_entry_km or 0) < 0


def _thin_death_reason(fish: Fish) -> str:
    """Return a reason for review if one mortality signal is the only sign of death."""
    is_thin = fish.times_found_dead == 1 and not fish.is_in_hand
    return "Its mortality signal was heard at one location only" if is_thin else ""


def _near_limit_reason(limit_days: float, died_days: float, settings: FateSettings) -> str:
    """Return a reason for review if the day of death is near the limit."""
    is_near = is_close(died_days, limit_days, settings)
    return f"It died {days(died_days)} after release, near the limit" if is_near else ""


def _describe_death(fish: Fish) -> str:
    """Describe when and where the fish died."""
    assert fish.died_on
    sign = "Gave the mortality signal from" if fish.times_found_dead else "Found dead on"
    when = f"{day_name(fish.died_on)}, {days(fish.died_days or 0)} after release"
    return f"{sign} {when}, and ended {fish.place}"
