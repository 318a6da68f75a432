from datetime import date

import numpy as np
import pytest

from benchmarks.bad_season_tables import Trouble
from benchmarks.bad_seasons import score_count
from pipeline import run_study
from pipeline.counts.interpolation import gap_variance
from pipeline.counts.totals import total_counts
from tests.pipeline.counts.test_daily import june, tally
from tests.pipeline.counts.test_hourly import watch
from tests.pipeline.estimate.season.story import Story, warned


def test_an_interpolated_day_errs_as_the_hidden_days_do():
    # In a steady run no hidden day errs, which leaves the chance in 1 day and the mean of 2.
    steady = total_counts(tally(june([100] * 11 + [None, 100])).days)
    assert steady.select("count", "se", "interpolated_days").row(0) == pytest.approx(
        (1300, 150**0.5, 1), abs=0.01
    )
    # Here every hidden day is 100 fish out.
    uneven = total_counts(tally(june([100, 200] * 8 + [100, None, 100, 200, 100])).days)
    assert 100 < uneven["se"][0] < 130


@pytest.mark.parametrize(("noise", "gap_start"), [(0.15, 48), (0.7, 38)], ids=["tail", "noisy"])
def test_a_gap_is_covered_on_a_steep_tail_and_among_noisy_days(noise, gap_start):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        run = rng.poisson(150 * np.exp(rng.normal(-0.5 * ((np.arange(70) - 32) / 8) ** 2, noise)))
        counts = np.delete(run, range(gap_start, gap_start + 4)).astype(float)
        error = counts[gap_start - 4 : gap_start + 4].sum() / 2 - (run.sum() - counts.sum())
        covered += error**2 <= 1.96**2 * gap_variance(counts, gap_start, 4)
    assert covered >= 186


def test_a_missed_day_at_a_counting_tower_is_as_uncertain_as_the_days_are_uneven():
    # The hours are nearly alike, so the expansions vary little. Each hidden day is 69 fish out.
    fish = [1, 2] * 6 + [1, None, 1, 2, 1]
    rows = [row for n, each in enumerate(fish, 1) if each for row in watch(n, [each] * 23 + [2])]
    assert total_counts(tally(rows).days)["se"][0] == pytest.approx(69, rel=0.3)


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
