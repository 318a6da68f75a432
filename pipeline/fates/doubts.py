"""List the ways in which each fish's fate, censoring or recapture could be wrong.

The chances written here and in the rules are judgements. docs/benchmarks.md shows how well the
probabilities that come of them hold on simulated seasons.
"""

from collections.abc import Iterator, Sequence
from statistics import median

from pipeline.fates.engine import Decision, Doubt, RuleList, RuleOutcome, Verdict, is_censored_by
from pipeline.fates.entry_outages import EntryOutages
from pipeline.fates.fish import Fish, km
from pipeline.fates.migration_end import Ending
from pipeline.fates.recaptures import Recapture
from pipeline.fates.rules.result import RuleResult
from pipeline.fates.searches import SEARCHED_SHARE
from schemas.study import Study

RARE_SHARE = 0.05
"""The largest share of the fish that counts as rare.

If more fish than this are never heard, silence does not suggest that one tag failed. Likewise, a
doubt that more fish share becomes a single warning.
"""

_FAIR_SHARE = 0.15
"""A track this probable stands for the whole doubt about the reach where it ends."""


class DoubtFinder:
    """A finder of the doubts about each fish's decision."""

    def __init__(
        self, study: Study, rule_list: RuleList, all_fish: Sequence[Fish], outages: EntryOutages
    ) -> None:
        unheard = sum(not fish.times_located for fish in all_fish)
        self._is_silence_rare = unheard <= RARE_SHARE * len(all_fish)
        self._rule_list, self._settings, self._outages = rule_list, study.settings.fates, outages
        weirs = study.stations.filter(role="count").drop_nulls("rkm")
        self._weirs: list[tuple[str, str, float]] = weirs.select("station", "reach", "rkm").rows()

    def doubts(
        self,
        readings: Sequence[tuple[Ending, Fish]],
        outcomes: Sequence[RuleOutcome],
        decision: Decision,
        recapture: Recapture,
    ) -> list[Doubt]:
        """Return every doubt that could change the decision. The chosen reading comes first."""
        (chosen, fish), *others = readings
        others = _without_repeats(fish, others)
        current = Verdict(decision.fate, decision.is_censored)
        chosen_share = 1 - sum(
            ending.track.share for ending, _ in others if ending.track.difference
        )
        found = [
            *self._rule_list.doubts(fish, outcomes),
            *(
                self._other_reading(fish, ending, other, recapture, chosen_share)
                for ending, other in others
            ),
            *self._recapture_doubts(fish, decision, recapture),
            *self._off_river_doubts(fish, decision),
            *self._disappearance_doubts(fish, decision),
            *(self._outages.doubts(chosen.track) if _is_unheard(fish, decision, outcomes) else ()),
        ]
        changing = [
            doubt
            for doubt in found
            if doubt.verdict not in (None, current)
            or doubt.is_recaptured not in (None, decision.is_recaptured)
        ]
        return [*changing, self._untraced_doubt(fish, decision, outcomes[-1].result)]

    def _other_reading(
        self, fish: Fish, ending: Ending, other: Fish, recapture: Recapture, chosen_share: float
    ) -> Doubt:
        """Work out the fate and recapture that another track, or another end, would give."""
        is_recaptured = None
        if ending.track.difference:
            gained = set(other.stations_below).difference(fish.stations_below, fish.sites)
            lost = set(fish.stations_below).difference(other.stations_below)
            if recapture.site in (fish.sites - other.sites if recapture.day else set()):
                is_recaptured = None if recapture.site in other.stations_below else False
            elif recapture.day is None and recapture.site in lost:
                is_recaptured = False
            elif any(station in gained for station, _, _ in self._weirs):
                is_recaptured = True
        return Doubt(
            ending.track.difference or ending.doubt,
            ending.track.share if ending.track.difference else chosen_share * ending.probability,
            self._rule_list.verdict(other),
            is_recaptured,
            is_other_reading=True,
        )

    def _recapture_doubts(
        self, fish: Fish, decision: Decision, recapture: Recapture
    ) -> Iterator[Doubt]:
        """Yield doubts about whether the fish is a recapture."""
        other = not recapture.is_recaptured
        if recapture.review_reason:
            chance = abs(recapture.is_recaptured - recapture.probability) or 0.2
            cause = recapture.shared_doubt
            yield Doubt(recapture.review_reason, chance, is_recaptured=other, shared_cause=cause)
        if decision.is_recaptured and decision.is_censored:
            reason = f"It is censored, yet among the fish examined: {recapture.why}"
            yield Doubt(reason, 0.5, Verdict(decision.fate, False))
        is_unheard = recapture.is_recaptured and recapture.day is None
        is_beyond = recapture.site in (*fish.stations_below, *fish.stations_unplaced)
        if is_unheard and fish.has_migrated and not is_beyond:
            reason = f"{recapture.site} did not hear it pass, and it did not end above it"
            yield Doubt(reason, 0.4, is_recaptured=False)
        if recapture.day or fish.is_placed_by_tower or fish.is_still_moving:
            return
        for station, reach, rkm in self._weirs:
            if reach != fish.reach or (recapture.is_recaptured and recapture.site != station):
                continue
            if fish.rkm is None:
                lacks = f"no river kilometre at their last location to compare with {station}"
                reason = f"Its last location has no river kilometre to compare with {station}"
                yield Doubt(reason, 0.3, is_recaptured=True, group_reason=f"have {lacks}")
            elif round(abs(fish.rkm - rkm), 6) <= self._settings.close_km:
                reason = f"It ended too near {station} to be sure whether it passed"
                yield Doubt(reason, 0.25, is_recaptured=other)

    def _disappearance_doubts(self, fish: Fish, decision: Decision) -> Iterator[Doubt]:
        """Yield doubts about the censoring of a fish that was not heard leaving."""
        if not decision.is_censored or fish.is_in_hand:
            return
        if not fish.times_located and self._is_silence_rare:
            reason = "Nearly every other fish was heard, so its tag may have failed"
            yield Doubt(reason, 0.15, Verdict("unknown", False))
        is_above = (fish.end_above_release_km or 0) > 0 and fish.left_toward != "downstream"
        is_missed = fish.search.coverage.times(SEARCHED_SHARE) > 1
        if is_above and fish.is_on_the_move and is_missed:
            reason = "It vanished above its release, from surveyed water: it may have been caught"
            yield Doubt(reason, 0.2, Verdict("suspected_harvest", False))

    def _off_river_doubts(self, fish: Fish, decision: Decision) -> Iterator[Doubt]:
        """Yield a doubt if the tag lay far from the river but no harvest is suspected."""
        if not fish.off_river_km or fish.is_in_hand or decision.fate == "suspected_harvest":
            return
        if (distance := median(fish.off_river_km)) > self._settings.far_from_water_km:
            rules = [rule for rule in self._rule_list.rules if "harvest" in rule.fate]
            is_censored = is_censored_by(rules[-1], fish) if rules else decision.is_censored
            reason = f"Its tag lay {km(distance)} from the river, as after a harvest"
            yield Doubt(reason, 0.4, Verdict("suspected_harvest", is_censored))

    def _untraced_doubt(self, fish: Fish, decision: Decision, result: RuleResult) -> Doubt:
        """Allow for what leaves no trace: a failed or shed tag, or a harvest not reported."""
        if fish.is_in_hand and decision.fate in ("harvested", "dead"):
            return Doubt("Its recovery may have been misreported", 0.002)
        if decision.fate == "dead":
            suspects = any(rule.fate == "suspected_harvest" for rule in self._rule_list.rules)
            reason = "A tag that a fisher threw away looks like a fish that died"
            return Doubt(reason, (0.3 if fish.has_migrated else 0.1) if suspects else 0.04)
        if decision.fate == "suspected_harvest" and result.is_lost:
            return Doubt("Its tag may have failed, and the fish gone on", 0.25)
        if decision.fate == "suspected_harvest":
            return Doubt("It may have died there by itself", 0.05)
        if decision.fate == "unknown" and not decision.is_censored and not fish.is_still_moving:
            return Doubt("It may have spawned unheard", 0.3 if result.is_lost else 0.14)
        if decision.fate == "dropped_out":
            return Doubt("Its tag may have failed, or its harvest gone unreported", 0.03)
        if fish.error_km > 2 * self._settings.close_km and fish.flights < 2:
            return Doubt("Its end rests on a faint signal, which may have come from elsewhere", 0.1)
        if decision.fate == "tributary" and fish.kind == "tributary":
            return Doubt("It may have left the tributary unheard", 0.01)
        if fish.held_days >= fish.settle_days and fish.has_migrated:
            return Doubt("It may have died or been caught before it spawned", 0.015)
        return Doubt("It was not seen to settle, and may have gone on unheard or been caught", 0.07)


def _without_repeats(fish: Fish, others: list[tuple[Ending, Fish]]) -> list[tuple[Ending, Fish]]:
    """Leave out another end of the chosen track if another track already puts the fish there."""
    covered = {
        other.reach
        for ending, other in others
        if ending.track.share > _FAIR_SHARE and ending.track.difference
    }
    covered.discard(fish.reach)
    return [
        (ending, other)
        for ending, other in others
        if ending.track.difference or other.reach not in covered
    ]


def _is_unheard(fish: Fish, decision: Decision, outcomes: Sequence[RuleOutcome]) -> bool:
    """Return whether the fish is censored, and nothing shows that it died or left."""
    rests_on = outcomes[-1].result.rests_on
    is_lost = fish.died_by is None and fish.left_toward != "downstream"
    return decision.is_censored and (rests_on == "silence" or (rests_on == "delay" and is_lost))
