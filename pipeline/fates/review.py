"""Find the close calls among the fates, and work out how far each could move the estimate."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from pipeline.fates.engine import (
    Decision,
    ReviewReason,
    RuleList,
    RuleOutcome,
    Verdict,
    is_censored_by,
)
from pipeline.fates.fish import Fish, km
from pipeline.fates.recaptures import Recapture
from pipeline.fates.searches import SEARCHED_SHARE
from schemas.study import Study

_RARE_SHARE = 0.05
"""The largest share of the fish that counts as rare.

If more fish than this are never heard, silence does not suggest that one tag failed. Likewise, a
review reason that more fish share becomes a single warning.
"""

_ALWAYS_REVIEWED = 10
"""Up to this many fish with the same reason are always reviewed one by one."""


class Review(NamedTuple):
    """The review columns of fates.csv."""

    review_reason: str | None = None
    review_shift_pct: float | None = None
    could_be_fate: str | None = None
    could_be_censored: bool | None = None
    could_be_recaptured: bool | None = None


class Reviewer:
    """A finder of the reasons to review each fish's decision."""

    def __init__(self, study: Study, rule_list: RuleList, all_fish: Sequence[Fish]) -> None:
        unheard = sum(not fish.times_located for fish in all_fish)
        self._is_silence_rare = unheard <= _RARE_SHARE * len(all_fish)
        self._rule_list, self._settings = rule_list, study.settings.fates
        weirs = study.stations.filter(role="count").drop_nulls("rkm")
        self._weirs: list[tuple[str, str, float]] = weirs.select("station", "reach", "rkm").rows()

    def review_reasons(
        self,
        fish: Fish,
        outcomes: Sequence[RuleOutcome],
        decision: Decision,
        recapture: Recapture,
        what_ifs: Sequence[Fish],
    ) -> list[ReviewReason]:
        """Return every reason that could change a fish's fate, censoring or recapture."""
        current = Verdict(decision.fate, decision.is_censored)
        found = [
            *self._rule_list.review_reasons(fish, outcomes),
            *(self._changed_track_reason(fish, other, recapture) for other in what_ifs),
            *self._recapture_reasons(fish, decision, recapture),
            *self._off_river_reasons(fish, decision),
            *self._disappearance_reasons(fish, decision),
        ]
        return [
            review_reason
            for review_reason in found
            if review_reason.verdict not in (None, current)
            or review_reason.is_recaptured not in (None, decision.is_recaptured)
        ]

    def _changed_track_reason(self, fish: Fish, other: Fish, recapture: Recapture) -> ReviewReason:
        """Work out the fate and recapture that a changed copy of the track would give."""
        gained = set(other.stations_below).difference(fish.stations_below)
        lost = set(fish.stations_below).difference(other.stations_below)
        is_recaptured = None
        if recapture.day is None and recapture.site in lost:
            is_recaptured = False
        elif any(station in gained for station, _, _ in self._weirs):
            is_recaptured = True
        return ReviewReason(other.what_if, self._rule_list.verdict(other), is_recaptured)

    def _recapture_reasons(
        self, fish: Fish, decision: Decision, recapture: Recapture
    ) -> Iterator[ReviewReason]:
        """Yield reasons to question whether the fish is a recapture."""
        if recapture.review_reason:
            yield ReviewReason(recapture.review_reason, is_recaptured=not recapture.is_recaptured)
        if decision.is_recaptured and decision.is_censored:
            reason = f"It is censored, yet among the fish examined: {recapture.why}"
            yield ReviewReason(reason, Verdict(decision.fate, False))
        if recapture.day or fish.is_placed_by_tower or fish.is_still_moving:
            return
        for station, reach, rkm in self._weirs:
            if reach != fish.reach or (recapture.is_recaptured and recapture.site != station):
                continue
            if fish.rkm is None:
                reason = f"Its last location has no river kilometre to compare with {station}"
                group_reason = (
                    f"have no river kilometre at their last location to compare with {station}"
                )
                yield ReviewReason(reason, is_recaptured=True, group_reason=group_reason)
            elif round(abs(fish.rkm - rkm), 6) <= self._settings.close_km:
                reason = f"It ended too near {station} to be sure whether it passed"
                yield ReviewReason(reason, is_recaptured=not recapture.is_recaptured)

    def _disappearance_reasons(self, fish: Fish, decision: Decision) -> Iterator[ReviewReason]:
        """Yield reasons to question the censoring of a fish that was not heard leaving."""
        if not decision.is_censored or fish.is_in_hand:
            return
        if not fish.times_located and self._is_silence_rare:
            reason = "Nearly every other fish was heard, so its tag may have failed"
            yield ReviewReason(reason, Verdict("unknown", False))
        was_heading_upstream = (
            fish.end_above_release_km or 0
        ) > 0 and fish.left_toward != "downstream"
        if (
            was_heading_upstream
            and fish.is_on_the_move
            and fish.search.coverage.times(SEARCHED_SHARE) > 1
        ):
            reason = "It vanished above its release, from surveyed water: it may have been caught"
            yield ReviewReason(reason, Verdict("suspected_harvest", False))

    def _off_river_reasons(self, fish: Fish, decision: Decision) -> Iterator[ReviewReason]:
        """Yield a reason if the tag lay far from the river but no harvest is suspected."""
        if not fish.off_river_km or fish.is_in_hand or decision.fate == "suspected_harvest":
            return
        if (distance := median(fish.off_river_km)) > self._settings.far_from_water_km:
            rules = [rule for rule in self._rule_list.rules if "harvest" in rule.fate]
            is_censored = is_censored_by(rules[-1], fish) if rules else decision.is_censored
            reason = f"Its tag lay {km(distance)} from the river, as after a harvest"
            yield ReviewReason(reason, Verdict("suspected_harvest", is_censored))


def common_reasons(review_reasons: Mapping[str, Sequence[ReviewReason]]) -> dict[str, list[str]]:
    """Return the reasons that too many fish share to be reviewed, each with its fish."""
    sharing = defaultdict(list)
    for fish_id, found in review_reasons.items():
        for group_reason in dict.fromkeys(
            review_reason.group_reason for review_reason in found if review_reason.group_reason
        ):
            sharing[group_reason].append(fish_id)
    limit = max(_ALWAYS_REVIEWED, _RARE_SHARE * len(review_reasons))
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

    def review(self, decision: Decision, review_reasons: Sequence[ReviewReason]) -> Review:
        """Join a fish's reasons, and pick the alternative that would move the estimate most."""
        if not review_reasons:
            return Review()
        options = [self._impact_of(decision, review_reason) for review_reason in review_reasons]
        options.sort(key=lambda option: -abs(option.review_shift_pct or 0))
        reasons = dict.fromkeys(str(option.review_reason) for option in options)
        return options[0]._replace(review_reason=". ".join(reasons))

    def _impact_of(self, decision: Decision, review_reason: ReviewReason) -> Review:
        """Work out the percent change in the estimate if the alternative were chosen."""
        fate, is_censored = review_reason.verdict or (decision.fate, decision.is_censored)
        is_recaptured = review_reason.is_recaptured
        if is_recaptured is None:
            is_recaptured = decision.is_recaptured
        was_mark, is_mark = (
            self.keeps_all_marks or not censored for censored in (decision.is_censored, is_censored)
        )
        marks = self.marks - was_mark + is_mark
        recaptures = self.recaptures - (was_mark and decision.is_recaptured)
        recaptures += is_mark and is_recaptured
        ratio = (marks + 1) / (recaptures + 1) * (self.recaptures + 1) / (self.marks + 1)
        return Review(
            review_reason.reason, round(100 * (ratio - 1), 3), fate, is_censored, is_recaptured
        )
