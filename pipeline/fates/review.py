"""Turn each fish's doubts into probabilities, and say how far each could move the estimate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

from pipeline.fates.doubts import RARE_SHARE
from pipeline.fates.engine import Decision, Doubt
from schemas.study import Study

_ALWAYS_REVIEWED = 10
"""Up to this many fish with the same reason are always reviewed one by one."""

_SLIGHT = 0.05
"""A smaller chance than this is not given as a reason, nor carried into the estimate."""

_SLIGHT_RECAPTURE = 0.02
"""The same for a recapture, since one recapture moves the estimate as far as many marks."""


class Probabilities(NamedTuple):
    """The probability columns of fates.csv."""

    probability: float
    mark_probability: float
    recapture_probability: float
    shared_doubt: str | None


class Review(NamedTuple):
    """The review columns of fates.csv."""

    review_reason: str | None = None
    review_shift_pct: float | None = None
    could_be_fate: str | None = None
    could_be_censored: bool | None = None
    could_be_recaptured: bool | None = None


def chance_of_none(doubts: Iterable[Doubt]) -> float:
    """Return the probability that none of these doubts is borne out.

    Other readings of the track exclude each other. The rest are taken as independent.
    """
    readings, others = 0.0, []
    for doubt in doubts:
        if doubt.is_other_reading:
            readings += doubt.chance
        else:
            others.append(1 - doubt.chance)
    return max(1 - readings, _SLIGHT) * prod(others)


def probabilities(decision: Decision, doubts: Sequence[Doubt]) -> Probabilities:
    """Work out a fish's probabilities.

    Those of being a mark and a recapture are exactly 0 or 1 unless its own record gives the other
    answer a fair chance, so that what leaves no trace does not widen the estimate's interval.
    """
    on_mark = [one for one in doubts if one.verdict and one.verdict[1] != decision.is_censored]
    on_recapture = [one for one in doubts if one.is_recaptured == (not decision.is_recaptured)]
    mark = _probability_of(not decision.is_censored, on_mark, _SLIGHT)
    recapture = _probability_of(decision.is_recaptured, on_recapture, _SLIGHT_RECAPTURE)
    shared = [one for one in (*on_mark, *on_recapture) if one.shared_cause]
    is_doubtful = 0 < mark < 1 or 0 < recapture < 1
    cause = max(shared, key=lambda one: one.chance).shared_cause if shared and is_doubtful else None
    return Probabilities(round(chance_of_none(doubts), 3), mark, recapture, cause)


def _probability_of(is_so: bool, doubts: Sequence[Doubt], slight: float) -> float:
    """Return the probability that something is so, given the decision and the doubts about it."""
    as_decided = chance_of_none(doubts)
    if as_decided > 1 - slight:
        return float(is_so)
    return round(as_decided if is_so else 1 - as_decided, 3)


def needs_review(decision: Decision, doubts: Sequence[Doubt], review_below: float) -> bool:
    """Return whether a fish is unsure enough to review, or its recapture is in any real doubt."""
    odds = probabilities(decision, doubts)
    return odds.probability < review_below or 0 < odds.recapture_probability < 1


def common_doubts(doubts: Mapping[str, Sequence[Doubt]]) -> dict[str, list[str]]:
    """Return the reasons that too many fish share to be reviewed, each with its fish."""
    sharing = defaultdict(list)
    for fish_id, found in doubts.items():
        reasons = (one.group_reason for one in found if one.group_reason and one.chance >= _SLIGHT)
        for group_reason in dict.fromkeys(reasons):
            sharing[group_reason].append(fish_id)
    limit = max(_ALWAYS_REVIEWED, RARE_SHARE * len(doubts))
    return {group_reason: fish for group_reason, fish in sharing.items() if len(fish) > limit}


@dataclass(frozen=True)
class ReviewImpact:
    """The totals of radio-tagged marks and recaptures, for weighing a changed decision.

    The estimate is proportional to (marks + 1) / (recaptures + 1).
    """

    marks: int
    recaptures: int
    keeps_all_marks: bool

    @classmethod
    def of(cls, decisions: Sequence[Decision], study: Study) -> "ReviewImpact":
        """Count the marks and recaptures as the estimate will."""
        keeps_all = study.settings.estimate.marks == "all"
        marks = [one for one in decisions if keeps_all or not one.is_censored]
        return cls(len(marks), sum(one.is_recaptured for one in marks), keeps_all)

    def review(self, decision: Decision, doubts: Sequence[Doubt]) -> Review:
        """Join a fish's reasons, and pick the other decision that would move the estimate most."""
        if not doubts:
            return Review()
        likeliest = sorted(doubts, key=lambda doubt: -doubt.chance)
        own = [one for one in likeliest if one.verdict or one.is_recaptured is not None]
        told = [one for one in own if one.chance >= _SLIGHT or one.is_recaptured is not None]
        told = told or own or likeliest
        options = [self._impact_of(decision, doubt) for doubt in told]
        options.sort(key=lambda option: -abs(option.review_shift_pct or 0))
        reasons = dict.fromkeys(str(option.review_reason) for option in options)
        return options[0]._replace(review_reason=". ".join(reasons))

    def _impact_of(self, decision: Decision, doubt: Doubt) -> Review:
        """Work out the percent change in the estimate if the other decision were taken."""
        fate, is_censored = doubt.verdict or (decision.fate, decision.is_censored)
        is_recaptured = doubt.is_recaptured
        if is_recaptured is None:
            is_recaptured = decision.is_recaptured
        was_mark, is_mark = (
            self.keeps_all_marks or not censored for censored in (decision.is_censored, is_censored)
        )
        marks = self.marks - was_mark + is_mark
        recaptures = self.recaptures - (was_mark and decision.is_recaptured)
        recaptures += is_mark and is_recaptured
        ratio = (marks + 1) / (recaptures + 1) * (self.recaptures + 1) / (self.marks + 1)
        return Review(doubt.reason, round(100 * (ratio - 1), 3), fate, is_censored, is_recaptured)
