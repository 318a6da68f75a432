"""The same fish under other rules, to show how much the estimate owes to the choice."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pipeline.fates.engine import Rulebook, RuleOutcome, Verdict, decide, verdict_of
from pipeline.fates.facts import gather_facts
from pipeline.fates.fate_checks import rules_without_river
from pipeline.fates.fish import Fish
from pipeline.fates.overrides import apply_override, read_overrides
from pipeline.fates.recaptures import Recapture
from pipeline.fates.rules.result import evaluate
from pipeline.river.model import River
from schemas.settings.fate_settings import PRESETS, FateSettings, preset_rules
from schemas.settings.rule_settings import (
    DiedMigrating,
    FarFromWater,
    NearSettlement,
    Rule,
    Vanished,
)
from schemas.stages import Health, Tracks
from schemas.study import Study
from schemas.tables.fate_tables import FateVariants

_SHIFT = 0.5
"""Measurements are shifted by this share each way, and counts by one."""

_ABOUT_A_STAY = (NearSettlement, FarFromWater, DiedMigrating, Vanished)
_NO_RECAPTURE = Recapture()


class _Variant(NamedTuple):
    kind: str
    label: str
    rules: Sequence[Rule]
    school: Sequence[Fish]


class BaseCase(NamedTuple):
    """The radio-tagged fish as their tracks stand, in the order of the tags sheet."""

    cases: pl.DataFrame
    locations: pl.DataFrame
    school: Sequence[Fish]
    recaptures: Mapping[str, Recapture]


def fate_variants(
    standing: BaseCase, study: Study, river: River, tracks: Tracks, health: Health
) -> pl.DataFrame:
    """Every fish under each other preset, and with each threshold shifted both ways.

    Overrides stand in all of them. A preset that needs a river is left out if there is none.
    """
    overrides = read_overrides(study, river)
    fish_ids = standing.cases["fish_id"]
    second_event = [standing.recaptures.get(fish_id, _NO_RECAPTURE) for fish_id in fish_ids]
    overridden = [(n, overrides[name]) for n, name in enumerate(fish_ids) if name in overrides]
    judge, tables = _Judge(study.settings.fates), []
    for kind, label, rules, school in _variants(standing, study, river, tracks, health):
        verdicts = judge.verdicts(rules, school)
        is_recaptured = [recapture.is_recaptured for recapture in second_event]
        for n, override in overridden:
            decisive = Rulebook(rules, study.settings.fates).try_on(school[n])[-1]
            automatic = decide(school[n], decisive, second_event[n])
            final = apply_override(override, school[n], automatic, rules)
            verdicts[n] = Verdict(final.fate, final.is_censored)
            is_recaptured[n] = final.is_recaptured
        columns = {
            "kind": [kind] * len(school),
            "variant": [label] * len(school),
            "fish_id": fish_ids,
            "fate": [verdict.fate for verdict in verdicts],
            "is_censored": [verdict.is_censored for verdict in verdicts],
            "is_recaptured": is_recaptured,
        }
        tables.append(pl.DataFrame(columns, schema=FateVariants.dtypes()))
    return FateVariants.conform(pl.concat(tables))


class _Judge:
    """Tries each rule on each fish once, though most variants share most of their rules."""

    def __init__(self, settings: FateSettings) -> None:
        self._settings = settings
        self._held: dict[Rule, dict[int, Verdict]] = defaultdict(dict)
        self._tried: dict[Rule, set[int]] = defaultdict(set)

    def verdicts(self, rules: Sequence[Rule], school: Sequence[Fish]) -> list[Verdict]:
        """The verdict on each fish. They are known by identity, so they must outlive the judge."""
        by_id = {id(fish): fish for fish in school}
        waiting = set(by_id)
        decided: dict[int, Verdict] = {}
        for rule in rules:
            question, held, tried = (
                evaluate.dispatch(type(rule)),
                self._held[rule],
                self._tried[rule],
            )
            for key in waiting - tried:
                if (finding := question(rule, by_id[key], self._settings)).holds:
                    held[key] = verdict_of(by_id[key], RuleOutcome(rule, finding))
            tried |= waiting
            decided |= {key: held[key] for key in waiting & held.keys()}
            waiting.difference_update(held)
        return [decided[key] for key in by_id]


def _variants(
    standing: BaseCase, study: Study, river: River, tracks: Tracks, health: Health
) -> list[_Variant]:
    settings, school = study.settings.fates, standing.school
    rules, cases = settings.in_force, (standing.cases, standing.locations)
    variants = [
        _Variant("preset", preset, preset_rules(preset), school)
        for preset in PRESETS
        if preset_rules(preset) != rules
        and not rules_without_river(preset_rules(preset), study, river)
    ]
    variants += [
        _Variant("threshold", label, (*rules[:place], shifted, *rules[place + 1 :]), school)
        for place, rule in enumerate(rules)
        for label, shifted in _shifted(rule)
    ]
    if any(isinstance(rule, _ABOUT_A_STAY) for rule in rules):
        for distance in _either_side(settings.same_place_km):
            fates = settings.model_copy(update={"same_place_km": distance})
            moved = replace(study, settings=study.settings.model_copy(update={"fates": fates}))
            ids = [fish.fish_id for fish in school if _has_another_stay(fish, distance)]
            few, places = (table.filter(pl.col("fish_id").is_in(ids)) for table in cases)
            anew = gather_facts(few, places, moved, river, tracks, health) if ids else []
            by_id = {fish.fish_id: fish for fish in anew}
            others = [by_id.get(fish.fish_id, fish) for fish in school]
            variants.append(_Variant("threshold", f"same_place_km = {distance:g}", rules, others))
    return variants


def _has_another_stay(fish: Fish, same_place_km: float) -> bool:
    is_longer = fish.left_km is not None and fish.left_km <= same_place_km
    return is_longer or (fish.stay_km or 0) > same_place_km


def _shifted(rule: Rule) -> Iterator[tuple[str, Rule]]:
    for name, field in type(rule).model_fields.items():
        value = getattr(rule, name)
        if field.annotation is int:
            values: Sequence[float] = [other for other in (value - 1, value + 1) if other >= 1]
        elif field.annotation is float:
            values = _either_side(value)
        else:
            continue
        for other in values:
            other = min(other, 1.0) if name.endswith("_share") else other
            if other != value:
                yield f"{rule.title}: {name} = {other:g}", rule.model_copy(update={name: other})


def _either_side(value: float) -> tuple[float, float]:
    return value * (1 - _SHIFT), value * (1 + _SHIFT)
