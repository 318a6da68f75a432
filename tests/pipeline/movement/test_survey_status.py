"""Survey S1 is on 4 June, S2 on 11 June and S3 on 18 June."""

import pytest

from tests.pipeline.movement.season import cells

DAYS = ["2024-06-04", "2024-06-11", "2024-06-18"]


def surveyed(season, states, fate="mainstem", rkm=40, **release):
    """Add a fish that each survey found alive (a), found dead (d), or did not find."""
    fish = season.fish(**release)
    for n, state in enumerate(states):
        if state in "ad":
            fish.fixed_at("Main", rkm, 24 + 168 * n, f"S{n + 1}", is_mortality=state == "d")
    died = {}
    if "d" in states:
        after = DAYS[states.rindex("a")] if "a" in states else "2024-06-03"
        died = {"died_after": after, "died_by": DAYS[states.index("d")]}
    return fish.ends(fate, **died)


def test_counts_and_survival_on_paper(season):
    for states in ("aaa", "a-a", "aad", "a--", "---"):
        surveyed(season, states)
    surveyed(season, "ddd", "dead", rkm=20)
    surveyed(season, "-aa", day=5)
    tables = season.run().tables
    status = tables["survey_status"]
    assert status.select("alive", "dead", "not_found", "at_risk", "deaths").rows() == [
        (4, 1, 1, 5, 1),
        (3, 1, 3, 4, 0),
        (3, 2, 2, 4, 1),
    ]
    assert status["survival"].to_list() == pytest.approx([0.8, 0.8, 0.6])
    greenwood = 0.6 * (1 / 20 + 1 / 12) ** 0.5
    last = cells(status, "survival_se", "spawner_mortality", "other_mortality", survey="S3")
    assert last == pytest.approx((greenwood, 0.2, 0.2))
    sections = tables["survey_sections"].filter(survey="S3")
    assert sections.select("alive", "dead", "alive_share", "dead_share").rows() == [
        (0, 1, 0, 0.5),
        (3, 1, 1, 0.5),
    ]


def test_a_death_during_a_missed_survey_is_shared_like_the_known_deaths(season):
    for states in ("add", "aad", "a-d", "a-d", *["aaa"] * 4):
        surveyed(season, states)
    status = season.table("survey_status")
    assert status["deaths"].to_list() == pytest.approx([0, 2, 2])
    assert status["survival"].to_list() == pytest.approx([1, 0.75, 0.5])
    assert status["survival_lower"][0] == pytest.approx(0.025 ** (1 / 8))


def test_a_mortality_signal_that_stops_is_a_live_fish(season):
    fish = season.fish().fixed_at("Main", 40, 24, "S1", is_mortality=True)
    fish.fixed_at("Main", 80, 192, "S2").ends("mainstem")
    assert season.table("survey_status").select("alive", "dead").rows() == [(1, 0), (1, 0)]


def test_a_harvested_fish_is_a_death_that_no_survey_finds(season):
    surveyed(season, "aa")
    surveyed(season, "a-", "harvested").harvested_at("Main", 45, 100)
    columns = "not_found", "recovered", "survival", "other_mortality"
    assert cells(season.table("survey_status"), *columns, survey="S2") == (1, 1, 0.5, 0.5)


def test_a_move_across_a_fork_goes_down_one_branch_and_up_the_other(season):
    fish = season.fish().fixed_at("Alder", 70, 24, "S1").fixed_at("Main", 65, 192, "S2")
    fish.fixed_at("Birch", None, 200, "S3").fixed_at("Fork", 115, 360, "S4")
    tables = season.run().tables
    moves = tables["moves"].select("from_site", "to_site", "days", "distance_km", "upstream_km")
    assert moves.rows()[:2] == [("release", "S1", 1, 60, 60), ("S1", "S2", 7, 35, -5)]
    assert moves["distance_km"].to_list()[2:] == [None, None]
    totals = cells(tables["move_summary"], "moves", "total_km", "upstream_km", "range_km")
    assert totals == (3, 60 + 35 + 50, 105, 105 + 20)


def test_a_range_leaves_out_the_river_below_every_location(season):
    season.fish(reach="Alder", rkm=58).fixed_at("Birch", 104, 24).fixed_at("Alder", 52, 48)
    assert cells(season.table("move_summary"), "range_km") == (8 + 50 + 4,)


def test_holding_time_adds_up_over_captures_and_is_tested_against_distance(season):
    ranks = [2, 1, 4, 3, 6, 5, 8, 7, 10, 9]
    for hours, rank in enumerate(ranks, start=1):
        fish = season.fish(has_radio=False, holding_hours=hours - 0.5)
        fish.recovered("recapture", 24, reach="Main", rkm=30, holding_hours=0.5)
        fish.recovered("harvest", 99, reach="Main", rkm=200 - 10 * rank)
    # This one never reached the recapture site, where the others were held again.
    season.fish(has_radio=False, holding_hours=1).recovered("harvest", 9, reach="Main", rkm=20)
    tables = season.run().tables
    held = tables["holding_distance"]
    assert held.height == 10
    assert cells(held, "holding_hours", "captures", "distance_km", fish_id="F1") == (1, 2, 170)
    rho, p = cells(tables["movement_tests"], "statistic", "p_value", test="spearman")
    assert rho == pytest.approx(-(1 - 6 * 10 / (10 * 99)))
    assert p == pytest.approx(5.48e-5, rel=0.01)  # From scipy.stats.spearmanr.
