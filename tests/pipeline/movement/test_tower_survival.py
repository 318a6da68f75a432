"""Fish are released at Main rkm 10. T1 is at 30, T2 at 60, T3 at 100, and W1 is up the Alder."""

from datetime import date

import pytest

from pipeline.movement.capture_histories import as_mark_input
from pipeline.movement.cjs import cormack_jolly_seber
from tests.pipeline.movement.season import STATIONS, cells

HOURS = {"T1": 24, "T2": 48, "W1": 60, "T3": 72}


def swim(season, number, heard="", missed="", day=0, is_found=True, **release):
    """Release fish that pass these towers. A flight finds each just beyond its last."""
    for _ in range(number):
        fish, start = season.fish(day=day, **release), 24 * day
        route = [name for name in HOURS if name in heard + missed]
        for name in route:
            if name in heard:
                fish.passes(name, start + HOURS[name])
            else:
                fish.slips_past(name, start + HOURS[name] - 20, start + HOURS[name] + 20)
        if route and is_found:
            reach, rkm = STATIONS[route[-1]]
            fish.fixed_at(reach, rkm + 2, 900)


def rates(season, start, end, **settings):
    table = season.table("survival", **settings)
    return cells(table, "survival", "detection", from_site=start, to_site=end)


def test_without_flights_the_closed_form_holds_and_the_last_reach_has_only_a_product(season):
    swim(season, 12, "T1 T2", is_found=False)
    swim(season, 3, "T2", "T1", is_found=False)
    swim(season, 8, "T1", is_found=False)
    swim(season, 17)
    table = season.table("survival")
    first = cells(table, "survival", "detection", to_site="T1")
    assert first == pytest.approx((20 / 0.8 / 40, 12 / 15), abs=1e-5)
    last = cells(table, "survival", "detection", "product", "remark", to_site="T2")
    assert last[:3] == (None, None, pytest.approx(12 / 20, abs=1e-5))
    assert "only survival × detection" in last[3]


def test_fish_divide_between_a_tributary_and_the_mainstem(season):
    swim(season, 5, "T1 W1")
    swim(season, 1, "T1", "W1")
    swim(season, 10, "T1 T2")
    swim(season, 4, "T1")
    assert rates(season, "T1", "W1") == pytest.approx((0.3, 5 / 6), abs=1e-4)
    assert rates(season, "T1", "T2") == pytest.approx((0.5, 1), abs=1e-4)


def test_a_fish_that_backs_out_of_a_tributary_counts_on_its_final_route(season):
    season.fish().passes("T1", 24).heard_at("W1", 40).passes("T2", 90).fixed_at("Main", 70, 200)
    arrived = season.table("survival").filter(from_site="T1").select("to_site", "fish_arrived")
    assert arrived.rows() == [("W1", 0), ("T2", 1)]


def test_an_outage_does_not_lower_detection_or_survival(season):
    season.outage("T1", 240, 300)
    swim(season, 8, "T1 T2", is_found=False)
    swim(season, 8, "T1", is_found=False)
    swim(season, 4)
    swim(season, 8, "T2", "T1", day=10, is_found=False)
    swim(season, 12, day=10)  # Eight of these passed T1 unheard, and stopped.
    assert rates(season, "release", "T1") == pytest.approx((0.8, 1), abs=1e-4)


def test_fish_released_above_a_station_do_not_survive_the_reach_below_it(season):
    swim(season, 7, "T1 T2")
    swim(season, 3)
    swim(season, 5, "T2", rkm=40)
    swim(season, 1, rkm=40)
    assert rates(season, "release", "T1")[0] == pytest.approx(0.7, abs=1e-4)
    assert rates(season, "release above T1", "T2")[0] == pytest.approx(5 / 6, abs=1e-4)
    lines = as_mark_input(season.table("capture_histories")).splitlines()
    histories = [line.split()[-2] for line in lines if line.endswith(";")]
    assert sorted(histories) == ["00100"] * 5 + ["10000"] * 3 + ["11100"] * 7
    assert cormack_jolly_seber(histories).survival[0].value == pytest.approx(0.7, abs=1e-4)
    assert any("F16 was released past a station" in line for line in lines)


def test_a_fish_released_at_a_station_enters_the_histories_there(season):
    swim(season, 1, "T1")
    swim(season, 1, "T2", rkm=30.2)
    assert "/* F2 */ 01100 1;" in as_mark_input(season.table("capture_histories"))


def test_in_season_a_fish_still_on_its_way_is_no_loss(season):
    swim(season, 8, "T1")
    swim(season, 2)
    swim(season, 10, day=41)  # The records end 15 hours later.
    assert rates(season, "release", "T1")[0] == pytest.approx(0.4, abs=1e-4)
    season.as_of = date(2024, 7, 15)
    assert rates(season, "release", "T1")[0] == pytest.approx(0.8, abs=1e-4)


def test_smolts_meet_the_towers_going_down(season):
    for _ in range(3):
        fish = season.fish(rkm=90).passes("T2", 12, direction="downstream")
        fish.passes("T1", 36, direction="downstream")
    season.fish(rkm=90)
    assert rates(season, "release", "T2") == pytest.approx((0.75, 1), abs=1e-4)


def test_stations_on_opposite_banks_are_one_tower(season):
    season.sheets["stations"][1]["rkm"] = 30
    swim(season, 2, "T1")
    season.fish().heard_at("T2", 24)
    season.fish()
    assert rates(season, "release", "T1 + T2") == pytest.approx((0.75, 1), abs=1e-4)


def test_efficiency_leaves_out_fish_that_passed_after_the_last_record(season):
    swim(season, 4, "T1")
    season.fish(day=50).slips_past("T1", 1200, 1300).fixed_at("Main", 40, 1300)
    columns = "efficiency", "fish_missed", "fish_outside_records", "fish_missed_in_outage"
    assert cells(season.table("station_summary"), *columns, station="T1") == (1, 1, 1, 1)
    assert rates(season, "release", "T1") == pytest.approx((1, 1), abs=1e-4)
