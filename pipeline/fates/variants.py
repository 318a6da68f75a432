"""The same fish under other rules, to show how much the estimate owes to the choice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from pipeline.fates.decision import decide
from pipeline.fates.engine import Rulebook, Trial, verdict_of
from pipeline.fates.facts import gather_facts, standing_cases
from pipeline.fates.fish import Fish
from pipeline.fates.overrides import apply_override, read_overrides
from pipeline.fates.recaptures import Recapture, find_recaptures
from pipeline.river.model import River
from schemas.settings.fates import PRESETS, preset_rules
from schemas.settings.rules import Rule
from schemas.stages import Counted, Health, Tracks
from schemas.study import Study
from schemas.tables.fates import FateVariants

_SHIFT = 0.5
"""Measurements are shifted by this share each way, and counts by one."""

_Variant = tuple[str, str, Sequence[Rule], Sequence[Fish], list[Trial]]


def fate_variants(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> pl.DataFrame:
    """Every fish under each other preset, and with each threshold shifted both ways.

    Overrides stand in all of them.
    """
    recaptures = find_recaptures(study, river, tracks, health, counted)
    overrides = read_overrides(study, river)
    no_recapture, tables = Recapture(), [FateVariants.blank()]
    for kind, label, rules, school, decisive in _variants(study, river, tracks, health):
        rows = []
        for fish, trial in zip(school, decisive, strict=True):
            recapture = recaptures.get(fish.fish_id, no_recapture)
            if override := overrides.get(fish.fish_id):
                final = apply_override(override, fish, decide(fish, trial, recapture), rules)
                rows.append((fish.fish_id, final.fate, final.is_censored, final.is_recaptured))
            else:
                rows.append((fish.fish_id, *verdict_of(fish, trial), recapture.is_recaptured))
        columns = [[kind] * len(rows), [label] * len(rows), *zip(*rows, strict=True)]
        if rows:
            tables.append(pl.DataFrame(columns, schema=FateVariants.dtypes(), orient="col"))
    return FateVariants.conform(pl.concat(tables))


def _variants(study: Study, river: River, tracks: Tracks, health: Health) -> Iterator[_Variant]:
    """Each variant's kind, label, rules and facts, and the rule that decides each fish."""
    settings, cases = study.settings.fates, standing_cases(study, river, tracks)
    rules = settings.in_force
    rulebook = Rulebook(rules, settings)
    school = gather_facts(*cases, study, river, tracks, health)
    for preset in PRESETS:
        if (others := preset_rules(preset)) != rules:
            other = Rulebook(others, settings)
            yield "preset", preset, others, school, [other.try_on(fish)[-1] for fish in school]
    tried = [rulebook.try_on(fish) for fish in school]
    for place, rule in enumerate(rules):
        for label, shifted in _shifted(rule):
            other = Rulebook((*rules[:place], shifted, *rules[place + 1 :]), settings)
            decisive = [
                (trials if len(trials) <= place else other.try_on(fish, place))[-1]
                for fish, trials in zip(school, tried, strict=True)
            ]
            yield "threshold", label, other.rules, school, decisive
    for distance in _either_side(settings.same_place_km):
        fates = settings.model_copy(update={"same_place_km": distance})
        moved = replace(study, settings=study.settings.model_copy(update={"fates": fates}))
        school = gather_facts(*cases, moved, river, tracks, health)
        decisive = [rulebook.try_on(fish)[-1] for fish in school]
        yield "threshold", f"same_place_km = {distance:g}", rules, school, decisive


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
