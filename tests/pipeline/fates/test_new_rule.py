"""A toy rule, made by the steps in the contributing guide."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from pydantic import Field

from pipeline.fates.fish import Fish
from pipeline.fates.rules.result import RuleResult, evaluate
from pipeline.runner.season import run_in_memory
from schemas.problems import InputError
from schemas.settings.fate_settings import FateSettings
from schemas.settings.rule_settings import RULES, Rule

ROOT = Path(__file__).parents[3]
OTHERWISE = {"when": "otherwise", "fate": "reach_kind"}
TOY_RULES = """
[[fates.rules]]
when = "ended_low"
below_rkm = 60
fate = "dropped_out"
censor = true

[[fates.rules]]
when = "otherwise"
fate = "reach_kind"
"""


@pytest.fixture
def toy_rule():
    class EndedLow(Rule):
        """It ended below a river kilometre."""

        needs_rkm = "release"
        needs_entry_station = True

        when: str = "ended_low"
        below_rkm: float = Field(50, gt=0, description="It must end below this.")
        reaches: tuple[str, ...] = Field((), description="Reaches where the rule does not apply.")

        @property
        def named_reaches(self):
            return self.reaches

    @evaluate.register
    def ended_low(rule: EndedLow, fish: Fish, settings: FateSettings) -> RuleResult:
        is_low = fish.rkm is not None and fish.rkm < rule.below_rkm
        return RuleResult(is_low and fish.reach not in rule.reaches, fish.whereabouts)

    yield {"when": "ended_low", "fate": "dropped_out", "censor": True}
    del RULES["ended_low"]


def test_a_study_runs_with_a_new_rule(toy_rule, tmp_path):
    raw = shutil.copytree(ROOT / "data" / "raw", tmp_path / "raw")
    settings = (raw / "study.toml").read_text(encoding="utf-8")
    settings = settings.replace('preset = "kuskokwim"', "") + TOY_RULES
    (raw / "study.toml").write_text(settings, encoding="utf-8")
    fates = run_in_memory(raw).fates
    low = fates.fish.filter(pl.col("rkm") < 60)
    assert low.height
    assert low.equals(fates.fish.filter(rule="ended_low", fate="dropped_out", is_censored=True))
    assert {"ended_low: below_rkm = 30", "ended_low: below_rkm = 90"} <= {
        *fates.variants["variant"]
    }


def test_a_new_rule_is_warned_of_what_it_declares_it_needs(toy_rule, study):
    study.uses(rules=[toy_rule, OTHERWISE]).has_entry = False
    study.fish("low").fixed_at(49)
    study.fish("high").fixed_at(50)
    assert study.each("rule", "is_censored") == {
        "low": ("ended_low", True),
        "high": ("otherwise", False),
    }
    assert any("entry station" in problem.message for problem in study.fates.problems)


def test_the_names_in_a_new_rule_are_checked(toy_rule, study):
    study.uses(rules=[toy_rule | {"reaches": ["Brich River"]}, OTHERWISE]).fish("F1")
    with pytest.raises(InputError, match="Brich River"):
        study.each("fate")


def test_a_new_rule_cannot_take_the_name_of_another():
    with pytest.raises(TypeError, match="no other rule has"):

        class Copy(Rule):
            when: str = "died"
