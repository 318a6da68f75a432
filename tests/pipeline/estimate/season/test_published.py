"""The reports' totals, laid out as a study's tables. The fish are stand-ins for those totals."""

import polars as pl
import pytest
from scipy.stats import chi2_contingency

from pipeline.estimate.season.methods_text import describe_methods
from schemas.tables import count_tables, estimate_tables
from tests.pipeline.estimate.season.story import totals, verdict, warned

YUKON = [
    (1095, [81, 8, 0, 0, 0, 2, 0, 0, 0], 1224),
    (2168, [0, 111, 22, 2, 0, 0, 0, 0, 0], 1729),
    (1246, [0, 0, 50, 16, 5, 1, 0, 0, 0], 746),
    (2384, [0, 0, 0, 182, 26, 6, 0, 0, 0], 5803),
    (2455, [0, 0, 0, 0, 173, 46, 1, 0, 0], 4830),
    (2458, [0, 0, 0, 0, 0, 266, 15, 3, 0], 6211),
    (2514, [0, 0, 0, 0, 0, 0, 253, 10, 1], 6383),
    (2319, [0, 0, 0, 0, 0, 0, 0, 315, 6], 5707),
    (1701, [0, 0, 0, 0, 0, 0, 0, 0, 258], 2622),
]


def test_the_practice_season_gives_its_truth_and_every_table(practice):
    estimation = practice.estimation
    assert totals(estimation.estimate) == (202, 2421, 51)
    assert round(estimation.estimate.abundance, 2) == 9454.12
    assert estimation.estimate.warnings == ()
    models = count_tables.RESULT_TABLES | estimate_tables.RESULT_TABLES
    assert {name: table.schema for name, table in estimation.tables.items()} == {
        name: model.dtypes() for name, model in models.items()
    }
    assert {"preset", "threshold"} < set(estimation.tables["sensitivity"]["kind"])


def test_fish_river_2005_gives_the_towers_share(story):
    story.tower("Niukluk")
    story.radio(52)
    story.radio(33, passed=("Niukluk", 10))
    story.count("Niukluk", 10, 2718)
    estimate = story.estimate()
    assert (round(estimate.abundance, 2), round(estimate.se)) == (6876.47, 898)
    assert round(estimate.figures[0].value, 3) == 0.395


def test_situk_2005_scales_its_marks_by_the_radio_tags_that_stayed(story):
    story.radio(8)
    story.radio(1, censored=True)
    story.recapture(story.external(346)[:10], "Seine", 30)
    story.count("Seine", 30, 1218)
    estimate = story.estimate(peak_survey_count=2514)
    assert round(estimate.abundance, 2) == 35_079.11
    assert round(estimate.figures[0].value, 2) == 13.95


def test_togiak_keeps_all_its_marks_and_gives_the_chance_of_missing_the_goal(story):
    story.tower("Gechiak")
    story.radio(15, censored=True)
    story.radio(151)
    story.recapture(story.radio(5, passed=("Gechiak", 30)), "Gechiak", 30)
    story.recapture(story.external(119)[:4], "Gechiak", 30)
    story.count("Gechiak", 30, 241)
    estimate = story.estimate(marks="all", goals=10_096)
    assert (totals(estimate), estimate.abundance) == ((290, 241, 9), pytest.approx(7041.2))
    assert (estimate.lower, round(estimate.goals[0].probability_below, 2)) == (4230, 0.84)


@pytest.fixture
def kuskokwim(story):
    weirs = [
        ("Kwethluk", "video", 8163, 36, 31, 37),
        ("Tuluksak", "video", 711, 2, 1, 3),
        ("Aniak", "practised", 2292, 7, 7, 6),
        ("George", "practised", 2282, 13, 12, 4),
        ("Tatlawiksuk", "practised", 2096, 8, 6, 8),
        ("Kogrukluk", "practised", 7522, 21, 19, 34),
        ("Pitka", "new", 4736, 24, 19, 29),
    ]
    for site, group, fish, passed, seen, external in weirs:
        story.tower(site)
        story.radio(passed, passed=(site, 30))
        story.count(site, 30, fish, marked=seen + external, marked_radio=seen, group=group)
    story.radio(12, passed=("Pitka", 29))
    story.count("Pitka", 29, 2000)
    story.radio(542 - 123)
    story.radio(623 - 542, censored=True)
    story.external(1193 - 623)
    return story


def test_the_kuskokwim_as_published_ignores_the_days_when_marks_went_unrecorded(kuskokwim):
    estimate = kuskokwim.estimate(unrecorded="ignored")
    assert totals(estimate) == (1037.89, 29_802, 265.04)
    assert round(estimate.abundance) == 116_380
    assert warned(estimate, "biases the estimate upward")


def test_the_kuskokwim_by_default_counts_those_radio_tags_as_missed(kuskokwim):
    estimation = kuskokwim.run()
    assert round(estimation.estimate.abundance) == 108_884
    other = estimation.tables["sensitivity"].filter(variant='unrecorded = "ignored"')
    assert round(other["abundance"].item()) == 116_380
    seen = chi2_contingency([[95, 542 - 95], [121, 570 * 542 / 623 - 121]], correction=False)
    assert verdict(estimation.estimate, "mark_types").statistic == pytest.approx(seen.statistic)

    worksheet = estimation.tables["worksheet"].filter(pl.col("part") != "abundance")
    for (part,), steps in worksheet.group_by("part"):
        assert steps["fish"][:-1].sum() == pytest.approx(getattr(estimation.estimate, part))
    methods = describe_methods(kuskokwim.study, estimation)
    assert "1,193 fish were marked, 623 with a radio tag" in methods
    assert "scaled by the radio-tagged share" in methods
    assert "corrected by the share of passing radio tags" in methods


def test_the_yukon_table_is_built_from_its_fish_without_any_receiver(story):
    for week, (released, recaptured, unmarked) in enumerate(YUKON):
        names = story.external(released, on=1 + 7 * week)
        for later, number in enumerate(recaptured):
            story.recapture([names.pop() for _ in range(number)], "Rampart", 8 + 7 * later)
        story.count("Rampart", 8 + 7 * week, unmarked + sum(row[1][week] for row in YUKON))
    estimate = story.estimate(method="darroch", lag_days=1)
    assert (round(estimate.abundance, 2), round(estimate.se, 2)) == (369_547.26, 8682.08)
    assert [round(row.abundance) for row in estimate.strata][:3] == [17_642, 33_577, 11_894]
