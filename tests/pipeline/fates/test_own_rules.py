"""A study's own rules, and changes to a preset's."""

import tomllib
from importlib.resources import files

import pytest
from pydantic import ValidationError

from pipeline.fates.rules.result import evaluate
from schemas.problems import InputError
from schemas.settings.fate_settings import PRESETS, FateSettings
from schemas.settings.rule_settings import RULES, Rule

OTHERWISE = {"when": "otherwise", "fate": "reach_kind"}


def test_own_rules_apply_in_order_with_their_labels_and_censoring(study):
    study.uses(
        rules=[
            {"when": "far_from_water", "fate": "suspected_harvest", "censor": True},
            {"when": "above_station", "station": "W1", "fate": "tributary", "label": "Above weir"},
            {"when": "in_reach", "reaches": ["Birch River"], "fate": "tributary", "name": "birch"},
            OTHERWISE,
        ]
    )
    study.fish("on land").fixed_in("Birch River", flights=2, off_river_km=2.01)
    study.fish("2 km off").fixed_in("Birch River", flights=2, off_river_km=2)
    study.fish("on land once").fixed_at(100, off_river_km=5)
    study.fish("weir").passes("W1")
    study.fish("at the weir").heard_at("W1")
    study.fish("fork").fixed_at(140, reach="Birch Fork")
    assert study.each("rule", "label", "is_censored") == {
        "on land": ("far_from_water", None, True),
        "2 km off": ("birch", None, False),
        "on land once": ("otherwise", None, False),
        "weir": ("above_station", "Above weir", False),
        "at the weir": ("otherwise", None, False),
        "fork": ("birch", None, False),
    }


def test_one_number_of_a_preset_changes_without_copying_it(study):
    study.uses("kuskokwim", adjust={"near_settlement": {"within_km": 2, "censor": True}})
    study.fish("F1").passes("T01").fixed_at(61.5, flights=3)
    assert study.each("fate", "is_censored") == {"F1": ("suspected_harvest", True)}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_pasted_into_a_study_is_the_same_rules_and_survives_saving(preset):
    text = (files("schemas.settings") / "presets" / f"{preset}.toml").read_text(encoding="utf-8")
    pasted = FateSettings.model_validate(tomllib.loads(text)["fates"])
    assert pasted.active_rules == FateSettings(preset=preset).active_rules
    assert FateSettings.model_validate_json(pasted.model_dump_json()) == pasted


def test_every_kind_of_rule_has_its_condition():
    assert all(evaluate.dispatch(kind) is not evaluate.dispatch(Rule) for kind in RULES.values())


@pytest.mark.parametrize(
    ("fates", "message"),
    [
        ({"preset": "kuskoquim"}, "kuskokwim"),
        ({"preset": "basic", "rules": [OTHERWISE]}, "either a preset or your own rules"),
        ({"within_km": 2}, r"Put it under \[fates.adjust.near_settlement\]"),
        ({"rules": ["died"]}, "Each rule is a table with a `when`"),
        ({"rules": [{"when": "dyed", "fate": "dead"}]}, 'Did you mean "died"'),
        ({"rules": [{"when": "died", "within_day": 3}]}, 'Did you mean "within_days"'),
        ({"rules": [{"when": "died"}, OTHERWISE]}, "fate: field required"),
        ({"rules": [{"when": "died", "fate": "gone"}]}, "fate: input should be 'mainstem'"),
        ({"rules": [{"when": "died", "fate": "dead"}]}, 'when = "otherwise"'),
        ({"rules": [OTHERWISE | {"name": "first"}, OTHERWISE]}, "Keep one, at the end"),
        ({"rules": [OTHERWISE, OTHERWISE]}, 'Two rules are called "otherwise"'),
        ({"adjust": {"near_settlement": {"flights": 2}}}, "The choices are reported_harvest"),
        ({"adjust": {"died": {"days": 2}}}, 'has no setting "days"'),
        ({"adjust": {"died": {"within_days": -1}}}, "within_days: input should be greater than 0"),
        ({"adjust": {"died": {"within_days": float("nan")}}}, "within_days: input should be"),
        ({"adjust": {"died": {"when": "otherwise"}}}, "cannot change its `when`"),
    ],
)
def test_a_mistake_in_the_rules_is_named(fates, message):
    with pytest.raises(ValidationError, match=message):
        FateSettings.model_validate(fates)


def test_rules_that_name_places_the_study_lacks_are_refused_together(study):
    study.uses(
        rules=[
            {"when": "above_station", "station": "W11", "fate": "tributary"},
            {"when": "in_reach", "reaches": ["Birch Rivr"], "fate": "tributary"},
            OTHERWISE,
        ]
    )
    with pytest.raises(InputError, match=r'(?s)Did you mean "W1".*Did you mean "Birch River"'):
        study.each("fate")
