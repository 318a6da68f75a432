"""A rule's answer for one fish."""

from functools import singledispatch
from typing import Literal, NamedTuple

from pipeline.fates.fish import Fish
from schemas.settings.fate_settings import FateSettings
from schemas.settings.rule_settings import Rule


class RuleResult(NamedTuple):
    """Whether a rule holds, and why, with the numbers."""

    holds: bool
    why: str
    doubt: str = ""
    """Why it might have gone the other way. The review asks whether that would matter."""
    rests_on: Literal["evidence", "delay", "silence"] = "evidence"
    """Delay and silence can end, so they write off no fish that is still moving."""
    is_lost: bool = False
    """The fish is not where it was last located."""
    reach: str | None = None
    """Where a lost fish must be, if only one place is possible."""
    is_minor: bool = False
    """The doubt is worth a review only if it could change the censoring."""
    shared: str = ""
    """The doubt as said of many fish at once, if it comes of how the study was made."""


@singledispatch
def evaluate(rule: Rule, fish: Fish, settings: FateSettings) -> RuleResult:
    """Put a rule's question to a fish. Each kind of rule registers its own function."""
    raise NotImplementedError(f"No condition is registered for {rule.when}")


def cannot_tell(fish: Fish, question: str) -> RuleResult:
    """A rule does not hold, and so censors no fish, for a position that cannot be known."""
    why = f"{fish.whereabouts}; no river kilometre says {question}"
    return RuleResult(
        False,
        why,
        f"Its last location has no river kilometre to say {question}",
        shared=f"have no river kilometre at their last location to say {question}",
    )


def is_close(value: float, threshold: float, settings: FateSettings) -> bool:
    """Whether a measurement is near enough to its threshold to be a close call."""
    return round(abs(value - threshold), 6) <= round(settings.close_share * threshold, 6)
