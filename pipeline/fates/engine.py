"""Try a study's rules on one fish, and turn the first rule that holds into a decision."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from pipeline.fates.fish import Fish, lowered, relative_to
from pipeline.fates.recaptures import Recapture
from pipeline.fates.rules import death, migration, silence  # noqa: F401 - registers the rules
from pipeline.fates.rules.result import RuleResult, evaluate
from schemas.settings.fate_settings import FateSettings
from schemas.settings.rule_settings import Rule

STILL_MOVING = "still_moving"
"""The rule name given in season to a fish whose fate is deferred."""


class RuleOutcome(NamedTuple):
    """A rule and its result for one fish."""

    rule: Rule
    result: RuleResult


class Verdict(NamedTuple):
    """A fate, and whether the fish is censored from the marks."""

    fate: str
    is_censored: bool


class Decision(NamedTuple):
    """The columns of fates.csv that an override can change."""

    fate: str
    reach: str | None
    section: str | None
    rkm: float | None
    is_censored: bool
    is_recaptured: bool
    rule: str
    label: str | None
    evidence: str


class Doubt(NamedTuple):
    """A reason why a decision may be wrong, with the other decision and its probability."""

    reason: str
    chance: float
    verdict: Verdict | None = None
    """The other fate, or None if only the recapture is uncertain."""
    is_recaptured: bool | None = None
    """The other recapture status, or None if only the fate is uncertain."""
    group_reason: str = ""
    """The reason worded for many fish, if it comes from the study's design."""
    shared_cause: str = ""
    """A cause that may make several fish wrong together, such as one outage."""
    is_other_reading: bool = False
    """Whether it is another track or end. These exclude each other, so their chances add."""


class RuleList:
    """An ordered list of rules, each with the function that evaluates it."""

    def __init__(self, rules: Sequence[Rule], settings: FateSettings) -> None:
        self.rules, self.settings = rules, settings
        self._evaluators = [(rule, evaluate.dispatch(type(rule))) for rule in rules]

    def try_rules(self, fish: Fish, start: int = 0) -> list[RuleOutcome]:
        """Try the rules in order from index `start`, and stop at the first that holds."""
        outcomes = []
        for rule, evaluator in self._evaluators[start:]:
            result = evaluator(rule, fish, self.settings)
            outcomes.append(RuleOutcome(rule, result))
            if result.holds:
                break
        return outcomes

    def verdict(self, fish: Fish, start: int = 0) -> Verdict:
        """Return the fate and censoring given by the first rule that holds."""
        return verdict_of(fish, self.try_rules(fish, start)[-1])

    def doubts(self, fish: Fish, outcomes: Sequence[RuleOutcome]) -> Iterator[Doubt]:
        """Yield each close call among the rules tried, with the alternative fate."""
        current = verdict_of(fish, outcomes[-1])
        for index, outcome in enumerate(outcomes):
            result = outcome.result
            if result.review_reason:
                other = self.verdict(fish, index + 1) if result.holds else verdict_of(fish, outcome)
                if not result.is_minor or other.is_censored != current.is_censored:
                    yield Doubt(
                        result.review_reason, result.chance, other, None, result.group_reason
                    )
        depends_on_side = outcomes[-1].rule.censor == "below_release"
        if depends_on_side and (reason := self._release_side_reason(fish)):
            yield Doubt(reason, 0.25, current._replace(is_censored=not current.is_censored))

    def _release_side_reason(self, fish: Fish) -> str:
        """Return a reason for review if the fish may be on either side of its release site."""
        above_km = _taken_above_release_km(fish)
        if above_km is None:
            was_above = (fish.end_above_release_km or 0) > self.settings.close_km
            return (
                "" if was_above else "It may have been taken below its release: no place is given"
            )
        if abs(above_km) <= self.settings.close_km:
            return (
                f"It ended {relative_to(above_km, 'its release')}, too near to be sure of the side"
            )
        return ""


def decide(fish: Fish, outcome: RuleOutcome, recapture: Recapture) -> Decision:
    """Build a fish's decision from the rule that held and its recapture status."""
    rule, result = outcome
    fate, is_censored = verdict_of(fish, outcome)
    is_already_said = result.why == fish.whereabouts and fish.recovery_kind == "recapture"
    is_already_said = is_already_said and recapture.day == fish.ended_on
    second_event = f"; {recapture.why}" if recapture.why and not is_already_said else ""
    decision = Decision(
        fate=fate,
        reach=fish.reach,
        section=fish.section,
        rkm=fish.rkm,
        is_censored=is_censored,
        is_recaptured=recapture.is_recaptured,
        rule=rule.title,
        label=rule.label,
        evidence=result.why + second_event,
    )
    if is_deferred(fish, outcome):
        evidence = f"Too early to say, as it may yet go on: {lowered(decision.evidence)}"
        return decision._replace(rule=STILL_MOVING, label=None, evidence=evidence)
    if result.is_at_rest and (rest := fish.tag_moved_to):
        return decision._replace(reach=rest.reach, section=rest.section, rkm=rest.rkm)
    return decision._replace(reach=result.reach, rkm=None) if result.is_lost else decision


def can_change(fish: Fish, outcome: RuleOutcome, recapture: Recapture, near_km: float) -> bool:
    """Return whether a fish's fate can still change later in the season.

    A fate is final only when the fish is certainly dead and no more data can affect it. A tag
    within `near_km` of a settlement is not final, because more flights may show it was harvested.
    """
    if recapture.is_awaiting_count:
        return True
    if fish.is_in_hand:
        return False
    is_unreported = verdict_of(fish, outcome).fate != "suspected_harvest"
    may_be_harvest = is_unreported and min(fish.settlement_km, default=inf) <= near_km
    return fish.times_found_dead < 2 or may_be_harvest or outcome.result.rests_on == "silence"


def verdict_of(fish: Fish, outcome: RuleOutcome) -> Verdict:
    """Return the fate and censoring that a rule gives a fish."""
    if is_deferred(fish, outcome):
        return Verdict(fish.kind or "unknown", False)
    fate = (fish.kind or "unknown") if outcome.rule.fate == "reach_kind" else outcome.rule.fate
    return Verdict(fate, is_censored_by(outcome.rule, fish))


def is_deferred(fish: Fish, outcome: RuleOutcome) -> bool:
    """Return whether to defer the fate because the fish is still moving.

    A rule that holds only because a fish is late or silent may stop holding later in the season.
    """
    return fish.is_still_moving and outcome.result.rests_on != "evidence"


def is_censored_by(rule: Rule, fish: Fish) -> bool:
    """Return whether a rule that holds removes this fish from the marks."""
    if rule.censor == "below_release":
        return (_taken_above_release_km(fish) or 0) < 0
    if rule.censor == "with_entry_station":
        return fish.entry is not None
    return rule.censor == "always"


def _taken_above_release_km(fish: Fish) -> float | None:
    """Return how far above its release the fish was harvested, or else how far it ended."""
    return fish.harvest_above_release_km if fish.harvested_on else fish.end_above_release_km
