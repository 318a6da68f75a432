"""Assign the fates again under other rules, to show how much the estimate depends on them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pipeline.fates.engine import RuleList, RuleOutcome, Verdict, decide, verdict_of
from pipeline.fates.facts import gather_facts
from pipeline.fates.fate_checks import rules_without_river
from pipeline.fates.fish import Fish
from pipeline.fates.overrides import apply_override, read_overrides
from pipeline.fates.recaptures import Recapture
from pipeline.fates.rules.result import evaluate
from pipeline.river.model import River
from schemas.settings.fate_settings import PRESETS, FateSettings, preset_rules
from schemas.settings.rule_settings import Rule
from schemas.stages import Health, Tracks
from schemas.study import Study
from schemas.tables.fate_tables import FateVariants

_SHIFT = 0.5
"""Distances, days and shares are varied by this fraction each way. Counts are varied by one."""

_NO_RECAPTURE = Recapture()


class _Variant(NamedTuple):
    """One alternative list of rules, and the fish to try it on."""

    kind: str
    label: str
    rules: Sequence[Rule]
    all_fish: Sequence[Fish]


class BaseCase(NamedTuple):
    """The radio-tagged fish with their real tracks, in the order of the tags sheet."""

    cases: pl.DataFrame
    locations: pl.DataFrame
    all_fish: Sequence[Fish]
    recaptures: Mapping[str, Recapture]


def fate_variants(
    base_case: BaseCase, study: Study, river: River, tracks: Tracks, health: Health
) -> pl.DataFrame:
    """Assign every fish's fate under each other preset, and with each threshold varied.

    Overrides apply in every variant. A preset is left out if it needs river kilometres that the
    study lacks.
    """
    overrides = read_overrides(study, river)
    fish_ids = base_case.cases["fish_id"]
    second_event = [base_case.recaptures.get(fish_id, _NO_RECAPTURE) for fish_id in fish_ids]
    overridden = [(n, overrides[name]) for n, name in enumerate(fish_ids) if name in overrides]
    cache, tables = _RuleCache(study.settings.fates), []
    for kind, label, rules, all_fish in _list_variants(base_case, study, river, tracks, health):
        verdicts = cache.verdicts(rules, all_fish)
        is_recaptured = [recapture.is_recaptured for recapture in second_event]
        for n, override in overridden:
            deciding_outcome = RuleList(rules, study.settings.fates).try_rules(all_fish[n])[-1]
            automatic = decide(all_fish[n], deciding_outcome, second_event[n])
            final = apply_override(override, all_fish[n], automatic, rules)
            verdicts[n] = Verdict(final.fate, final.is_censored)
            is_recaptured[n] = final.is_recaptured
        columns = {
            "kind": [kind] * len(all_fish),
            "variant": [label] * len(all_fish),
            "fish_id": fish_ids,
            "fate": [verdict.fate for verdict in verdicts],
            "is_censored": [verdict.is_censored for verdict in verdicts],
            "is_recaptured": is_recaptured,
        }
        tables.append(pl.DataFrame(columns, schema=FateVariants.dtypes()))
    return FateVariants.conform(pl.concat(tables))


class _RuleCache:
    """A cache of rule results, since most variants share most of their rules."""

    def __init__(self, settings: FateSettings) -> None:
        self._settings = settings
        self._held: dict[Rule, dict[int, Verdict]] = defaultdict(dict)
        self._tried: dict[Rule, set[int]] = defaultdict(set)

    def verdicts(self, rules: Sequence[Rule], all_fish: Sequence[Fish]) -> list[Verdict]:
        """Return each fish's fate and censoring under these rules.

        Results are cached by `id(fish)`, so keep the `Fish` objects alive while this is in use.
        """
        by_id = {id(fish): fish for fish in all_fish}
        waiting = set(by_id)
        decided: dict[int, Verdict] = {}
        for rule in rules:
            evaluator, held, tried = (
                evaluate.dispatch(type(rule)),
                self._held[rule],
                self._tried[rule],
            )
            for key in waiting - tried:
                if (result := evaluator(rule, by_id[key], self._settings)).holds:
                    held[key] = verdict_of(by_id[key], RuleOutcome(rule, result))
            tried |= waiting
            decided |= {key: held[key] for key in waiting & held.keys()}
            waiting.difference_update(held)
        return [decided[key] for key in by_id]


def _list_variants(
    base_case: BaseCase, study: Study, river: River, tracks: Tracks, health: Health
) -> list[_Variant]:
    """List the other presets, then the study's rules with one threshold changed at a time."""
    settings, all_fish = study.settings.fates, base_case.all_fish
    rules, cases = settings.active_rules, (base_case.cases, base_case.locations)
    variants = [
        _Variant("preset", preset, preset_rules(preset), all_fish)
        for preset in PRESETS
        if preset_rules(preset) != rules
        and not rules_without_river(preset_rules(preset), study, river)
    ]
    variants += [
        _Variant("threshold", label, (*rules[:index], shifted, *rules[index + 1 :]), all_fish)
        for index, rule in enumerate(rules)
        for label, shifted in _vary_thresholds(rule)
    ]
    if any(rule.depends_on_stay for rule in rules):
        for distance in _lower_and_higher(settings.same_place_km):
            fates = settings.model_copy(update={"same_place_km": distance})
            moved = replace(study, settings=study.settings.model_copy(update={"fates": fates}))
            ids = [fish.fish_id for fish in all_fish if _stay_would_change(fish, distance)]
            changed_cases, changed_locations = (
                table.filter(pl.col("fish_id").is_in(ids)) for table in cases
            )
            recomputed = (
                gather_facts(changed_cases, changed_locations, moved, river, tracks, health)
                if ids
                else []
            )
            by_id = {fish.fish_id: fish for fish in recomputed}
            others = [by_id.get(fish.fish_id, fish) for fish in all_fish]
            variants.append(_Variant("threshold", f"same_place_km = {distance:g}", rules, others))
    return variants


def _stay_would_change(fish: Fish, same_place_km: float) -> bool:
    """Return whether a different `same_place_km` would change the fish's stay."""
    is_longer = fish.left_km is not None and fish.left_km <= same_place_km
    return is_longer or (fish.stay_km or 0) > same_place_km


def _vary_thresholds(rule: Rule) -> Iterator[tuple[str, Rule]]:
    """Yield a label and a copy of the rule for each numeric setting, lowered and raised."""
    for name, field in type(rule).model_fields.items():
        value = getattr(rule, name)
        if field.annotation is int:
            values: Sequence[float] = [other for other in (value - 1, value + 1) if other >= 1]
        elif field.annotation is float:
            values = _lower_and_higher(value)
        else:
            continue
        for other in values:
            other = min(other, 1.0) if name.endswith("_share") else other
            if other != value:
                yield f"{rule.title}: {name} = {other:g}", rule.model_copy(update={name: other})


def _lower_and_higher(value: float) -> tuple[float, float]:
    return value * (1 - _SHIFT), value * (1 + _SHIFT)
