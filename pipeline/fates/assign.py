"""From each fish's track to its fate, with the reasons."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.fates.engine import (
    Decision,
    Doubt,
    Rulebook,
    RuleOutcome,
    Verdict,
    can_change,
    decide,
)
from pipeline.fates.facts import gather_facts, standing_cases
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
from pipeline.fates.review import Review, Reviewer, ReviewImpact, pool_doubts
from pipeline.fates.what_ifs import with_what_ifs
from pipeline.river.model import River
from pipeline.wording import listed
from schemas.problems import Problem, raise_errors, warning
from schemas.settings.rule_settings import NearSettlement
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study
from schemas.tables.fate_tables import FateVariants, FishFates, RuleResults


@dataclass
class _Ruling:
    """All that was found and decided for one fish."""

    fish: Fish
    trials: list[RuleOutcome]
    recapture: Recapture
    automatic: Decision
    final: Decision
    doubts: list[Doubt]
    override: Override | None = None


def assign_fates(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> Fates:
    """Give every radio-tagged fish a fate, and mark the close calls."""
    rulebook = Rulebook(study.settings.fates.in_force, study.settings.fates)
    problems = [*raise_errors(check_rules(rulebook.rules, study, river, tracks))]
    unchanged = standing_cases(study, river, tracks)
    cases = with_what_ifs(*unchanged, study, river, tracks)
    versions = defaultdict(list)
    for fish in gather_facts(*cases, study, river, tracks, health):
        versions[fish.fish_id].append(fish)
    recaptures = find_recaptures(study, river, tracks, health, counted)
    school = [standing for standing, *_ in versions.values()]
    reviewer = Reviewer(study, rulebook, school)
    rulings = {
        fish_id: _rule_on(fish, what_ifs, recaptures.get(fish_id, Recapture()), rulebook, reviewer)
        for fish_id, (fish, *what_ifs) in versions.items()
    }
    for fish_id, override in read_overrides(study, river).items():
        if fish_id in rulings:
            problems += _overrule(rulings[fish_id], override, rulebook)
    problems += check_overrides(study)
    problems += _warn_of_shared_doubts(rulings)
    problems += check_weirs([name for name in rulings if _is_assumed(rulings[name])], study, tracks)
    silenced = [name for name in rulings if _is_silenced(rulings[name])]
    problems += [*check_silence(silenced, study), *check_listening(silenced, study, health)]
    is_in_season = season_so_far(study, tracks, health) is not None
    table = _fates_table(list(rulings.values()), study, is_in_season)
    variants = FateVariants.blank()
    if counted.days.height:
        standing = BaseCase(*unchanged, school, recaptures)
        variants = fate_variants(standing, study, river, tracks, health)
    return Fates(table, _trials_table(list(rulings.values())), tuple(problems), variants)


def _rule_on(
    fish: Fish, what_ifs: list[Fish], recapture: Recapture, rulebook: Rulebook, reviewer: Reviewer
) -> _Ruling:
    trials = rulebook.try_on(fish)
    decision = decide(fish, trials[-1], recapture)
    doubts = reviewer.doubts(fish, trials, decision, recapture, what_ifs)
    return _Ruling(fish, trials, recapture, decision, decision, doubts)


def _overrule(ruling: _Ruling, override: Override, rulebook: Rulebook) -> list[Problem]:
    """An override settles the fish's doubts, unless firm evidence goes against it."""
    fish, automatic = ruling.fish, ruling.automatic
    ruling.override, ruling.doubts = override, []
    ruling.final = apply_override(override, fish, automatic, rulebook.rules)
    against = contradiction(override, fish, automatic, ruling.recapture)
    if not against:
        return []
    verdict = Verdict(automatic.fate, automatic.is_censored)
    reason = f"The data contradict its override: {against}"
    ruling.doubts = [Doubt(reason, verdict, automatic.is_recaptured)]
    message = f"The data contradict the override of {fish.fish_id} as {override.fate}: {against}."
    remedy = "The override stands. Remove or correct it if it was made before these data came in."
    return [warning(message, remedy, override.source_file, (override.source_line,))]


def _warn_of_shared_doubts(rulings: dict[str, _Ruling]) -> list[Problem]:
    """A doubt that many fish share is one warning, so that it does not bury the close calls."""
    pooled = pool_doubts({fish_id: ruling.doubts for fish_id, ruling in rulings.items()})
    for ruling in rulings.values():
        ruling.doubts = [doubt for doubt in ruling.doubts if doubt.shared not in pooled]
    return [
        warning(
            f"{len(fish):,} fish ({listed(fish)}) {shared}. Their fates rest on what is known, "
            "and they are too many to mark for review.",
            "Weigh this in the report, or decide them in overrides.",
        )
        for shared, fish in pooled.items()
    ]


def _is_assumed(ruling: _Ruling) -> bool:
    return ruling.recapture.is_assumed and not ruling.recapture.doubt and not ruling.override


def _is_silenced(ruling: _Ruling) -> bool:
    is_for_silence = ruling.trials[-1].finding.rests_on == "silence"
    return is_for_silence and ruling.final.is_censored and ruling.override is None


def _fates_table(rulings: Sequence[_Ruling], study: Study, is_in_season: bool) -> pl.DataFrame:
    stakes = ReviewImpact.of([ruling.final for ruling in rulings], study)
    rules = study.settings.fates.in_force
    near_km = max(
        (rule.within_km for rule in rules if isinstance(rule, NearSettlement)), default=-1
    )
    names = (
        *("fish_id", *Decision._fields, *Review._fields, "recapture_site", "recapture_date"),
        *("automatic_fate", "automatic_rule", "override_by", "override_reason", "is_provisional"),
    )
    rows = []
    for one in rulings:
        is_open = is_in_season and not one.override
        rows.append(
            (
                *(one.fish.fish_id, *one.final, *stakes.review(one.final, one.doubts)),
                *(
                    (one.recapture.site, one.recapture.day)
                    if one.final.is_recaptured
                    else (None,) * 2
                ),
                *(one.automatic.fate, one.automatic.rule),
                *((one.override.by, one.override.reason) if one.override else (None, None)),
                is_open and can_change(one.fish, one.trials[-1], one.recapture, near_km),
            )
        )
    dtypes = FishFates.dtypes()
    table = pl.DataFrame(rows, schema={name: dtypes[name] for name in names}, orient="row")
    return FishFates.conform(
        table.with_columns(
            needs_review=pl.col("review_reason").is_not_null(),
            review_rank=(-pl.col("review_shift_pct").abs()).rank("ordinal"),
        )
    )


def _trials_table(rulings: Sequence[_Ruling]) -> pl.DataFrame:
    rows = [
        (ruling.fish.fish_id, rule.title, finding.holds, finding.why)
        for ruling in rulings
        for rule, finding in ruling.trials
    ]
    return RuleResults.conform(pl.DataFrame(rows, schema=RuleResults.dtypes(), orient="row"))
