"""Assign a fate to each radio-tagged fish from its track.

The steps are: find where each track's migration ended, summarize it as a `Fish`, find the
recaptures, try the rules in order, weigh the doubts, apply the overrides, and repeat under other
rules for the sensitivity table.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.fates.doubts import DoubtFinder
from pipeline.fates.engine import (
    Decision,
    Doubt,
    RuleList,
    RuleOutcome,
    Verdict,
    can_change,
    decide,
)
from pipeline.fates.entry_outages import EntryOutages
from pipeline.fates.facts import Facts
from pipeline.fates.fate_checks import (
    check_listening,
    check_overrides,
    check_rules,
    check_silence,
    check_weirs,
)
from pipeline.fates.fate_sensitivity import BaseCase, fate_variants
from pipeline.fates.fish import Fish
from pipeline.fates.migration_end import Ending
from pipeline.fates.overrides import (
    Earlier,
    Override,
    apply_override,
    change_since_confirmed,
    contradiction,
    read_overrides,
)
from pipeline.fates.recaptures import Recapture, find_recaptures
from pipeline.fates.review import ReviewImpact, common_doubts, needs_review, probabilities
from pipeline.river.model import River
from pipeline.wording import day_name, listed
from schemas.problems import Problem, raise_errors, warning
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study
from schemas.tables.fate_tables import FateVariants, FishFates, RuleResults
from schemas.tables.field_tables import CONFIRMED


@dataclass
class _Assignment:
    """One fish's rule outcomes, automatic and final decisions, and the doubts about them."""

    fish: Fish
    outcomes: list[RuleOutcome]
    recapture: Recapture
    automatic: Decision
    final: Decision
    doubts: list[Doubt]
    override: Override | None = None
    conflict: Doubt | None = None
    """Evidence against the override."""


def assign_fates(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> Fates:
    """Give every radio-tagged fish a fate and its probability, and flag the least sure for review.

    Parameters
    ----------
    study : Study
        The field sheets and settings, including the rules and overrides.
    river : River
        The reaches and how they join.
    tracks : Tracks
        Each fish's locations and station crossings, and the water that each survey covered.
    health : Health
        When each station was listening, and its outages.
    counted : Counted
        The daily counts, which say on which days fish were examined.

    Returns
    -------
    Fates
        One row per fish, the rules tried on each, any warnings, and the fates under other rules.
        The last is empty if the study has no counts.
    """
    rule_list = RuleList(study.settings.fates.active_rules, study.settings.fates)
    problems = [*raise_errors(check_rules(rule_list.rules, study, river, tracks))]
    facts = Facts(study, river, tracks, health)
    readings = _read_every_track(facts)
    endings, all_fish = [some[0][0] for some in readings], [some[0][1] for some in readings]
    recaptures = find_recaptures(study, river, tracks, health, counted)
    outages = EntryOutages(study, health, [ending.track for ending in endings])
    finder = DoubtFinder(study, rule_list, all_fish, outages)
    assignments = {
        fish.fish_id: _assign_by_rules(
            some, recaptures.get(fish.fish_id, Recapture()), rule_list, finder
        )
        for fish, some in zip(all_fish, readings, strict=True)
    }
    problems += _apply_overrides(assignments, read_overrides(study, river), facts, rule_list)
    problems += check_overrides(study)
    common = common_doubts({fish_id: one.doubts for fish_id, one in assignments.items()})
    problems += _warn_of_common_doubts(common)
    assumed = [name for name in assignments if _is_assumed(assignments[name])]
    problems += check_weirs(assumed, study, tracks)
    silent_fish = [name for name in assignments if _is_censored_for_silence(assignments[name])]
    problems += [*check_silence(silent_fish, study), *check_listening(silent_fish, study, health)]
    table = _fates_table(list(assignments.values()), set(common), study, facts.now is not None)
    variants = FateVariants.blank()
    if counted.days.height:
        variants = fate_variants(BaseCase(facts, endings, all_fish, recaptures), study, river)
    return Fates(table, _rule_results_table(list(assignments.values())), tuple(problems), variants)


def _read_every_track(facts: Facts) -> list[list[tuple[Ending, Fish]]]:
    """List each fish's readings: that of its chosen track first, and then the other plausible."""
    finder = facts.end_finder()
    endings = [
        ending
        for chosen, *others in facts.tracks.values()
        for ending in (*finder.read(chosen), *(next(finder.read(other)) for other in others))
    ]
    by_fish = defaultdict(list)
    for ending, fish in zip(endings, facts.describe(endings), strict=True):
        by_fish[fish.fish_id].append((ending, fish))
    return list(by_fish.values())


def _assign_by_rules(
    readings: Sequence[tuple[Ending, Fish]],
    recapture: Recapture,
    rule_list: RuleList,
    finder: DoubtFinder,
) -> _Assignment:
    """Decide one fish's fate by the rules, and collect the doubts about it."""
    fish = readings[0][1]
    outcomes = rule_list.try_rules(fish)
    decision = decide(fish, outcomes[-1], recapture)
    doubts = finder.doubts(readings, outcomes, decision, recapture)
    return _Assignment(fish, outcomes, recapture, decision, decision, doubts)


def _apply_overrides(
    assignments: dict[str, _Assignment],
    overrides: dict[str, Override],
    facts: Facts,
    rule_list: RuleList,
) -> Iterator[Problem]:
    """Apply the overrides, and yield a warning for each that the evidence goes against.

    The analyst's decision is taken as certain, so it clears the fish's doubts.
    """
    overrides = {fish_id: one for fish_id, one in overrides.items() if fish_id in assignments}
    known = facts.describe_as_of(
        {fish_id: one.decided_on for fish_id, one in overrides.items() if one.decided_on}
    )
    for fish_id, override in overrides.items():
        one, earlier = assignments[fish_id], known.get(fish_id)
        one.override, one.doubts = override, []
        one.final = apply_override(override, one.fish, one.automatic, rule_list.rules)
        then = Earlier(earlier, rule_list.verdict(earlier)) if earlier else None
        if problem := _find_conflict(one, override, then):
            yield problem


def _find_conflict(one: _Assignment, override: Override, then: Earlier | None) -> Problem | None:
    """Record any evidence against a fish's override or confirmation, and return its warning."""
    evidence = (override, one.fish, one.automatic, one.recapture)
    data = f"Data after {day_name(override.decided_on)}" if override.decided_on else "The data"
    other = Verdict(one.automatic.fate, one.automatic.is_censored)
    if override.fate != CONFIRMED:
        conflict = contradiction(*evidence, then)
        said = f"{data} contradict its override: {conflict}"
        message = f"{data} contradict the override of {one.fish.fish_id} as {override.fate}"
        remedy = "The override stands. Correct it, or give it a later decided_on to keep it."
    elif then:
        conflict, other = change_since_confirmed(*evidence, then), then.verdict
        said = f"{data} changed what was confirmed: {conflict}"
        message = f"{data} changed what was confirmed of {one.fish.fish_id}"
        remedy = "The new result is used. To confirm it, give the row a later decided_on."
    else:
        return None
    if not conflict:
        return None
    one.conflict = Doubt(said, 0.5, other, one.automatic.is_recaptured)
    return warning(f"{message}: {conflict}.", remedy, override.source_file, (override.source_line,))


def _warn_of_common_doubts(common: dict[str, list[str]]) -> list[Problem]:
    """Give one warning for each doubt that many fish share, in place of reviewing them.

    Otherwise those fish would crowd the real close calls out of the review list.
    """
    return [
        warning(
            f"{len(fish):,} fish ({listed(fish)}) {group_reason}. They are too many to "
            "mark for review, so they keep their automatic fates.",
            "Say so when you report the results, or decide them in overrides.",
        )
        for group_reason, fish in common.items()
    ]


def _is_assumed(assignment: _Assignment) -> bool:
    """Return whether a fish's recapture is assumed, and neither flagged nor overridden."""
    return (
        assignment.recapture.is_assumed
        and not assignment.recapture.review_reason
        and not assignment.override
    )


def _is_censored_for_silence(assignment: _Assignment) -> bool:
    """Return whether the rules censored a fish because it was not heard."""
    is_for_silence = assignment.outcomes[-1].result.rests_on == "silence"
    return is_for_silence and assignment.final.is_censored and assignment.override is None


def _fates_table(
    assignments: Sequence[_Assignment], common: set[str], study: Study, is_in_season: bool
) -> pl.DataFrame:
    """Build the table for fates.csv, ranking the least sure by their effect on the estimate."""
    impact = ReviewImpact.of([assignment.final for assignment in assignments], study)
    rules = study.settings.fates.active_rules
    radii = [rule.settlement_radius_km for rule in rules]
    near_km = max((radius for radius in radii if radius is not None), default=-1)
    rows = []
    for one in assignments:
        is_recaptured, override = one.final.is_recaptured, one.override
        is_open = is_in_season and (not override or override.fate == CONFIRMED)
        own = [doubt for doubt in one.doubts if doubt.group_reason not in common]
        is_unsure = needs_review(one.final, own, study.settings.fates.review_below)
        to_review = [one.conflict] if one.conflict else own if is_unsure else []
        odds = probabilities(one.final, one.doubts)
        may_change = is_open and can_change(one.fish, one.outcomes[-1], one.recapture, near_km)
        rows.append(
            {
                "fish_id": one.fish.fish_id,
                **one.final._asdict(),
                **impact.review(one.final, to_review)._asdict(),
                "recapture_site": one.recapture.site if is_recaptured else None,
                "recapture_date": one.recapture.day if is_recaptured else None,
                "automatic_fate": one.automatic.fate,
                "automatic_rule": one.automatic.rule,
                "override_by": override.by if override else None,
                "override_reason": override.reason if override else None,
                "is_provisional": may_change,
                **odds._asdict(),
                "probability": 1 - one.conflict.chance if one.conflict else odds.probability,
                "died_after": one.fish.died_after,
                "died_by": one.fish.died_by,
            }
        )
    table = pl.DataFrame(rows, schema=FishFates.dtypes())
    size = pl.col("review_shift_pct").abs()
    order = pl.struct(-size.fill_null(-1), "probability")
    return FishFates.conform(
        table.with_columns(
            needs_review=pl.col("review_reason").is_not_null(),
            review_rank=pl.when(size.is_not_null()).then(order.rank("ordinal")),
        )
    )


def _rule_results_table(assignments: Sequence[_Assignment]) -> pl.DataFrame:
    """Build the table of every rule that was tried on every fish."""
    rows = [
        (assignment.fish.fish_id, rule.title, result.holds, result.why)
        for assignment in assignments
        for rule, result in assignment.outcomes
    ]
    return RuleResults.conform(pl.DataFrame(rows, schema=RuleResults.dtypes(), orient="row"))
