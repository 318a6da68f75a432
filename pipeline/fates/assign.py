"""Assign a fate to each radio-tagged fish from its track.

The steps are: summarize each track as a `Fish`, find the recaptures, try the rules in order, flag
the close calls for review, apply the overrides, and repeat under other rules for the sensitivity
table.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.fates.engine import (
    Decision,
    ReviewReason,
    RuleList,
    RuleOutcome,
    Verdict,
    can_change,
    decide,
)
from pipeline.fates.facts import base_cases, gather_facts
from pipeline.fates.fate_checks import (
    check_listening,
    check_overrides,
    check_rules,
    check_silence,
    check_weirs,
)
from pipeline.fates.fate_sensitivity import BaseCase, fate_variants
from pipeline.fates.fish import Fish
from pipeline.fates.overrides import Override, apply_override, contradiction, read_overrides
from pipeline.fates.positions import season_so_far
from pipeline.fates.recaptures import Recapture, find_recaptures
from pipeline.fates.review import Reviewer, ReviewImpact, common_reasons
from pipeline.fates.what_ifs import with_what_ifs
from pipeline.river.model import River
from pipeline.wording import listed
from schemas.problems import Problem, raise_errors, warning
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study
from schemas.tables.fate_tables import FateVariants, FishFates, RuleResults


@dataclass
class _Assignment:
    """One fish's rule outcomes, automatic and final decisions, and reasons for review."""

    fish: Fish
    outcomes: list[RuleOutcome]
    recapture: Recapture
    automatic: Decision
    final: Decision
    review_reasons: list[ReviewReason]
    override: Override | None = None


def assign_fates(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> Fates:
    """Give every radio-tagged fish a fate, and flag the close calls for review.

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
    unchanged = base_cases(study, river, tracks)
    cases = with_what_ifs(*unchanged, study, river, tracks)
    versions = defaultdict(list)
    for fish in gather_facts(*cases, study, river, tracks, health):
        versions[fish.fish_id].append(fish)
    recaptures = find_recaptures(study, river, tracks, health, counted)
    all_fish = [fish for fish, *_ in versions.values()]
    reviewer = Reviewer(study, rule_list, all_fish)
    assignments = {
        fish_id: _assign_by_rules(
            fish, what_ifs, recaptures.get(fish_id, Recapture()), rule_list, reviewer
        )
        for fish_id, (fish, *what_ifs) in versions.items()
    }
    for fish_id, override in read_overrides(study, river).items():
        if fish_id in assignments:
            problems += _override(assignments[fish_id], override, rule_list)
    problems += check_overrides(study)
    problems += _warn_of_common_reasons(assignments)
    assumed = [name for name in assignments if _is_assumed(assignments[name])]
    problems += check_weirs(assumed, study, tracks)
    silent_fish = [name for name in assignments if _is_censored_for_silence(assignments[name])]
    problems += [*check_silence(silent_fish, study), *check_listening(silent_fish, study, health)]
    is_in_season = season_so_far(study, tracks, health) is not None
    table = _fates_table(list(assignments.values()), study, is_in_season)
    variants = FateVariants.blank()
    if counted.days.height:
        base_case = BaseCase(*unchanged, all_fish, recaptures)
        variants = fate_variants(base_case, study, river, tracks, health)
    return Fates(table, _rule_results_table(list(assignments.values())), tuple(problems), variants)


def _assign_by_rules(
    fish: Fish, what_ifs: list[Fish], recapture: Recapture, rule_list: RuleList, reviewer: Reviewer
) -> _Assignment:
    """Decide one fish's fate by the rules, and collect any reasons to review it."""
    outcomes = rule_list.try_rules(fish)
    decision = decide(fish, outcomes[-1], recapture)
    review_reasons = reviewer.review_reasons(fish, outcomes, decision, recapture, what_ifs)
    return _Assignment(fish, outcomes, recapture, decision, decision, review_reasons)


def _override(assignment: _Assignment, override: Override, rule_list: RuleList) -> list[Problem]:
    """Apply an override to a fish, and return a warning if firm evidence contradicts it.

    An override clears the fish's other reasons for review.
    """
    fish, automatic = assignment.fish, assignment.automatic
    assignment.override, assignment.review_reasons = override, []
    assignment.final = apply_override(override, fish, automatic, rule_list.rules)
    conflict = contradiction(override, fish, automatic, assignment.recapture)
    if not conflict:
        return []
    verdict = Verdict(automatic.fate, automatic.is_censored)
    reason = f"The data contradict its override: {conflict}"
    assignment.review_reasons = [ReviewReason(reason, verdict, automatic.is_recaptured)]
    message = f"The data contradict the override of {fish.fish_id} as {override.fate}: {conflict}."
    remedy = "The override stands. Remove or correct it if it was made before these data came in."
    return [warning(message, remedy, override.source_file, (override.source_line,))]


def _warn_of_common_reasons(assignments: dict[str, _Assignment]) -> list[Problem]:
    """Replace each review reason that many fish share with one warning.

    Otherwise those fish would crowd the real close calls out of the review list.
    """
    common = common_reasons(
        {fish_id: assignment.review_reasons for fish_id, assignment in assignments.items()}
    )
    for assignment in assignments.values():
        assignment.review_reasons = [
            reason for reason in assignment.review_reasons if reason.group_reason not in common
        ]
    return [
        warning(
            f"{len(fish):,} fish ({listed(fish)}) {group_reason}. Their fates rest on what is "
            "known, and they are too many to mark for review.",
            "Weigh this in the report, or decide them in overrides.",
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
    assignments: Sequence[_Assignment], study: Study, is_in_season: bool
) -> pl.DataFrame:
    """Build the table for fates.csv, ranking close calls by their effect on the estimate."""
    impact = ReviewImpact.of([assignment.final for assignment in assignments], study)
    rules = study.settings.fates.active_rules
    radii = [rule.settlement_radius_km for rule in rules]
    near_km = max((radius for radius in radii if radius is not None), default=-1)
    rows = []
    for one in assignments:
        is_recaptured, override = one.final.is_recaptured, one.override
        is_open = is_in_season and not override
        may_change = is_open and can_change(one.fish, one.outcomes[-1], one.recapture, near_km)
        rows.append(
            {
                "fish_id": one.fish.fish_id,
                **one.final._asdict(),
                **impact.review(one.final, one.review_reasons)._asdict(),
                "recapture_site": one.recapture.site if is_recaptured else None,
                "recapture_date": one.recapture.day if is_recaptured else None,
                "automatic_fate": one.automatic.fate,
                "automatic_rule": one.automatic.rule,
                "override_by": override.by if override else None,
                "override_reason": override.reason if override else None,
                "is_provisional": may_change,
                "probability": 0.5 if one.review_reasons else 1.0,
                "mark_probability": float(not one.final.is_censored),
                "recapture_probability": float(is_recaptured),
                "died_by": one.fish.died_on,
            }
        )
    table = pl.DataFrame(rows, schema=FishFates.dtypes())
    return FishFates.conform(
        table.with_columns(
            needs_review=pl.col("review_reason").is_not_null(),
            review_rank=(-pl.col("review_shift_pct").abs()).rank("ordinal"),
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
