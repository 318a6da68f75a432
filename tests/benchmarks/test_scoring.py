from typing import get_args

import polars as pl
import pytest

from benchmarks import accuracy, scoring
from benchmarks.preset_truth import add_defined_fates
from schemas.settings.fate_settings import Preset
from schemas.simulation import Design


def fish(*changes, preset="kuskokwim"):
    truth = {"fate": "tributary", "reach": "Otter River", "is_censored": False}
    truth["is_recaptured"] = False
    right = truth | {f"true_{name}": value for name, value in truth.items()}
    right |= {"needs_review": False, "probability": 1.0, "has_false_passage": False}
    right |= {"story": "spawned", "days_to_end": 30, "preset": preset}
    right |= {"release_rkm": 20, "highest_rkm": 90, "true_rkm": 90}
    return add_defined_fates(pl.DataFrame([right | change for change in changes]), preset)


FIVE = fish(
    {},
    {"needs_review": True, "probability": 0.6},
    {"reach": "Slate River", "probability": 0.99},
    {"fate": "mainstem", "needs_review": True, "probability": 0.5},
    {"fate": "dropped_out", "is_censored": True, "probability": 0.9},
)


def test_five_fish_scored_on_paper():
    assert scoring.fate_scores(FIVE).splitlines()[2:10] == [
        "| Right, of all fish | 40.0% of 5 |",
        "| Mean probability given | 79.8% |",
        "| Marks, against the truth | -20.0% of 5 |",
        "| Recaptures, against the truth | 0 for 0 |",
        "| Flagged for review | 40.0% of 5 |",
        "| Flagged, of the wrong fish | 33.3% of 3 |",
        "| Given a probability of 0.95 or more | 40.0% of 5 |",
        "| Wrong, of those | 50.0% of 2 |",
    ]


def test_each_fish_falls_in_one_band_of_probability():
    rows = [line for line in scoring.calibration(FIVE).splitlines() if "%" in line]
    assert rows == [
        "| 0.99 to 1 | 99.5% | 50.0% of 2 | 50.0% of 2 |",
        "| 0.85 to 0.95 | 90.0% | 0.0% of 1 | 0.0% of 1 |",
        "| 0.5 to 0.7 | 55.0% | 50.0% of 2 | 50.0% of 2 |",
    ]


@pytest.mark.parametrize(
    ("preset", "fate", "is_right"),
    [
        ("kuskokwim", "mainstem", True),
        ("kuskokwim", "dead", False),
        ("togiak", "mainstem", False),
        ("togiak", "dead", True),
    ],
)
def test_a_fish_that_died_on_its_way_is_judged_in_the_presets_terms(preset, fate, is_right):
    died = {"story": "died_on_the_way", "true_fate": "mainstem"}
    given = {"fate": fate, "is_censored": fate == "dead"}
    assert fish(died | given, preset=preset).select(scoring.IS_RIGHT).item() == is_right


def test_a_false_recapture_makes_a_fish_wrong():
    assert not fish({"is_recaptured": True}).select(scoring.IS_RIGHT).item()


def test_the_confusion_matrix_has_true_fates_in_rows():
    lines = scoring.confusion(FIVE).splitlines()
    assert lines[0] == "| True fate | mainstem | tributary | dropped_out |"
    assert lines[2:] == ["| tributary | 1 | 3 | 1 |"]


def test_two_estimates_scored_on_paper_and_a_season_without_one():
    seasons = pl.DataFrame(
        {
            "estimate": [1100.0, 960.0, None],
            "lower": [1010.0, 900.0, None],
            "upper": [1210.0, 1100.0, None],
            "preset": "basic",
        }
    ).with_columns(abundance=1000.0, marked=76.0, examined=129.0, recaptured=9.0)
    scores = scoring.estimate_scores(seasons)
    assert "Bias from raw logs | +3.0% ± 7.0%" in scores
    assert "true marks | +0.0%" in scores
    assert "held the true abundance | 50.0%" in scores
    assert "2 of 3" in scores


def test_the_benchmark_covers_every_preset():
    assert set(accuracy.DESIGN_OF_PRESET) == set(get_args(Preset))


def test_one_season_is_run_under_each_preset_that_shares_it():
    design = Design(like="fish-river", hard=True, fish=40, flights=2, boat_trips=1)
    results = accuracy.run_season(design, 1, ["fish-river", "situk"])
    # Only the Fish River study took reported harvests out of its marks.
    censored = [set(each.fish.filter(story="harvest_reported")["is_censored"]) for each in results]
    assert censored == [{True}, {False}]
