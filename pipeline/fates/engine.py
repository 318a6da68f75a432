"""The first rule that holds decides.

What is decided for one fish: by the rules, or by the analyst.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from pipeline.fates.fish import Fish, lowered, relative_to
from pipeline.fates.recaptures import Recapture
from pipeline.fates.rules import death, migration, silence  # noqa: F401 - they register
from pipeline.fates.rules.result import RuleResult, evaluate
from schemas.settings.fate_settings import FateSettings
from schemas.settings.rule_settings import Rule

STILL_MOVING = "still_moving"


class RuleOutcome(NamedTuple):
    """One rule, tried on one fish."""

    rule: Rule
    finding: RuleResult


class Verdict(NamedTuple):
    """What a decision means for the estimate and the summary."""

    fate: str
    is_censored: bool


class Doubt(NamedTuple):
    """Why a decision is a close call, and what the other decision is."""

    reason: str
    verdict: Verdict | None = None
    """Empty where only the recapture is in doubt."""
    is_recaptured: bool | None = None
    """Empty where only the fate is in doubt."""
    shared: str = ""
    """The same, as said of many fish at once, if it comes of how the study was made."""


class Rulebook:
    """An ordered list of rules, ready to try."""

    def __init__(self, rules: Sequence[Rule], settings: FateSettings) -> None:
        self.rules, self.settings = rules, settings
        self._questions = [(rule, evaluate.dispatch(type(rule))) for rule in rules]

    def try_on(self, fish: Fish, start: int = 0) -> list[RuleOutcome]:
        """Try each rule in order, up to the one that holds."""
        trials = []
        for rule, question in self._questions[start:]:
            finding = question(rule, fish, self.settings)
            trials.append(RuleOutcome(rule, finding))
            if finding.holds:
                break
        return trials

    def judge(self, fish: Fish, start: int = 0) -> Verdict:
        """The verdict of the first rule that holds."""
        return verdict_of(fish, self.try_on(fish, start)[-1])

    def doubts(self, fish: Fish, trials: Sequence[RuleOutcome]) -> Iterator[Doubt]:
        """Each close call among the rules tried, with the verdict had it gone the other way."""
        standing = verdict_of(fish, trials[-1])
        for place, trial in enumerate(trials):
            finding = trial.finding
            if finding.doubt:
                other = self.judge(fish, place + 1) if finding.holds else verdict_of(fish, trial)
                if not finding.is_minor or other.is_censored != standing.is_censored:
                    yield Doubt(finding.doubt, other, shared=finding.shared)
        if trials[-1].rule.censor == "below_release" and (reason := self._unsure_of_release(fish)):
            yield Doubt(reason, standing._replace(is_censored=not standing.is_censored))

    def _unsure_of_release(self, fish: Fish) -> str:
        height = _taken_above_release_km(fish)
        if height is None:
            was_above = (fish.end_above_release_km or 0) > self.settings.close_km
            return (
                "" if was_above else "It may have been taken below its release: no place is given"
            )
        if abs(height) <= self.settings.close_km:
            return f"It ended {relative_to(height, 'its release')}, too near to be sure of the side"
        return ""


def verdict_of(fish: Fish, trial: RuleOutcome) -> Verdict:
    """The fate and censoring that a rule gives a fish."""
    if is_deferred(fish, trial):
        return Verdict(fish.kind or "unknown", False)
    fate = (fish.kind or "unknown") if trial.rule.fate == "reach_kind" else trial.rule.fate
    return Verdict(fate, is_censored_by(trial.rule, fish))


def is_deferred(fish: Fish, trial: RuleOutcome) -> bool:
    """Whether the rule would write off a fish that may yet go on."""
    return fish.is_moving_yet and trial.finding.rests_on != "evidence"


def is_censored_by(rule: Rule, fish: Fish) -> bool:
    """Whether a rule that holds takes this fish out of the marks."""
    if rule.censor == "below_release":
        return (_taken_above_release_km(fish) or 0) < 0
    if rule.censor == "with_entry_station":
        return fish.entry is not None
    return rule.censor == "always"


def _taken_above_release_km(fish: Fish) -> float | None:
    return fish.harvest_above_release_km if fish.harvested_on else fish.end_above_release_km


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


def decide(fish: Fish, decisive: RuleOutcome, recapture: Recapture) -> Decision:
    """Spell out what the rule that held means for a fish."""
    rule, finding = decisive
    fate, is_censored = verdict_of(fish, decisive)
    is_told = finding.why == fish.whereabouts and fish.recovery_kind == "recapture"
    is_told = is_told and recapture.day == fish.ended_on
    second_event = f"; {recapture.why}" if recapture.why and not is_told else ""
    decision = Decision(
        *(fate, fish.reach, fish.section, fish.rkm, is_censored, recapture.is_recaptured),
        *(rule.title, rule.label, finding.why + second_event),
    )
    if is_deferred(fish, decisive):
        evidence = f"Too early to say, as it may yet go on: {lowered(decision.evidence)}"
        return decision._replace(rule=STILL_MOVING, label=None, evidence=evidence)
    return decision._replace(reach=finding.reach, rkm=None) if finding.is_lost else decision


def can_change(fish: Fish, decisive: RuleOutcome, recapture: Recapture, near_km: float) -> bool:
    """In season, only a fish that is surely dead, with nothing more to learn of it, is settled.

    More flights can still tell against a tag that lies within `near_km` of a settlement.
    """
    if recapture.is_awaiting_count:
        return True
    if fish.is_in_hand:
        return False
    is_unreported = verdict_of(fish, decisive).fate != "suspected_harvest"
    may_be_harvest = is_unreported and min(fish.settlement_km, default=inf) <= near_km
    return fish.times_found_dead < 2 or may_be_harvest or decisive.finding.rests_on == "silence"
