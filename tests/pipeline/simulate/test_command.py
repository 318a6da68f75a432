import json

import pytest
import typer
from typer.testing import CliRunner

from flows.cli.simulate import simulate
from schemas.simulation import Design

app = typer.Typer(rich_markup_mode=None)
app.command()(simulate)


def test_a_biologist_tries_a_small_design(tmp_path):
    flags = "--fish 4 --population 90 --towers 2 --weirs 1 --flights 0 --store-minutes 60 --seed 3"
    result = CliRunner().invoke(app, [str(tmp_path), *flags.split()])
    assert result.exit_code == 0
    assert "4 tagged fish in a run of 90" in result.output
    totals = json.loads((tmp_path / "truth" / "totals.json").read_bytes())
    assert (totals["seed"], totals["design"]["store_minutes"]) == (3, 60)
    assert list(totals["station_rkm"]) == ["T01", "T02", "W1"]
    assert not (tmp_path / "raw" / "surveys").exists()


def test_a_hard_season_like_another_study(tmp_path):
    flags = "--like fish-river --hard --fish 3 --flights 0 --boat-trips 1"
    assert CliRunner().invoke(app, [str(tmp_path), *flags.split()]).exit_code == 0
    design = json.loads((tmp_path / "truth" / "totals.json").read_bytes())["design"]
    assert (design["like"], design["hard"], design["towers"]) == ("fish-river", True, 2)
    assert [path.name for path in (tmp_path / "raw" / "surveys").iterdir()] == ["2024-06-11-boat"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--fish 0", "--fish 0"),
        ("--weirs 4 --store-minutes 0", "--store-minutes 0"),
        ("--tag-loss nan", "--tag-loss nan"),
        ("--fish 10 --population 9", "cannot carry 10 tags"),
        ("--seed -1", "--seed"),
        ("--like yukon", "'togiak'"),
        ("--boat-trips 61", "--boat-trips 61"),
    ],
)
def test_an_impossible_design_is_wrong_usage_and_writes_nothing(tmp_path, flags, said):
    result = CliRunner().invoke(app, [str(tmp_path), *flags.split()])
    assert result.exit_code == 2
    assert said in result.output
    assert not any(tmp_path.iterdir())


def test_the_help_gives_the_designs_real_defaults():
    for option in typer.main.get_command(app).params:
        if default := getattr(Design(), option.name, None):
            assert option.help.endswith(f"Default: {default}.")
