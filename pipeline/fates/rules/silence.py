"""Rules about fish that were seldom located, or that disappeared."""

from pipeline.fates.fish import Fish, between, days, lowered, times
from pipeline.fates.rules.result import RuleResult, evaluate, is_close
from pipeline.wording import counted, listed
from schemas.settings import rule_settings
from schemas.settings.fate_settings import FateSettings


@evaluate.register
def never_located(
    rule: rule_settings.NeverLocated, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether the fish has no location and no recovery."""
    if fish.times_located:
        return RuleResult(False, f"Located {times(fish.times_located)}")
    return RuleResult(True, fish.whereabouts, rests_on="silence")


@evaluate.register
def seldom_located(
    rule: rule_settings.SeldomLocated, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Test whether the fish has fewer locations than the limit."""
    located = f"Located {times(fish.times_located)}"
    if fish.times_located >= rule.fewer_than:
        return RuleResult(False, located)
    if not fish.times_located:
        return RuleResult(True, fish.whereabouts, rests_on="silence")
    why = (
        f"{located}, where the rule needs {rule.fewer_than} locations; {lowered(fish.whereabouts)}"
    )
    is_near = fish.times_located == rule.fewer_than - 1
    review_reason = "It is one location short of the rule" if is_near else ""
    return RuleResult(True, why, review_reason, rests_on="silence", is_minor=True)


@evaluate.register
def seldom_fixed(rule: rule_settings.SeldomFixed, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish has too few fixes in the section or tributary where it ended.

    A fish that probably settled there and then died is placed well enough by that.
    """
    if fish.area is None:
        return RuleResult(True, fish.whereabouts, rests_on="silence")
    fixed = f"{counted(fish.flights_in_area, 'fix', 'fixes')} in {fish.area}"
    if fish.flights_in_area >= rule.fewer_than:
        return RuleResult(False, f"It has {fixed}")
    if fish.died_days is not None and fish.settled_probability >= 0.5:
        return RuleResult(False, f"It has {fixed}, but had time to spawn there before it died")
    why = f"It has {fixed}, fewer than {rule.fewer_than}; {lowered(fish.whereabouts)}"
    is_near = fish.flights_in_area == rule.fewer_than - 1
    return RuleResult(
        True,
        why,
        "It is one fix short of the rule" if is_near else "",
        rests_on="silence",
        chance=0.5,
    )


@evaluate.register
def vanished(rule: rule_settings.Vanished, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish was never seen to settle, and enough later surveys missed it.

    Fish rest near their release for weeks, so stopping there is not settling. But a survey can
    miss a tag, so such a fish must be missed once more than one that was on the move.
    """
    if rule.only_below_entry and (fish.top_above_entry_km is None or fish.top_above_entry_km > 0):
        return RuleResult(
            False, f"It is not known to have stayed below {fish.entry or 'its release'}"
        )
    coverage, water = fish.search.coverage, fish.search.water or "that water"
    searches = coverage.times(rule.covered_share)
    was_resting = fish.died_by is None and not fish.has_migrated and searches > rule.surveys
    if not (fish.is_on_the_move or was_resting) or fish.end_days is None:
        return RuleResult(False, _why_not_moving(fish), _missed_since(rule, fish), chance=0.15)
    if searches < rule.surveys or coverage.first_on is None or coverage.last_on is None:
        return _too_little_searched(rule, fish, settings)
    missed = f"{counted(searches, 'later search', 'later searches')} of {water}"
    why = (
        f"{fish.whereabouts}; not found by {missed}, {between(coverage.first_on, coverage.last_on)}"
    )
    review_reason = ""
    if rule.after_days:
        why += f", after it was tracked for {days(fish.end_days)}"
        if is_close(fish.end_days, rule.after_days, settings):
            review_reason = f"It was tracked for {days(fish.end_days)}, near the limit"
        if fish.end_days < rule.after_days:
            return RuleResult(False, f"{why}, less than {days(rule.after_days)}", review_reason)
    if rule.only_below_entry:
        review_reason = review_reason or "It may have been caught, and not have left the river"
    if fish.flights > 1 and fish.has_migrated:
        review_reason = "It may have been settling when it vanished, and its tag may have failed"
    if searches == 1 and fish.flights == 1:
        review_reason = "One survey found it and only one more missed it: it may be there still"
    return RuleResult(True, why, review_reason, rests_on="silence", is_lost=True)


@evaluate.register
def eliminated(rule: rule_settings.Eliminated, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test whether the fish vanished from the mainstem and could be in a tributary unheard."""
    if fish.kind == "tributary":
        return RuleResult(False, f"It ended {fish.place}, not in the mainstem")
    gone, reachable = vanished(rule, fish, settings), fish.search.reachable
    if not gone.holds:
        return gone if reachable else gone._replace(review_reason="")
    if not reachable:
        review_reason = (
            "Surveys did not find it in any water that it could have reached unheard, so a tower "
            "may have missed it"
        )
        return RuleResult(
            False, f"{gone.why}; it could have reached no tributary unheard", review_reason
        )
    likely = fish.search.unsearched or reachable
    why = f"{gone.why}; it could have reached {listed(likely, joiner='or')} unheard"
    review_reason, chance = gone.review_reason, gone.chance
    if not fish.search.unsearched:
        chance = 0.6
        review_reason = f"Later surveys did not find it in {listed(reachable, joiner='or')} either"
    return RuleResult(
        True,
        why,
        review_reason,
        is_lost=True,
        reach=likely[0] if len(likely) == 1 else None,
        chance=chance,
    )


def _why_not_moving(fish: Fish) -> str:
    if not fish.times_located:
        return fish.whereabouts
    if fish.has_stopped:
        return f"It had stopped: fixed in one place on {fish.stay}"
    return "It is known to be dead"


def _missed_since(rule: rule_settings.Vanished, fish: Fish) -> str:
    """Return a reason for review if a tag that had stopped was then missed repeatedly."""
    searches = fish.search.coverage.times(rule.covered_share)
    if searches <= rule.surveys + 1 or (fish.end_days or 0) < rule.after_days:
        return ""
    seemed = "died" if fish.died_by else "stopped"
    return f"It seemed to have {seemed}, but {searches} later searches did not find it there"


def _too_little_searched(
    rule: rule_settings.Vanished, fish: Fish, settings: FateSettings
) -> RuleResult:
    """Return the result for a fish whose water was not searched enough for the rule to hold."""
    shares, water = fish.search.coverage.shares, fish.search.water or "that water"
    if not shares:
        return RuleResult(False, f"No later survey covered {water}")
    share = shares[rule.surveys - 1] if len(shares) >= rule.surveys else 0
    often = f" {times(rule.surveys)}" if rule.surveys > 1 else ""
    why = f"Later surveys covered {share:.0%} of {water}{often}, short of {rule.covered_share:.0%}"
    is_long_enough = (fish.end_days or 0) >= rule.after_days
    is_near = is_close(share, rule.covered_share, settings) and is_long_enough
    return RuleResult(False, why, why if is_near else "")
