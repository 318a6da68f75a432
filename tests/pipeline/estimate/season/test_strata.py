import polars as pl
import pytest

from tests.pipeline.estimate.season.story import day, verdict, warned


@pytest.fixture
def selective(story):
    """8,000 small males and 2,000 large females. Both events favour the large fish."""
    small, large = (
        {"sex": "M", "length_mm": 550, "age": "1.2"},
        {"sex": "F", "length_mm": 850, "age": "1.4"},
    )
    story.recapture(story.external(400, **small)[:40], "Seine", 10)
    story.recapture(story.external(400, **large)[:160], "Seine", 10)
    story.count("Seine", 10, 1600)
    story.sample(200, "Seine", 10, **small)
    story.sample(200, "Seine", 10, **large)
    return story


SMALL, LARGE = 401 * 801 / 41 - 1, 401 * 801 / 161 - 1


def test_a_pooled_estimate_of_a_selective_season_is_warned_of_but_not_switched(selective):
    estimation = selective.run(length_breaks_mm=700)
    assert estimation.estimate.abundance == pytest.approx(801 * 1601 / 201 - 1)
    assert warned(estimation.estimate, 'stratify_by = "length"')
    assert verdict(estimation.estimate, "recapture_by_sex_and_length").holds is False
    females = estimation.tables["composition"].row(0, named=True)
    assert females["share"] == pytest.approx(LARGE / (SMALL + LARGE))
    assert "strata" in females["source"]
    mean = estimation.tables["mean_lengths"]["mean_mm"][0]
    assert mean == pytest.approx(550 + 300 * females["share"])


def test_a_sum_over_lengths_finds_the_run_and_carries_the_samples_error(selective):
    estimate = selective.estimate(stratify_by="length", length_breaks_mm=850)
    assert [row.abundance for row in estimate.strata] == pytest.approx([SMALL, LARGE])
    seber = sum(401 * 801 * (400 - r) * (800 - r) / ((r + 1) ** 2 * (r + 2)) for r in (40, 160))
    sampling = (2 * SMALL - 2 * LARGE) ** 2 * 0.25 / 400 * (1 - 400 / 1600)
    assert estimate.se**2 == pytest.approx(seber + sampling)
    assert not warned(estimate, 'stratify_by = "length"')


def test_a_stratum_without_recaptures_gives_no_number(selective):
    selective.external(5, sex="M", length_mm=400)
    estimate = selective.estimate(stratify_by="length", length_breaks_mm=[450, 700])
    assert estimate.abundance is None
    assert warned(estimate, "under 450 mm has no recaptures")


def test_time_strata_run_later_in_the_second_event_by_the_travel_time(story):
    story.recapture(story.external(99, on=7)[:9], "Wheel", 10)
    story.recapture(story.external(199, on=8)[:29], "Wheel", 11)
    story.count("Wheel", 10, 199)
    story.count("Wheel", 11, 299)
    estimate = story.estimate(stratify_by="time", stratum_starts=[day(1), day(8)])
    assert [(row.stratum, row.abundance) for row in estimate.strata] == [
        ("7 June", 1999),
        ("8 June", 1999),
    ]


def test_composition_comes_from_the_weirs_by_their_counts_when_the_nets_were_selective(story):
    story.tower("Big")
    story.tower("Small")
    story.radio(100, sex="F")
    story.radio(10, sex="M")
    story.radio(45, sex="F", passed=("Big", 10))
    story.radio(5, sex="M", passed=("Small", 10))
    for site, fish, females in (("Big", 900, 50), ("Small", 100, 10)):
        story.count(site, 10, fish)
        story.sample(females, site, 10, sex="F")
        story.sample(100 - females, site, 10, sex="M")
    estimation = story.run()
    assert "Case III" in verdict(estimation.estimate, "sex_selectivity").verdict
    females = estimation.tables["composition"].row(0, named=True)
    assert (females["share"], females["source"]) == (pytest.approx(0.46), "the fish examined")
    assert females["abundance"] == pytest.approx(0.46 * estimation.estimate.abundance)


def test_mean_lengths_by_age_and_one_fish_has_no_spread(story):
    for length, age in ((600, "1.2"), (700, "1.3"), (760, "1.3")):
        story.external(1, length_mm=length, age=age)
    means = story.run().tables["mean_lengths"].drop_nulls("age").drop("sex")
    assert means.rows() == [("1.2", 1, 600, None, 600, 600), ("1.3", 2, 730, 30, 700, 760)]


def test_a_towers_variance_widens_the_estimates(story):
    story.tower("Tower")
    story.radio(60)
    story.radio(40, passed=("Tower", 10))
    for hour in range(24):
        story.count("Tower", 10, 20 * (hour % 2), hour=hour, minutes=20)
    estimate = story.estimate()
    seber = 101 * 721 * 60 * 680 / (41**2 * 42)
    tower = (1 - 24 / 72) * 72**2 * (20**2 / 2) / 24
    assert estimate.se**2 == pytest.approx(seber + estimate.abundance**2 * tower / 720**2)


def test_other_rules_and_close_calls_show_how_far_the_estimate_can_move(weir):
    weir.radio(3, fate={"needs_review": True, "could_be_censored": True})
    weir.radio(1, fate={"needs_review": True, "could_be_recaptured": True})
    weir.radio(2, passed=("W1", None), fate={"needs_review": True, "could_be_recaptured": False})
    other = {"kind": "preset", "variant": "strict", "fate": "unknown", "is_recaptured": False}
    weir.variants += [{"fish_id": f"F{n}", "is_censored": n < 6, **other} for n in range(80)]
    table = weir.run().tables["sensitivity"]
    assert table.select("kind", "fish_changed", "marked", "recaptured").rows() == [
        ("study", 0, 106, 22),
        ("preset", 6, 100, 22),
        ("review", 4, 103, 23),
        ("review", 2, 106, 20),
    ]
    shift = table.filter(pl.col("kind") == "preset")["shift_pct"].item()
    assert shift == pytest.approx(100 * ((101 * 1001 / 23 - 1) / (107 * 1001 / 23 - 1) - 1))


def test_lost_tags_are_warned_of_and_their_effect_is_shown(story):
    story.external(100)
    story.count("Seine", 10, 500, marked=16, tags_lost=4)
    estimation = story.run()
    assert warned(estimation.estimate, "4 of 20 marked fish had lost the tag")
    assert estimation.tables["sensitivity"]["recaptured"].to_list() == [16, 20]
