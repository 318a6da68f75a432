"""The figures of the five reports and of the Harrison River table; see docs/published.md."""

import csv
from collections import Counter

import numpy as np
import pytest

from pipeline.estimate import (
    chapman,
    check_agreement,
    check_repeat_capture,
    darroch,
    expansion_factor,
    tortora,
)
from pipeline.estimate.summary_file import estimate_summary
from pipeline.ingest.estimate_files import read_summary
from pipeline.stats import chi_square, fisher_exact
from tests.pipeline.estimate.published import EXAMPLES, diagnostic, example, figure, table


@pytest.mark.parametrize(
    ("year", "abundance", "se", "share", "simulated_se"),
    [(2005, 6876.47, 898, 0.395, 974), (2006, 25_328.38, 2076, 0.438, 2146)],
)
def test_fish_river_coho(year, abundance, se, share, simulated_se):
    estimate = example(f"fish-river/{year}")
    assert estimate.abundance == pytest.approx(abundance, abs=0.005)
    assert estimate.se == pytest.approx(se, abs=0.5)
    assert figure(estimate, "tower's share of the run").value == pytest.approx(share, abs=5e-4)
    assert diagnostic(estimate, "length_selectivity").verdict.startswith("Case I:")
    simulated = example(f"fish-river/{year}", interval="binomial", draws=1_000_000)
    assert simulated.se == pytest.approx(simulated_se, rel=0.005)


@pytest.mark.parametrize(
    ("name", "test", "statistic", "df", "p_value"),
    [
        ("fish-river/2005", "equal_marking", 34.6925, 4, 0),
        ("fish-river/2005", "equal_recapture", 5.3943, 4, 0.249),
        ("fish-river/2006", "equal_recapture", 5.1512, 4, 0.272),
        ("situk/2006", "equal_recapture", 2.0791, 3, 0.556),
        ("kuskokwim/2015", "equal_marking", 7.8025, 5, 0.1675),
        ("kuskokwim/2015", "equal_recapture", 11.2783, 6, 0.0801),
        ("yukon/1997", "repeat_capture", 6.9343, 3, 0.074),
        ("kuskokwim/2015", "length_marked_vs_recaptured", 0.0425, None, 0.9186),
        ("situk/2006", "length_marked_vs_examined", 0.062, None, 0.183),
    ],
)
def test_printed_tests_of_assumptions(name, test, statistic, df, p_value):
    found = diagnostic(example(name, interval="normal"), test)
    assert (found.statistic, found.df) == (pytest.approx(statistic, abs=5e-5), df)
    assert found.p_value == pytest.approx(p_value, abs=1e-3)


def test_fish_rivers_males_and_females():
    estimate = example("fish-river/2005")
    males = figure(estimate, "share of sex male")
    assert (males.value, males.se) == pytest.approx((0.570, 0.028), abs=5e-4)
    assert figure(estimate, "fish of sex female").value == pytest.approx(2956, abs=0.5)


def test_the_niukluk_tower_counted_a_like_share_in_both_years():
    test = diagnostic(example("fish-river/2006"), "tower_share_between_years")
    assert test.p_value == pytest.approx(0.493, abs=0.002)


def test_fish_rivers_sample_size_formula_gives_about_96_fish_and_not_the_printed_150():
    assert tortora(categories=1, precision=0.1, abundance=25_000) == 96


@pytest.mark.parametrize(
    ("year", "abundance", "factor", "bootstrap_se"),
    [(2005, 35_079.11, 13.95, 14_400), (2006, 24_803.66, 3.12, 9740)],
)
def test_situk_coho(year, abundance, factor, bootstrap_se):
    estimate = example(f"situk/{year}", interval="bootstrap", draws=300_000)
    assert estimate.abundance == pytest.approx(abundance, abs=0.005)
    assert figure(estimate, "expansion factor").value == pytest.approx(factor, abs=0.005)
    assert estimate.se == pytest.approx(bootstrap_se, rel=0.02)


def test_situks_expansion_factors_over_three_years():
    mean = figure(example("situk/2006", interval="normal"), "mean expansion factor")
    assert (mean.value, mean.se) == pytest.approx((7.4, 3.3), abs=0.05)
    printed = expansion_factor(peak_count=2514, abundance=35_079, se=12_310)
    assert printed.se == pytest.approx(4.90, abs=0.005)


def test_kuskokwim_chinook_as_published():
    estimate = example("kuskokwim/2015", interval="parametric-fixed")
    assert (estimate.marked, estimate.recaptured) == pytest.approx((1037.89, 265.04), abs=0.005)
    assert estimate.abundance == pytest.approx(116_380, abs=0.5)
    assert estimate.se == pytest.approx(5200, rel=0.02)
    assert estimate.upper - estimate.lower == pytest.approx(125_346 - 105_370, rel=0.05)
    assert ["biases the estimate upward" in text for text in estimate.warnings] == [True, False]
    assert "too narrow" in estimate.warnings[1]


def test_kuskokwims_bootstrap_widens_when_external_recaptures_vary():
    assert example("kuskokwim/2015", interval="parametric").se == pytest.approx(7750, rel=0.02)


def test_kuskokwims_printed_figure_comes_from_rounding_weir_by_weir():
    rounded = chapman(marked=1038, examined=29_802, recaptured=267)
    assert rounded.abundance == pytest.approx(115_541, abs=0.5)


def test_kuskokwim_with_the_twelve_unrecorded_radio_tags_as_missed():
    summary, _ = read_summary(EXAMPLES / "kuskokwim/2015.toml")
    totals = type(summary.totals)(**summary.totals.model_dump(exclude={"unrecorded"}))
    estimate = estimate_summary(summary.model_copy(update={"totals": totals}))
    assert estimate.abundance == pytest.approx(108_884, abs=0.5)
    assert not estimate.warnings


def test_togiak_chinook():
    estimate = example("togiak/2011")
    assert estimate.abundance == pytest.approx(7041.2)
    assert (estimate.lower, estimate.posterior_median, estimate.upper) == (4230, 7271, 14_391)
    assert estimate.goals[1].probability_below == pytest.approx(0.84, abs=0.005)
    bootstrap = example("togiak/2011", interval="hypergeometric")
    assert (bootstrap.lower, bootstrap.upper) == pytest.approx((4141, 14_083), abs=0.5)


def test_togiaks_radio_tagged_fish_and_their_run_timing():
    with (EXAMPLES / "togiak/radio_tagged_fish.csv").open(encoding="utf-8") as file:
        fish = list(csv.DictReader(file))
    fates = {"mainstem": 99, "tributary": 14, "suspected_harvest": 32}
    assert Counter(f["fate"] for f in fish) == fates | {"unknown": 11, "harvested": 9, "dead": 6}
    sections = Counter(f["section"] for f in fish)
    assert [sections[name] for name in "ABCDEF"] == [22, 20, 23, 13, 13, 8]
    cells = Counter((f["fate"], f["stratum"]) for f in fish)
    timing = [[cells[fate, stratum] for stratum in "12345"] for fate in ("mainstem", "tributary")]
    assert timing == [[2, 15, 37, 27, 18], [1, 2, 10, 0, 1]]
    assert (chi_square(timing).statistic, chi_square(timing).p_value) == pytest.approx(
        (9.3456, 0.053), abs=1e-4
    )
    assert fisher_exact(timing).p_value == pytest.approx(0.0248, abs=5e-5)


def test_yukon_fall_chum():
    estimate = example("yukon/1997")
    assert (estimate.abundance, estimate.se) == pytest.approx((369_547.26, 8682.08), abs=0.005)
    assert estimate.abundance - estimate.marked == pytest.approx(351_207.26, abs=0.005)
    weeks = [17_642, 33_577, 11_894, 76_226, 58_962, 47_992, 62_950, 42_154, 18_150]
    assert [round(week.abundance) for week in estimate.strata] == weeks
    marking = [0.062, 0.065, 0.105, 0.031, 0.042, 0.051, 0.040, 0.055, 0.094]
    assert [round(week.capture_probability, 3) for week in estimate.strata] == marking
    recapture = [0.085, 0.065, 0.050, 0.090, 0.084, 0.116, 0.104, 0.138, 0.152]
    assert [round(week.capture_probability, 3) for week in estimate.recovery_strata] == recapture
    assert [text.split(".")[0].split(",")[0] for text in estimate.warnings] == [
        "The marked share changed with distance",
        "The estimate is below the escapement plus harvest from other projects",
    ]


def test_yukons_tables_8_9_and_21():
    estimate = example("yukon/1997")
    assert figure(estimate, "escapement plus harvest").value == 430_493
    assert diagnostic(estimate, "condition_agreement").statistic == pytest.approx(163 / 908)
    found = check_agreement([[3, 6, 0], [1, 626, 105], [0, 55, 112]], trait="color")
    assert [round(1 - share, 2) for share in found.changed_by_class.values()] == [0.33, 0.86, 0.67]


def test_yukons_bootstrap_and_weekly_standard_errors():
    estimate = example("yukon/1997", interval="bootstrap", draws=10_000)
    assert estimate.se == pytest.approx(8693, rel=0.03)
    printed = [2011, 3234, 2652, 5647, 5037, 3378, 3884, 2388, 1086]
    assert [week.se for week in estimate.strata] == pytest.approx(printed, rel=0.1)


def test_yukons_table_is_already_adjusted_so_adjusting_it_again_or_not_at_all_moves_it():
    weeks = table("yukon/table_13.csv")
    recaptured = np.array(weeks["recaptured"])
    prorated = recaptured * (1 + np.array([1, 0, 0, 3, 3, 4, 5, 6, 2]) / recaptured.sum(axis=0))
    assert darroch(**weeks | {"recaptured": prorated}).abundance == pytest.approx(364_937, abs=0.5)
    first_time = np.array([92.0, 96.0, 94.7, 95.2, 96.2, 96.7, 96.8, 94.5, 93.6]) / 100
    uncut = np.array(weeks["unmarked"]) / first_time
    assert darroch(**weeks | {"unmarked": uncut}).abundance == pytest.approx(385_701, abs=0.5)


def test_yukons_tables_12_and_20_do_not_give_their_printed_statistics():
    banks = diagnostic(example("yukon/1997"), "bank_mixing")
    assert (banks.statistic, banks.df) == (pytest.approx(13.24, abs=0.005), 9)
    upriver = check_repeat_capture([653, 67, 7, 1], [14_483, 3044, 344, 33], min_expected=0)
    assert upriver.statistic == pytest.approx(35.66, abs=0.005)


@pytest.mark.parametrize(
    ("rows", "columns", "abundance", "se"),
    [
        (None, None, 78_159, 14_680),
        ("1-2,3,4,5-6", "1,2,3,4,5-6", 73_440, 10_424),
        ("1-6", "1,2,3,4,5-6", 70_426, 4545),
    ],
)
def test_harrison_river_chinook(rows, columns, abundance, se):
    estimate = darroch(**table("harrison/2011.csv"), pool_rows=rows, pool_columns=columns)
    assert estimate.abundance == pytest.approx(abundance, abs=0.5)
    assert estimate.se == pytest.approx(se, rel=2e-4)
    assert sum(stratum.abundance for stratum in estimate.strata) == pytest.approx(
        estimate.abundance
    )
