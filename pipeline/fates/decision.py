"""What is decided for one fish: by the rules, or by the analyst."""

from math import inf
from typing import NamedTuple

from pipeline.fates.engine import STILL_MOVING, Trial, is_deferred, verdict_of
from pipeline.fates.fish import Fish
from pipeline.fates.phrases import lowered
from pipeline.fates.recaptures import Recapture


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


def decide(fish: Fish, decisive: Trial, recapture: Recapture) -> Decision:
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


def can_change(fish: Fish, decisive: Trial, recapture: Recapture, near_km: float) -> bool:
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
