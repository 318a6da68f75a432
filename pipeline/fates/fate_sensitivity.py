"""Assign the fates again under other rules, to show how much the estimate depends on them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from itertools import chain, islice
from typing import NamedTuple

import polars as pl

from pipeline.fates.engine import RuleList, RuleOutcome, Verdict, decide, verdict_of
from pipeline.fates.facts import Facts
from pipeline.fates.fate_checks import rules_without_river
from pipeline.fates.fish import Fish
from pipeline.fates.migration_end import Ending
from pipeline.fates.overrides import apply_override, read_overrides
from pipeline.fates.recaptures import Recapture
from pipeline.fates.rules.result import evaluate
from pipeline.river.model import River
from schemas.settings.fate_settings import PRESETS, FateSettings, preset_rules
from schemas.settings.rule_settings import Rule
from schemas.study import Study
from schemas.tables.fate_tables import FateVariants

_SHIFT = 0.5
"""Distances, days and shares are varied by this fraction each way. Counts are varied by one."""

_NOT_FOR_SPAWNERS = "resident"
"""This preset is no fair alternative, since it would censor every salmon that spawned."""

_NO_RECAPTURE = Recapture()


class _Variant(NamedTuple):
    """One alternative list of rules, and the fish to try it on."""

    kind: str
    label: str
    rules: Sequence[Rule]
    all_fish: Sequence[Fish]


class BaseCase(NamedTuple):
    """The radio-tagged fish with their chosen tracks, in the order of the tags sheet."""

    facts: Facts
    endings: Sequence[Ending]
    all_fish: Sequence[Fish]
    recaptures: Mapping[str, Recapture]


def fate_variants(base_case: BaseCase, study: Study, river: River) -> pl.DataFrame:
    """Assign every fish's fate under each other preset, and with each threshold varied.

    Overrides apply in every variant. A preset is left out if it needs river kilometres that the
    study lacks.
    """
    overrides = read_overrides(study, river)
    fish_ids = [fish.fish_id for fish in base_case.all_fish]
    second_event = [base_case.recaptures.get(fish_id, _NO_RECAPTURE) for fish_id in fish_ids]
    overridden = [(n, overrides[name]) for n, name in enumerate(fish_ids) if name in overrides]
    cache, tables = _RuleCache(study.settings.fates), []
    for kind, label, rules, all_fish in _list_variants(base_case, study, river):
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


def _list_variants(base_case: BaseCase, study: Study, river: River) -> list[_Variant]:
    """List the other presets, then the study's rules with one threshold changed at a time."""
    settings, all_fish = study.settings.fates, base_case.all_fish
    rules = settings.active_rules
    variants = [
        _Variant("preset", preset, preset_rules(preset), all_fish)
        for preset in PRESETS
        if preset != _NOT_FOR_SPAWNERS
        and preset_rules(preset) != rules
        and not rules_without_river(preset_rules(preset), study, river)
    ]
    variants += [
        _Variant("threshold", label, (*rules[:index], shifted, *rules[index + 1 :]), all_fish)
        for index, rule in enumerate(rules)
        for label, shifted in _vary_thresholds(rule)
    ]
    other = "last_location" if settings.judge_by == "last_alive" else "last_alive"
    changes: list[tuple[str, float | str]] = [("judge_by", other)]
    if any(rule.depends_on_stay for rule in rules):
        changes += [
            (name, value)
            for name in ("same_place_km", "settle_days")
            for value in _lower_and_higher(getattr(settings, name))
        ]
    for (name, value), varied in zip(changes, _read_again(base_case, changes), strict=True):
        label = f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:g}"
        variants.append(_Variant("threshold", label, rules, varied))
    return variants


def _read_again(
    base_case: BaseCase, changes: Sequence[tuple[str, float | str]]
) -> Iterator[list[Fish]]:
    """Describe the fish under each changed setting. Those that it leaves alone are reused."""
    changed: list[list[Ending]] = []
    for name, value in changes:
        finder = base_case.facts.end_finder(**{name: value})
        pairs = (
            (
                old,
                next(finder.read(old.track)) if name == "same_place_km" else finder.read_again(old),
            )
            for old in base_case.endings
        )
        changed.append([new for old, new in pairs if new != old])
    described = iter(base_case.facts.describe(list(chain(*changed))))
    for (name, value), endings in zip(changes, changed, strict=True):
        by_id = {fish.fish_id: fish for fish in islice(described, len(endings))}
        all_fish = [by_id.get(fish.fish_id, fish) for fish in base_case.all_fish]
        if name == "settle_days":
            all_fish = [copy(fish) for fish in all_fish]  # A copy keeps its cached sentences.
            for fish in all_fish:
                fish.settle_days = float(value)
        yield all_fish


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
