"""Run timing, spawning distribution and holding in the lower river."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pydantic import ValidationError

from schemas.problems import InputError
from tests.builders import make_settings
from tests.pipeline.movement.season import Season, cells

TOGIAK_FISH = Path(__file__).parents[3] / "examples" / "togiak" / "radio_tagged_fish.csv"


def june(day):
    return date(2024, 6, day)


@pytest.fixture(scope="module")
def togiak():
    """Tanner and Sethi's Appendix 3. Its kilometres are not printed, and play no part."""
    fish = pl.read_csv(TOGIAK_FISH, infer_schema=False)
    season = Season()
    season.sheets["stations"] = []
    season.sheets["reaches"] = [{"reach": "Main", "kind": "mainstem", "mouth_rkm": 0}] + [
        {"reach": name, "kind": "tributary", "flows_into": "Main", "mouth_rkm": 20}
        for name in fish["tributary"].drop_nulls().unique()
    ]
    for row in fish.iter_rows(named=True):
        season.fish(released_at=row["tagged_on"]).ends(
            row["fate"], row["tributary"], row["section"]
        )
    starts = ["2011-06-19", "2011-07-03", "2011-07-10", "2011-07-17", "2011-07-24"]
    return season.run(week_starts=starts).tables


def test_togiaks_fish_give_its_published_distribution(togiak):
    stocks = togiak["spawning_distribution"].filter(pl.col("fish") > 0, grouping="stock")
    found = {
        name: (fish, round(100 * share))
        for name, fish, share in stocks.select("destination", "fish", "share").rows()
    }
    mainstem = {
        "A": (22, 19),
        "B": (20, 18),
        "C": (23, 20),
        "D": (13, 12),
        "E": (13, 12),
        "F": (8, 7),
    }
    assert found == {f"Mainstem: {section}": each for section, each in mainstem.items()} | {
        "Gechiak": (4, 4),
        "Pungokepuk": (1, 1),
        "Nayorurun": (2, 2),
        "Kemuk": (1, 1),
        "Ongivinuk": (6, 5),
    }


def test_togiaks_fish_give_its_published_tests_of_run_timing(togiak):
    tests = togiak["movement_tests"].filter(groups="mainstem and tributary spawners")
    pearson = cells(tests, "fish", "statistic", "df", "p_value", test="chi_square")
    assert pearson == pytest.approx((113, 9.3456, 4, 0.053), abs=5e-5)
    assert cells(tests, "p_value", test="fisher_exact") == pytest.approx((0.0248,), abs=5e-5)


def test_run_timing_dates_on_paper(season):
    for day in range(10):
        season.fish(day).ends("tributary", "Alder")
    season.fish(20).ends("tributary", "Fork")
    timing = season.table("run_timing").filter(grouping="stock")
    columns = [f"{name}_date" for name in ("first", "p10", "p25", "median", "p75", "p90", "last")]
    assert cells(timing, *columns, destination="Alder") == tuple(
        map(june, (3, 3, 5, 7, 10, 11, 12))
    )
    assert cells(timing, *columns[1:4], destination="Birch") == (None, None, june(23))
    assert cells(timing, "fish", "median_date", destination="Mainstem: Above T3") == (0, None)


def test_an_external_mark_at_a_weir_has_a_run_timing_but_no_share(season):
    season.fish().ends("tributary", "Alder")
    season.fish(2, has_radio=False).recovered("recapture", 200, site="W1")
    season.fish(4, has_radio=False).recovered("recapture", 200, site="T2")
    season.fish(6, has_radio=False).recovered("harvest", 200, site="W1")
    tables = season.run().tables
    assert cells(tables["run_timing"], "fish", "external_marks", grouping="all") == (2, 1)
    alder = tables["spawning_distribution"].filter(grouping="stock", destination="Alder")
    assert cells(alder, "fish", "share", "share_lower") == (1, 1, None)
    assert tables["movement_tests"]["p_value"].null_count() == tables["movement_tests"].height


def test_only_uncensored_spawners_are_distributed(season):
    season.fish().ends("tributary", section="T1 to T2")
    season.fish().ends("mainstem", "Main", "T1 to T2")
    season.fish().ends("mainstem", "Main", "T1 to T2", is_censored=True)
    season.fish().ends("harvested", "Main", "T1 to T2")
    shares = season.table("spawning_distribution").filter(pl.col("fish") > 0, grouping="stock")
    assert shares.select("destination", "share").rows() == [
        ("Mainstem: T1 to T2", 0.5),
        ("Tributary not identified", 0.5),
    ]


def test_a_week_runs_from_sunday_in_local_time_unless_the_study_says_otherwise(season):
    for released in ("2024-06-08 23:59", "2024-06-09 00:00", "2024-06-23 12:00"):
        season.fish(released_at=released).ends("mainstem", "Main")
    columns = "week", "from_date", "to_date", "fish", "share"
    assert season.table("stock_composition").filter(grouping="all").select(columns).rows() == [
        (1, june(2), june(8), 1, 1),
        (2, june(9), june(15), 1, 1),
        (3, june(16), june(22), 0, None),
        (4, june(23), june(29), 1, 1),
    ]
    own = season.table("stock_composition", first_weekday="monday", first_week=23)
    assert own.select(columns).row(0) == (23, june(3), june(9), 2, 1)


def test_a_release_before_the_first_listed_week_is_kept_with_a_warning(season):
    season.fish().ends("mainstem", "Main")
    movement = season.run(week_starts=["2024-06-05", "2024-06-12"])
    assert movement.tables["stock_composition"]["fish"][0] == 1
    assert "after the release of 1 fish" in str(movement.problems[0])


def test_weeks_out_of_order_are_refused():
    with pytest.raises(ValidationError, match="in order"):
        make_settings(movement={"week_starts": ["2024-06-12", "2024-06-05"]})


@pytest.fixture
def two_weeks(season):
    """Three of four go to Alder in the first week, and neither of two in the second."""
    for day, reach in [(0, "Alder")] * 3 + [(0, "Birch"), (7, "Birch"), (7, "Birch")]:
        season.fish(day).ends("tributary", reach)
    return season


def alder_share(movement):
    shares = movement.tables["spawning_distribution"].filter(grouping="stock", destination="Alder")
    return cells(shares, "share", "weighted_share", "weighted_lower", "weighted_upper")


def test_the_distribution_is_weighted_by_each_weeks_run(two_weeks):
    from statsmodels.stats.proportion import proportion_confint

    effective = 400**2 / (4 * 25**2 + 2 * 150**2)
    limits = proportion_confint(0.1875 * effective, effective, method="wilson")
    assert alder_share(two_weeks.run(run_strength=[100, 300])) == pytest.approx(
        (0.5, 0.1875, *limits)
    )


def test_catch_per_hour_at_the_tagging_site_can_give_the_weights(two_weeks):
    for day, count, hours in ((3, 10, 5), (4, 0, 0), (10, 12, 2), (11, 24, 4)):
        flags = {"is_interpolated": False, "is_examined": False, "effort_hours": hours}
        two_weeks.days.append({"site": "Wheel", "date": june(day), "count": count} | flags)
    assert alder_share(two_weeks.run(run_strength="Wheel"))[1] == pytest.approx(0.1875)


@pytest.mark.parametrize(("strength", "words"), [([100], "week 2"), ("Weel", "has no counts")])
def test_weights_that_do_not_cover_the_fish_are_not_used(two_weeks, strength, words):
    movement = two_weeks.run(run_strength=strength)
    assert alder_share(movement) == (0.5, None, None, None)
    assert words in str(movement.problems[0])


def test_a_strong_week_with_no_spawner_is_named(two_weeks):
    two_weeks.fish(14).ends("harvested")
    assert "(3) with 50% of the run" in str(two_weeks.run(run_strength=[1, 1, 2]).problems[0])


def test_a_study_groups_destinations_into_its_own_areas(season):
    season.fish().ends("tributary", "Alder", "T1 to T2", rkm=58)
    season.fish().ends("tributary", "Alder", "T1 to T2", rkm=52)
    season.fish().ends("tributary", "Fork", "Above T3")
    season.fish().ends("tributary", None, "T2 to T3")
    season.fish().ends("mainstem", "Main", "T1 to T2", rkm=40)
    areas = {"Weir": ["W1"], "Birch": ["Birch"], "Upper": ["T2"], "Lower": ["T1 to T2"]}
    for section_fish, expected in (("all", [1, 1, 1, 2]), ("tributary", [1, 1, 1, 1])):
        shares = season.table("spawning_distribution", areas=areas, section_fish=section_fish)
        assert shares.filter(grouping="area")["fish"].to_list() == expected


def test_every_unknown_place_in_the_settings_is_named(season):
    with pytest.raises(InputError) as error:
        season.run(areas={"Low": ["Aldr"]}, capture_stations=["T9"], lower_river_top="Brich")
    assert len(error.value.problems) == 3
    assert 'Did you mean "Birch"?' in str(error.value)


@pytest.mark.parametrize("top", ["Alder", 50])
def test_holding_in_the_lower_river_on_paper(season, top):
    for days in (4, 6, 8):
        fish = season.fish().fixed_at("Main", 50, 24).fixed_at("Main", 51, 24 * days)
        fish.fixed_at("Main", 70, 500).ends("mainstem", "Main")
    for days in (1, 2, 3):
        season.fish().fixed_at("Alder", 52, 24 * days).ends("tributary", "Alder")
    season.fish().fixed_at("Main", 40, 24).ends("mainstem", "Main")
    season.fish(rkm=60).fixed_at("Main", 70, 24).ends("mainstem", "Main")
    tables = season.run(lower_river_top=top).tables
    summary = tables["lower_river_summary"]
    assert cells(summary, "fish", "mean_days", "sd_days", destination="mainstem") == (3, 6, 2)
    welch = cells(tables["movement_tests"], "statistic", "df", test="welch")
    assert welch == pytest.approx((4 / (5 / 3) ** 0.5, 50 / 17))


def test_passing_the_entry_tower_is_leaving_the_lower_river(season):
    season.sheets["stations"][0]["role"] = "entry"
    season.fish().passes("T1", 36, holding=12).fixed_at("Main", 70, 500).ends("mainstem", "Main")
    tables = season.run().tables
    assert tables["lower_river_holding"]["days"].to_list() == [1.5]
    assert cells(tables["movement_tests"], "p_value", test="welch") == (None,)
