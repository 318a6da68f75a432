"""Each effect of a hard season is there, and the truth is still what the fish did."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.simulate.basics import DAY, HOUR, SEASON_MINUTES
from pipeline.simulate.basins import MAINSTEM
from pipeline.simulate.behavior import SILENT
from pipeline.simulate.drainage import draw_drainage, offset_km, place_stations
from pipeline.simulate.field_conditions import conditions_of
from pipeline.simulate.flights import fly, plan_flights
from pipeline.simulate.population import draw_population
from pipeline.simulate.radio import add_collisions, antenna_loss, hear, motor_noise
from pipeline.simulate.tagged_fish import tag_fish
from pipeline.simulate.towers import Tower
from pipeline.simulate.truth import find_crossings
from schemas.simulation import Design

DESIGN = Design(hard=True, fish=800, population=800)
PLAIN, HARD = conditions_of(Design()), conditions_of(DESIGN)
STATIONS = place_stations(DESIGN)


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def tagged():
    random = np.random.default_rng(1)
    drainage = draw_drainage(DESIGN, random)
    return tag_fish(draw_population(DESIGN, random), drainage, STATIONS, DESIGN, random)


def having(tagged, event):
    fish = tagged.fish.filter(pl.col("events").str.contains(event))
    assert fish.height, event
    return fish


def legs_of(tagged, fish):
    return tagged.legs.join(fish.select("fish", "ended"), on="fish")


def last_points(tagged, fish):
    return tagged.at(fish["fish"].to_numpy(), np.full(fish.height, 2.0 * SEASON_MINUTES)).point


def test_tributaries_run_within_earshot_of_the_mainstem_far_above_their_mouths(random):
    def close_vertices(design):
        lines = draw_drainage(design, random).lines
        above_4_km = np.concatenate([line[16:] for line in lines[1:]])
        return (abs(offset_km(above_4_km[:, None], lines[MAINSTEM])).min(axis=1) < 1).sum()

    assert close_vertices(DESIGN) > 10 + close_vertices(Design())


def test_an_antenna_hears_better_behind_it_than_to_its_side():
    ahead, beside, behind = antenna_loss(np.array([1.0, 0.0, -1.0]), 20, HARD)
    assert ahead == 0 < behind == 20 < beside


def test_a_still_tags_signal_fades_more(random):
    distance_km, loss = np.full(4000, 0.3), np.zeros(4000)
    spreads = [hear(distance_km, loss, each, random)[0].std() for each in (PLAIN, HARD)]
    assert spreads == pytest.approx([5, 7], abs=0.3)


def crowd(codes):
    """Ten decodes of each code on one frequency, in each of 2,000 minutes."""
    records = pl.DataFrame({"minute": range(2000)}).join(pl.DataFrame({"code": codes}), how="cross")
    same = {"khz": 150_000, "count": 10, "mortality": 0, "leg": 1}
    return records.with_columns(**{name: pl.lit(value, pl.Int64) for name, value in same.items()})


@pytest.mark.parametrize(("codes", "decodes"), [([10], 10), ([10, 30, 50], 10 * 0.9**2)])
def test_each_other_tag_on_a_frequency_spoils_a_tenth_of_the_decodes(codes, decodes, random):
    real = add_collisions(crowd(codes), 1, HARD, random).drop_nulls("leg")
    assert real["count"].mean() == pytest.approx(decodes, abs=0.1)


def test_a_misread_code_is_near_the_true_one_and_is_no_evidence_in_the_truth(random):
    logged = add_collisions(crowd([10, 50]), 1, HARD, random)
    misread = logged.filter(~pl.col("code").is_in([10, 50]))
    assert set(misread["code"]) == {8, 9, 11, 12, 48, 49, 51, 52}
    assert misread["leg"].null_count() == misread.height


def test_a_motor_repeats_a_few_codes_for_minutes_as_loudly_as_a_fish(tagged, random):
    hits = motor_noise(np.arange(50) * 100.0, tagged, random)
    assert (hits["minute"] % 100).max() < 12
    assert hits["signal"].max() > 130
    repeats = hits.group_by(pl.col("minute") // 100, "khz", "code").len().filter(pl.col("len") > 2)
    assert repeats["minute"].n_unique() > 25


def test_motors_reach_the_logs_of_towers_and_aircraft(tagged):
    (flight, *_) = plan_flights(DESIGN, tagged.drainage, np.random.default_rng(1))
    quiet = replace(HARD, interference_per_hour=0)
    noisy, calm = (fly(flight, tagged, each, np.random.default_rng(1)) for each in (HARD, quiet))
    tower = Tower(STATIONS[-1], tagged, DESIGN, np.random.default_rng(1))
    loud = (pl.col("count") > 2) & pl.col("leg").is_null() & (pl.col("khz") > 149_000)
    assert noisy.filter(loud).height > calm.filter(loud).height
    assert tower.log(0, 14 * DAY).filter(loud).height > 3


def test_mortality_signals_come_from_resting_fish_and_flicker_in_dead_ones(tagged):
    legs = legs_of(tagged, tagged.fish.filter(story="spawned"))
    is_dead = pl.col("start") >= pl.col("ended")
    alive = legs.filter("is_mortality", ~is_dead, pl.col("loss") < SILENT / 2)
    assert alive.height > 100
    assert (alive["end"] - alive["start"]).max() <= 8 * HOUR
    spells = legs.filter("is_mortality", is_dead).group_by("fish").len()
    assert (spells["len"] > 3).sum() > 50


def test_carcasses_drift_downstream_and_some_leave_their_tributary(tagged):
    spawners = tagged.fish.filter(story="spawned")
    drift_km = spawners["end_km"] - spawners["tag_km"]
    assert drift_km.min() == 0
    assert drift_km.filter(drift_km > 0).median() == pytest.approx(1.8, abs=0.3)
    assert spawners.filter(pl.col("end_reach") != MAINSTEM, tag_reach=MAINSTEM).height > 10


def test_a_carcass_that_washes_back_over_a_weir_is_not_a_live_passage(tagged):
    nothing = pl.DataFrame(schema={"leg": pl.Int64, "records": pl.UInt32, "site": pl.String})
    at_weirs = find_crossings(tagged, STATIONS, nothing).filter(pl.col("station").str.contains("W"))
    kinds = set(at_weirs.select("direction", "is_alive").rows())
    assert kinds == {("upstream", True), ("downstream", False)}


def test_bears_leave_tags_off_the_river(tagged):
    taken = having(tagged, "bear")
    died_at = tagged.drainage.point(taken["end_reach"], taken["end_km"])
    carried_km = abs(offset_km(last_points(tagged, taken), died_at))
    assert 0 < carried_km.min() < 0.5 < carried_km.max() < 2.6


def test_boats_take_tags_to_settlements_faster_than_a_fish_swims(tagged):
    taken = having(tagged, "by boat")
    homes = np.array(list(tagged.drainage.settlements.values()))
    assert abs(offset_km(last_points(tagged, taken)[:, None], homes)).min(axis=1).max() < 0.6
    trips = legs_of(tagged, taken).filter(
        pl.col("start") >= pl.col("ended"), pl.col("from_km") != pl.col("to_km")
    )
    km_per_hour = (trips["to_km"] - trips["from_km"]).abs() / (trips["end"] - trips["start"]) * HOUR
    assert km_per_hour.to_numpy() == pytest.approx(25)


def test_a_fish_that_tries_the_wrong_creek_ends_somewhere_else(tagged):
    names = [reach.name for reach in tagged.drainage.basin.reaches]
    for fish in having(tagged, "strayed").iter_rows(named=True):
        creek = names.index(fish["events"].partition("strayed into ")[2].partition(";")[0])
        assert tagged.legs.filter(fish=fish["fish"], reach=creek).height
        assert fish["end_reach"] != creek


def test_nine_fish_in_a_hundred_spawn_at_a_confluence(random):
    run = draw_population(Design(hard=True, population=20_000), random).filter(ending="spawned")
    mouths_km = draw_drainage(Design(), random).basin.mouth_km
    in_tributaries = run.filter(pl.col("reach") != MAINSTEM)
    above_mouth_km = in_tributaries["km"].to_numpy() - mouths_km[in_tributaries["reach"]]
    assert (above_mouth_km < 1).mean() == pytest.approx(0.09, abs=0.01)


def test_a_weak_tag_is_weak_all_season_and_a_failed_one_stays_silent(tagged):
    working = pl.col("loss") < SILENT / 2
    weak = legs_of(tagged, having(tagged, "was weak")).filter(working)
    assert weak["loss"].median() > tagged.legs.filter(working)["loss"].median() + 14
    assert legs_of(tagged, having(tagged, "never worked")).filter(working).is_empty()
    failed = legs_of(tagged, having(tagged, "tag failed"))
    heard = failed.filter(working).group_by("fish").agg(pl.min("start"), pl.max("end"))
    assert heard.height == failed["fish"].n_unique()
    assert (heard["end"] - heard["start"]).max() <= 35 * DAY


def test_flights_turn_back_or_skip_tributaries(tagged, random):
    flights = plan_flights(Design(hard=True, flights=50), tagged.drainage, random)
    assert any(flight.passes[0].to_km < 240 for flight in flights)
    assert {len(flight.passes) for flight in flights if flight.is_complete} > {5, 6}


def test_clocks_drift_by_minutes_and_no_sheet_says_so(simulated):
    season = simulated(hard=True, fish=2, flights=0, outages=0, download_days=75)
    assert not (season.raw / "clocks.csv").exists()
    # The reference tag transmits on the hour.
    minutes = [
        [at.minute for at, *tag in season.records(station) if tag == [8990, 75]]
        for station in season.totals["station_rkm"]
    ]
    assert all(each[0] == 0 for each in minutes)
    assert max(len(set(each)) for each in minutes) > 10
