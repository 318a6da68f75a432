from datetime import date

import numpy as np
import pytest

from benchmarks.bad_season_tables import Trouble
from benchmarks.bad_seasons import score_count
from pipeline import run_study
from pipeline.counts.totals import total_counts
from tests.pipeline.counts.test_daily import june, tally
from tests.pipeline.estimate.season.story import Story, warned


def test_an_interpolated_day_errs_as_the_hidden_days_do():
    # Hidden in turn, four days of 100 get 200, five of 200 get 100, and the last 100 gets 150.
    days = tally(june([100, 200] * 5 + [100, None, 100])).days
    errors, filled = [100] * 9 + [50], [200] * 4 + [100] * 5 + [150]
    relative = np.sum(np.square(errors)) / np.sum(np.square(filled))
    df = 1.5 * np.sum(np.square(filled)) ** 2 / np.sum(np.power(filled, 4))
    relative *= df / (df - 2)
    assert total_counts(days).select("count", "se", "interpolated_days").row(0) == pytest.approx(
        (1800, 100 * relative**0.5, 1), abs=0.01
    )


def test_a_season_total_with_interpolated_days_covers_the_fish_that_passed():
    rng = np.random.default_rng(0)
    seasons = [score_count(rng, Trouble(weir_out=(30, 31, 32))) for _ in range(30)]
    assert sum(season.is_covered for season in seasons) >= 26


def test_a_tower_with_no_marks_gives_its_total_and_standard_error(tmp_path):
    raw = tmp_path / "raw"
    raw.mkdir()
    (raw / "study.toml").write_text('format = 1\nname = "Tower"\ntimezone = "UTC"\n', "utf-8")
    hours = "".join(f"Tower,2024-07-20,{hour},20,{2 * (hour % 2)}\n" for hour in range(24))
    (raw / "counts.csv").write_text(f"site,date,hour,minutes,count\n{hours}", "utf-8")
    total = run_study(raw, tmp_path / "out").table("count_totals").row(0, named=True)
    # A third of 72 periods were counted, and s² = 2² / 2.
    assert (total["count"], total["first_date"]) == (72, date(2024, 7, 20))
    assert total["se"] == pytest.approx((2 / 3 * 72**2 * 2 / 24) ** 0.5)


def test_a_total_that_leaves_out_missed_days_says_so():
    story = Story()
    story.count("Weir", 1, 10)
    story.count("Weir", 3, 30)
    estimate = story.run().estimate
    assert warned(estimate, "40 fish (SE 0) at Weir")
    assert warned(estimate, "leaves out 1 day with no count (2 June)")
