import numpy as np
import pytest

from pipeline.estimate.season.methods_text import describe_methods
from tests.pipeline.estimate.season.story import day, totals, verdict, warned


def matrix(estimation):
    cells = estimation.tables["recapture_matrix"]
    return cells["recaptured"].to_list(), cells.filter(row=1)["unmarked"].to_list()


@pytest.fixture
def two_weeks(story):
    """2,500 fish marked at 10%, then 8,000 at 5%. The wheel takes 10%, then 12.5%."""
    story.first, story.second = story.external(250, on=1), story.external(400, on=8)
    story.recapture(story.first[:20], "Wheel", 3)
    story.recapture(story.first[20:25] + story.second[:40], "Wheel", 10)
    story.count("Wheel", 3, 200)
    story.count("Wheel", 10, 850)
    return story


def test_the_matrix_is_built_with_a_lag_and_solved(two_weeks):
    estimation = two_weeks.run(method="darroch")
    assert matrix(estimation) == ([20, 5, 0, 40], [180, 805])
    assert [row.abundance for row in estimation.estimate.strata] == pytest.approx([2500, 8000])
    assert "in closed form to a 2 × 2 table" in describe_methods(two_weeks.study, estimation)


@pytest.mark.parametrize("how", ["blank recoveries", "a higher tally", "both"])
def test_unread_tags_are_prorated_by_the_tags_read_that_week(two_weeks, how):
    if how != "a higher tally":
        two_weeks.recapture([None] * 9, "Wheel", 10)
    if how != "blank recoveries":
        two_weeks.sheets["counts"][0] |= {"marked": 20}
        two_weeks.sheets["counts"][1] |= {"marked": 54}
    assert matrix(two_weeks.run(method="darroch")) == ([20, 6, 0, 48], [180, 796])


def test_the_unmarked_catch_is_cut_to_first_captures_week_by_week(two_weeks):
    two_weeks.recapture(two_weeks.first[:5], "Wheel", 3)
    assert matrix(two_weeks.run(method="darroch"))[1] == pytest.approx([175 * 0.8, 805])


def test_the_ends_lose_the_fish_that_the_other_event_never_had(story):
    for on in (1, 2, 3):
        names = story.external(100, on=on)
        story.recapture(names[:10], "Wheel", on + 1)
        story.recapture(names[10:20], "Wheel", on + 2)
    story.external(100, on=4)
    for on, unmarked in enumerate([50, 200, 200, 200, 200], start=1):
        story.count("Wheel", on, unmarked + [0, 10, 20, 20, 10][on - 1])
    estimate = story.estimate(method="darroch", adjust_ends=True)
    assert totals(estimate) == (300 + 100 / 2, 60 + 200 / 2 + 600, 60)
    assert warned(story.estimate(method="darroch"), "adjust_ends = true")


def test_more_release_than_recovery_strata_proposes_a_pooling_that_works(two_weeks):
    settings = {"method": "darroch", "recovery_strata": "site"}
    refused = two_weeks.estimate(**settings)
    assert refused.abundance is None
    assert warned(refused, 'pool_rows = "1-2" and pool_columns = "1"')
    pooled = two_weeks.estimate(**settings, pool_rows=refused.proposed_pooling.rows)
    assert pooled.abundance == pytest.approx(650 * 1050 / 65)


@pytest.mark.parametrize("by", ["bank", "place"])
def test_strata_by_place(story, by):
    north = story.external(250, bank="north", rkm=10)
    south = story.external(400, bank="south", rkm=30)
    story.recapture(north[:20], "A", 10, bank="north")
    story.recapture(north[20:25] + south[:40], "B", 10, bank="south")
    story.count("A", 10, 200)
    story.count("B", 10, 850)
    estimate = story.estimate(method="darroch", release_strata=by, recovery_strata="site")
    assert estimate.abundance == pytest.approx(10_500)
    assert verdict(estimate, "bank_mixing").holds is False


def test_tallies_alone_make_no_matrix(story):
    story.external(100)
    story.count("Wheel", 10, 500, marked=10)
    assert warned(story.estimate(method="darroch"), "No recaptured tag was read")


def test_fish_caught_again_in_the_marking_gear_and_far_sites_are_checked(two_weeks):
    two_weeks.recapture(two_weeks.second[100:300], "Marking wheel", 8)
    for site, rkm, marked in (("Wheel", 60, None), ("Village", 400, 30), ("Border", 800, 10)):
        two_weeks.sheets["stations"].append({"station": site, "reach": "River", "rkm": rkm})
        if marked:
            two_weeks.count(site, 30, 1000, marked=marked)
    estimate = two_weeks.estimate(method="darroch", counts={"sites": ["Wheel"]})
    assert estimate.abundance == pytest.approx(10_500)
    assert warned(estimate, "how often a fish was handled")
    assert warned(estimate, "It fell")


def simulate_wheels(story, seed, run=30_000):
    """Four weeks. Marking falls off and the upper wheel slows; it takes males more readily."""
    rng = np.random.default_rng(seed)
    passed, is_male = rng.integers(1, 29, run), rng.random(run) < 0.5
    arrived = passed + rng.integers(1, 4, run)
    is_marked = rng.random(run) < np.array([0.16, 0.1, 0.04, 0.02])[(passed - 1) // 7]
    chance = np.array([0.3, 0.2, 0.1, 0.1, 0.1])[(arrived - 2) // 7]
    is_caught = rng.random(run) < chance * np.where(is_male, 1.3, 0.7)
    sexes = np.where(is_male, "M", "F").tolist()
    for fish in np.flatnonzero(is_marked):
        names = story.external(1, on=passed[fish], sex=sexes[fish])
        if is_caught[fish]:
            story.recapture(names if rng.random() > 0.05 else [None], "Wheel", arrived[fish])
    for on, number in enumerate(np.bincount(arrived[is_caught]).tolist()):
        story.count("Wheel", on, number, effort_hours=24)
    for fish in np.flatnonzero(is_caught & ~is_marked)[::5]:
        story.sample(1, "Wheel", arrived[fish], sex=sexes[fish])


def test_a_simulated_run_fools_the_pooled_estimate_which_says_so_and_not_darrochs(story):
    simulate_wheels(story, seed=1)
    pooled = story.estimate()
    assert pooled.upper < 30_000
    assert warned(pooled, 'method = "darroch"')
    settings = {"method": "darroch", "stratum_starts": [day(n) for n in (1, 8, 15, 22)]}
    by_week = story.estimate(**settings)
    assert by_week.lower < 30_000 < by_week.upper
    assert verdict(by_week, "catch_per_effort").statistic is not None
    by_sex = story.estimate(**settings, stratify_by="sex")
    assert by_sex.lower < 30_000 < by_sex.upper
    assert by_sex.strata[0].stratum == "females, 1 June to 7 June"
