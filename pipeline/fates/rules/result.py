"""The result of testing one fish against one rule, and the `evaluate` registry of rules."""

from functools import singledispatch
from typing import Literal, NamedTuple

from pipeline.fates.fish import Fish
from schemas.settings.fate_settings import FateSettings
from schemas.settings.rule_settings import Rule


class RuleResult(NamedTuple):
    """Whether a rule holds for a fish, and a sentence that says why."""

    holds: bool
    why: str
    review_reason: str = ""
    """Why this is a close call, if it is. The fish is flagged only if its decision could change."""
    rests_on: Literal["evidence", "delay", "silence"] = "evidence"
    """What the result is based on. In season, "delay" and "silence" wait for a moving fish."""
    is_lost: bool = False
    """Whether the fish is no longer where it was last located."""
    reach: str | None = None
    """The reach where a lost fish must be, if only one is possible."""
    is_minor: bool = False
    """Whether to flag the close call only if it could change the censoring."""
    group_reason: str = ""
    """The review reason worded for many fish, if it comes from the study's design."""
    chance: float = 0.2
    """For a close call, the probability that the rule should have gone the other way."""
    is_at_rest: bool = False
    """Whether the fate belongs to the tag's resting place, and not to the fish's end."""


@singledispatch
def evaluate(rule: Rule, fish: Fish, settings: FateSettings) -> RuleResult:
    """Test a fish against a rule.

    Each kind of rule adds its own function with `@evaluate.register`. The type annotation of the
    function's first argument says which kind it handles.
    """
    raise NotImplementedError(f'The rule "{rule.when}" needs a function under @evaluate.register.')


def cannot_tell(fish: Fish, question: str) -> RuleResult:
    """Return the result for a fish whose position is unknown: the rule does not hold."""
    why = f"{fish.whereabouts}; no river kilometre says {question}"
    return RuleResult(
        False,
        why,
        f"Its last location has no river kilometre to say {question}",
        group_reason=f"have no river kilometre at their last location to say {question}",
    )


def is_close(value: float, threshold: float, settings: FateSettings) -> bool:
    """Return whether a measurement is within `close_share` of its threshold."""
    return round(abs(value - threshold), 6) <= round(settings.close_share * threshold, 6)
