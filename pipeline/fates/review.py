"""The close calls, and how far each could move the estimate."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from pipeline.fates.engine import Decision, Doubt, Rulebook, RuleOutcome, Verdict, is_censored_by
from pipeline.fates.fish import Fish, km
from pipeline.fates.recaptures import Recapture
from pipeline.fates.searches import SEARCHED_SHARE
from schemas.study import Study

_RARE_SHARE = 0.05
"""Where more fish than this are never heard, silence says nothing special about one tag.
Nor does any other doubt that so many share."""

_FEW_FISH = 10
"""So many can always be reviewed one by one."""


class Review(NamedTuple):
    """The review columns of fates.csv."""

    review_reason: str | None = None
    review_shift_pct: float | None = None
    could_be_fate: str | None = None
    could_be_censored: bool | None = None
    could_be_recaptured: bool | None = None


class Reviewer:
    """Finds what could have been decided otherwise."""

    def __init__(self, study: Study, rulebook: Rulebook, school: Sequence[Fish]) -> None:
        unheard = sum(not fish.times_located for fish in school)
        self._is_silence_rare = unheard <= _RARE_SHARE * len(school)
        self._rulebook, self._settings = rulebook, study.settings.fates
        weirs = study.stations.filter(role="count").drop_nulls("rkm")
        self._weirs: list[tuple[str, str, float]] = weirs.select("station", "reach", "rkm").rows()

    def doubts(
        self,
        fish: Fish,
        trials: Sequence[RuleOutcome],
        decision: Decision,
        recapture: Recapture,
        what_ifs: Sequence[Fish],
    ) -> list[Doubt]:
        """Every doubt that could change a fish's fate, its censoring or its recapture."""
        standing = Verdict(decision.fate, decision.is_censored)
        found = [
            *self._rulebook.doubts(fish, trials),
            *(self._had_track_differed(fish, other, recapture) for other in what_ifs),
            *self._about_recapture(fish, decision, recapture),
            *self._about_dry_land(fish, decision),
            *self._about_disappearance(fish, decision),
        ]
        return [
            doubt
            for doubt in found
            if doubt.verdict not in (None, standing)
            or doubt.is_recaptured not in (None, decision.is_recaptured)
        ]

    def _had_track_differed(self, fish: Fish, other: Fish, recapture: Recapture) -> Doubt:
        gained = set(other.stations_below).difference(fish.stations_below)
        lost = set(fish.stations_below).difference(other.stations_below)
        is_recaptured = None
        if recapture.day is None and recapture.site in lost:
            is_recaptured = False
        elif any(station in gained for station, _, _ in self._weirs):
            is_recaptured = True
        return Doubt(other.what_if, self._rulebook.judge(other), is_recaptured)

    def _about_recapture(
        self, fish: Fish, decision: Decision, recapture: Recapture
    ) -> Iterator[Doubt]:
        if recapture.doubt:
            yield Doubt(recapture.doubt, is_recaptured=not recapture.is_recaptured)
        if decision.is_recaptured and decision.is_censored:
            reason = f"It is censored, yet among the fish examined: {recapture.why}"
            yield Doubt(reason, Verdict(decision.fate, False))
        if recapture.day or fish.is_placed_by_tower or fish.is_moving_yet:
            return
        for station, reach, rkm in self._weirs:
            if reach != fish.reach or (recapture.is_recaptured and recapture.site != station):
                continue
            if fish.rkm is None:
                reason = f"Its last location has no river kilometre to compare with {station}"
                shared = f"have no river kilometre at their last location to compare with {station}"
                yield Doubt(reason, is_recaptured=True, shared=shared)
            elif round(abs(fish.rkm - rkm), 6) <= self._settings.close_km:
                reason = f"It ended too near {station} to be sure whether it passed"
                yield Doubt(reason, is_recaptured=not recapture.is_recaptured)

    def _about_disappearance(self, fish: Fish, decision: Decision) -> Iterator[Doubt]:
        """A fish censored as having left or stalled should have been heard doing so."""
        if not decision.is_censored or fish.is_in_hand:
            return
        if not fish.times_located and self._is_silence_rare:
            reason = "Nearly every other fish was heard, so its tag may have failed"
            yield Doubt(reason, Verdict("unknown", False))
        was_climbing = (fish.end_above_release_km or 0) > 0 and fish.left_toward != "downstream"
        if was_climbing and fish.is_on_the_move and fish.search.sweep.times(SEARCHED_SHARE) > 1:
            reason = "It vanished above its release, from surveyed water: it may have been caught"
            yield Doubt(reason, Verdict("suspected_harvest", False))

    def _about_dry_land(self, fish: Fish, decision: Decision) -> Iterator[Doubt]:
        if not fish.off_river_km or fish.is_in_hand or decision.fate == "suspected_harvest":
            return
        if (distance := median(fish.off_river_km)) > self._settings.far_from_water_km:
            rules = [rule for rule in self._rulebook.rules if "harvest" in rule.fate]
            is_censored = is_censored_by(rules[-1], fish) if rules else decision.is_censored
            reason = f"Its tag lay {km(distance)} from the river, as after a harvest"
            yield Doubt(reason, Verdict("suspected_harvest", is_censored))


def pool_doubts(doubts: Mapping[str, Sequence[Doubt]]) -> dict[str, list[str]]:
    """The doubts that too many fish share to be close calls, each with those fish."""
    sharing = defaultdict(list)
    for fish_id, found in doubts.items():
        for shared in dict.fromkeys(doubt.shared for doubt in found if doubt.shared):
            sharing[shared].append(fish_id)
    most = max(_FEW_FISH, _RARE_SHARE * len(doubts))
    return {shared: fish for shared, fish in sharing.items() if len(fish) > most}


@dataclass(frozen=True)
class ReviewImpact:
    """The radio tags' marks and recaptures. The estimate goes as (marks + 1) / (recaptures + 1)."""

    marks: int
    recaptures: int
    keeps_all_marks: bool

    @classmethod
    def of(cls, decisions: Sequence[Decision], study: Study) -> "ReviewImpact":
        """Tally the decisions as the estimate will."""
        keeps_all = study.settings.estimate.marks == "all"
        marks = [one for one in decisions if keeps_all or not one.is_censored]
        return cls(len(marks), sum(one.is_recaptured for one in marks), keeps_all)

    def review(self, decision: Decision, doubts: Sequence[Doubt]) -> Review:
        """All of a fish's reasons, and the other decision that would move the estimate most."""
        if not doubts:
            return Review()
        options = [self._weigh(decision, doubt) for doubt in doubts]
        options.sort(key=lambda option: -abs(option.review_shift_pct or 0))
        reasons = dict.fromkeys(str(option.review_reason) for option in options)
        return options[0]._replace(review_reason=". ".join(reasons))

    def _weigh(self, decision: Decision, doubt: Doubt) -> Review:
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
