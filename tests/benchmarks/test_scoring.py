import polars as pl

from benchmarks import scoring


def fish(*changes):
    truth = {"fate": "tributary", "reach": "Otter River", "is_censored": False}
    truth["is_recaptured"] = False
    right = truth | {f"true_{name}": value for name, value in truth.items()}
    right |= {"is_settled": True, "needs_review": False}
    return pl.DataFrame([right | change for change in changes])


FIVE = fish(
    {},
    {"needs_review": True},
    {"reach": "Slate River"},
    {"fate": "mainstem", "needs_review": True},
    {"fate": "dropped_out", "is_censored": True, "is_settled": False},
)


def test_five_fish_scored_on_paper():
    scores = scoring.fate_scores(FIVE)
    assert "can settle them | 75.00% | 3 of 4 | at least 99.5%: **missed**" in scores
    assert "cannot settle | 20.00% | 1 of 5" in scores
    assert "Fates right, all fish | 60.00%" in scores
    assert "Wrong fates flagged for review | 50.00% | 1 of 2" in scores
    assert "Fish flagged for review | 40.00% | 2 of 5 | under 10%: **missed**" in scores
    assert "where one is named | 66.67% | 2 of 3" in scores


def test_the_confusion_matrix_has_true_fates_in_rows():
    lines = scoring.confusion(FIVE).splitlines()
    assert lines[0] == "| True fate | mainstem | tributary | dropped_out |"
    assert lines[2:] == ["| tributary | 1 | 3 | 1 |"]


def test_with_no_wrong_fate_the_review_goal_is_neither_met_nor_missed():
    assert "0 of 0 | at least 90.0%: not measured" in scoring.fate_scores(fish({}))


def test_two_estimates_scored_on_paper_and_a_season_without_one():
    seasons = pl.DataFrame(
        {
            "estimate": [1100.0, 960.0, None],
            "lower": [1010.0, 900.0, None],
            "upper": [1210.0, 1100.0, None],
        }
    ).with_columns(abundance=1000.0, marked=76.0, examined=129.0, recaptured=9.0)
    scores = scoring.estimate_scores(seasons)
    assert "Bias from raw logs | +3.00% | 7.00% | under 2%: **missed**" in scores
    assert "true fates | +0.00%" in scores
    assert "held the true abundance | 50.00%" in scores
    assert "2 of 3" in scores
