"""Rules about harvest and death."""

from math import inf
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
        is_thin = fish.times_found_dead == 1 and not fish.is_in_hand
        review_reason = "Its mortality signal was heard at one location only" if is_thin else ""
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
    return RuleResult(False, why, review_reason, is_minor=True, group_reason=group_reason)


@evaluate.register
def died_migrating(
    rule: rule_settings.DiedMigrating, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether the fish died in the mainstem before it finished migrating.

    Spawners die too, so the death must be early, or at a place where it was never found alive.
    """
    if fish.died_days is None:
        return _ALIVE
    death = _describe_death(fish)
    if fish.kind == "tributary":
        return RuleResult(False, f"{death}, but it had reached {fish.area}")
    if fish.kind is None:
        return cannot_tell(fish, "whether it is in the mainstem")
    review_reason = _near_limit_reason(rule.within_days, fish.died_days, settings)
    if fish.died_days <= rule.within_days:
        why = f"{death}, within the limit of {days(rule.within_days)}"
        return RuleResult(True, why, review_reason if fish.was_alive_in_stay else "")
    if fish.was_alive_in_stay:
        return RuleResult(
            False, f"{death}, but it had been fixed alive in the same place", review_reason
        )
    review_reason = "It may have stopped, spawned and died between two surveys"
    return RuleResult(True, f"{death}, and it was never fixed alive there", review_reason)


@evaluate.register
def near_settlement(
    rule: rule_settings.NearSettlement, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether enough flights found the fish near a settlement at its last place."""
    if not fish.settlement_km:
        return RuleResult(False, "No fix of its last place could be measured to a settlement")
    ranked = sorted(fish.settlement_km)
    if ranked[0] > 2 * rule.within_km:
        return RuleResult(False, fish.nearest_settlement)
    near = [distance for distance in ranked if distance <= rule.within_km]
    holds = len(near) >= rule.flights
    if len(near) == fish.flights:
        why = f"Fixed within {km(near[-1])} of {fish.settlement} on {fish.flown}"
    elif near:
        why = f"Fixed within {km(near[-1])} of {fish.settlement} on {len(near)} of {fish.flown}"
    else:
        why = fish.nearest_settlement
    if not holds:
        why += f"; the rule needs {km(rule.within_km)} on {counted(rule.flights, 'flight')}"
    review_reason = _settlement_reason(rule, fish, len(near), settings)
    if holds and not review_reason and _lies_among_dropouts(fish):
        place = f"by the water below {fish.entry}, where dropouts lie too"
        group_reason = f"ended near a settlement, but {place}"
        return RuleResult(
            True, why, f"Its fixes lie {place}", rests_on="delay", group_reason=group_reason
        )
    return RuleResult(holds, why, review_reason, rests_on="delay")


@evaluate.register
def far_from_water(
    rule: rule_settings.FarFromWater, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether enough flights found the fish far from the river at its last place."""
    if not fish.off_river_km:
        return RuleResult(False, "No fix of its last place could be measured to the river")
    far = sum(distance > rule.beyond_km for distance in fish.off_river_km)
    median_km = median(fish.off_river_km)
    why = f"Fixed more than {km(rule.beyond_km)} from the river on {far} of {fish.flown}"
    is_near = is_close(median_km, rule.beyond_km, settings)
    review_reason = (
        f"Its fixes lie about {km(median_km)} from the river, near the limit" if is_near else ""
    )
    return RuleResult(far >= rule.flights, why, review_reason)


def _settlement_reason(
    rule: rule_settings.NearSettlement, fish: Fish, flights_near: int, settings: FateSettings
) -> str:
    """Return a reason for review if the settlement rule was a close call."""
    median_km = median(fish.settlement_km)
    about = f"about {km(median_km)} from {fish.settlement}"
    if is_close(median_km, rule.within_km, settings) and fish.flights >= rule.flights:
        return f"Its fixes lie {about}, near the limit"
    if flights_near < rule.flights:
        is_one_short = flights_near == rule.flights - 1 and median_km <= rule.within_km
        return f"It ended {about}, one flight short of the rule" if is_one_short else ""
    if median_km > rule.within_km or flights_near == 1:
        return f"Only {counted(flights_near, 'fix', 'fixes')} put it near {fish.settlement}"
    if fish.times_found_dead and fish.live_flights > 1:
        return f"It lay {about} for {fish.live_flights} flights before its mortality signal began"
    if median(fish.off_river_km or [inf]) < median_km / 2 and median_km > settings.in_settlement_km:
        return f"Its fixes lie on the river, {about}: it may have spawned or died there"
    return ""


def _lies_among_dropouts(fish: Fish) -> bool:
    """Return whether the tag lies by the water below the entry station.

    Shed tags and fish that died of handling lie there too, whether or not a village is near.
    """
    is_by_water = median(fish.off_river_km or [inf]) < median(fish.settlement_km)
    return is_by_water and fish.entry is not None and (fish.end_above_entry_km or 0) < 0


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
