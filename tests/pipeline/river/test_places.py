import json

import pytest

from tests.pipeline.river.maps import (
    ALDER,
    MAIN,
    doubts,
    km,
    place_of,
    placed,
    refusal,
    release,
    said,
    spot,
)


def station(name, east, north, **rest):
    return {"station": name, **spot(east, north), **rest}


def places(sheet):
    return sheet.select("reach", "rkm").rows()


def harvest(**place):
    return {"fish_id": "F1", "recovered_at": "2024-06-09", "kind": "harvest", **place}


def test_each_form_of_a_place_fills_in_the_other():
    _, study = placed(
        MAIN, ALDER, tags=[release(reach=" alder", rkm=25)], stations=[station("T1", 0.03, 8)]
    )
    assert places(study.stations) == [("Main", km(8))]
    assert places(study.tags) == [("Alder", 25)]
    assert study.tags["longitude"][0] == pytest.approx(spot(5, 20)["longitude"], abs=2e-4)


def test_a_named_reach_wins_over_a_nearer_one():
    _, study = placed(MAIN, ALDER, stations=[station("T1", 0.8, 20.5, reach="Main")])
    assert places(study.stations) == [("Main", km(20.5))]


def test_a_harvest_in_town_keeps_its_position_and_its_distance():
    _, study = placed(MAIN, recoveries=[harvest(**spot(-12, 30))])
    row = study.recoveries.row(0, named=True)
    assert (row["latitude"], row["off_river_km"]) == (spot(-12, 30)["latitude"], km(12))
    assert not doubts(study)


def test_a_recovery_takes_the_place_of_the_village_that_it_names():
    village = {"name": "Two Bars", **spot(1, 30)}
    _, study = placed(MAIN, settlements=[village], recoveries=[harvest(site="Two Bars")])
    assert places(study.recoveries) == [("Main", km(30))]


@pytest.mark.parametrize(
    ("east", "rest", "expected"),
    [
        (0.09, {}, ("Main", 20)),
        (0.11, {}, ("Alder", 20.11)),
        (0.09, {"reach": "Alder"}, ("Alder", 20.09)),
        (0.09, {"role": "count"}, ("Alder", 20.09)),
    ],
)
def test_a_station_at_a_confluence_stands_on_the_larger_river(east, rest, expected):
    _, study = placed(MAIN, ALDER, stations=[station("T1", east, 20, **rest)])
    assert places(study.stations) == [(expected[0], km(expected[1], 0.005))]
    assert ("fill in reach" in said(study)) == ("role" in rest)


def test_a_tower_that_faces_a_tributary_stands_at_its_mouth():
    antennas = [{"station": name, "antenna": 3, "faces": "alder"} for name in ("T1", "T2")]
    stations = [station("T1", 0, 20.6), station("T2", 0, 30)]
    river, study = placed(MAIN, ALDER, stations=stations, antennas=antennas)
    assert study.stations["rkm"][0] == river.tree["mouth_rkm"][1]
    assert "T2 faces Alder, whose mouth is 10.0 km away" in said(study)


def test_the_lines_are_stretched_to_the_agencys_kilometres():
    stations = [station("T1", 0, 10, rkm=11), station("T2", 0, 30, rkm=35)]
    river, study = placed(MAIN, ALDER, stations=stations)
    assert places(study.stations) == [("Main", 11), ("Main", 35)]
    found = [place_of(river, *point)[1] for point in ((0, 5), (0, 20), (0, 40), (10, 20))]
    assert found == [km(5.5), km(23), km(45), km(33)]


def test_lines_that_begin_far_up_the_river_are_shifted_not_stretched():
    river, _ = placed(MAIN, ALDER, stations=[station("W1", 5, 20, rkm=325)])
    assert [place_of(river, 0, north)[1] for north in (0, 40)] == [km(300), km(340)]


def test_a_tower_on_each_bank_may_share_a_kilometre():
    stations = [station("North", 0, 10, rkm=10), station("South", 0, 10.2, rkm=10)]
    assert places(placed(MAIN, stations=stations)[1].stations) == [("Main", 10)] * 2


def test_kilometres_that_fall_going_upstream_are_refused():
    stations = [station("T1", 0, 10, rkm=12), station("T2", 0, 30, rkm=8)]
    assert "line 3: T2 is given rkm 8, but lies 20.0 km" in refusal(MAIN, stations=stations)


def test_river_miles_earn_a_warning():
    assert "miles" in said(placed(MAIN, stations=[station("T1", 0, 40, rkm=24.9)])[1])


def test_a_west_longitude_without_its_minus_is_one_error_for_all_its_rows():
    wrong = {"latitude": 61.1, "longitude": 160.0}
    message = refusal(MAIN, tags=[release(**wrong), release(**wrong, fish_id="F2")])
    assert message.startswith("tags.csv, lines 2 and 3: 61.1, 160 is ")
    assert message.endswith("minus sign looks missing or misplaced. Write 61.1, -160.")


def test_a_slip_is_an_error_even_in_a_harvest_report():
    assert "Write 61.1, -160" in refusal(MAIN, recoveries=[harvest(latitude=-61.1, longitude=-160)])


def test_swapped_degrees_show_up_without_lines_too():
    stations = [{"station": f"T{n}", "latitude": 47 + n / 9, "longitude": -66.0} for n in range(3)]
    message = refusal(stations=stations, tags=[release(latitude=-66.1, longitude=47.1)])
    assert "look swapped. Write 47.1, -66.1." in message


def test_a_station_far_from_the_lines_is_refused_and_a_release_is_doubted():
    assert "5.1 km from the river" in refusal(MAIN, stations=[station("T1", 5.1, 9)])
    assert not doubts(placed(MAIN, stations=[station("T1", 4.9, 9)])[1])
    assert "8.0 km from the river" in said(placed(MAIN, tags=[release(**spot(0, -8))])[1])


def test_a_position_far_from_its_named_reach_is_refused():
    assert "from Alder" in refusal(MAIN, ALDER, stations=[station("W1", 0, 45, reach="Alder")])


def test_every_unknown_reach_is_named_at_once():
    message = refusal(
        MAIN,
        ALDER,
        tags=[release(reach="Mian", rkm=3)],
        surveys=[{"survey": "S1", "reach": "{Oak}", "from_rkm": 0, "to_rkm": 9}],
        overrides=[{"fish_id": "F1", "fate": "tributary", "reason": "Seen", "reach": "Aldr"}],
    )
    assert message.splitlines() == [
        'tags.csv, line 2: The river has no reach "Mian". Did you mean "Main"?',
        'surveys.csv, line 2: The river has no reach "{Oak}". Its reaches are Main and Alder.',
        'overrides.csv, line 2: The river has no reach "Aldr". Did you mean "Alder"?',
    ]


def test_kilometres_counted_from_a_tributarys_own_mouth_are_refused():
    weir = {"station": "W1", "reach": "Alder", "rkm": 12}
    survey = {"survey": "S1", "reach": "Alder", "from_rkm": 0, "to_rkm": 15}
    message = refusal(MAIN, ALDER, stations=[weir], surveys=[survey])
    assert message.count("below the mouth of Alder, at rkm 20.0") == 2


def test_a_rounded_mouth_is_the_mouth_and_a_figure_past_the_line_is_doubted():
    tags = [release(reach="Alder", rkm=19.6), release(reach="Alder", rkm=40, fish_id="F2")]
    _, study = placed(MAIN, ALDER, tags=tags)
    assert study.tags["rkm"].to_list() == [km(20), 40]
    assert "line 3: rkm 40 is above the end" in said(study)


def test_a_position_that_contradicts_its_kilometre_is_doubted():
    _, study = placed(MAIN, tags=[release(reach="Main", rkm=30, **spot(0, 10))])
    assert "rkm 30 was used, but the position beside it is at rkm 10.0" in said(study)


def test_overlapping_sections_are_refused():
    spans = {"A": (0, 25), "B": (20, 50)}
    rows = [
        {"section": n, "reach": "Main", "from_rkm": a, "to_rkm": b} for n, (a, b) in spans.items()
    ]
    assert "B starts at rkm 20, before A ends at 25" in refusal(MAIN, sections=rows)


def test_the_practice_stations_stand_at_their_true_kilometres(practice, outside_data):
    totals = json.loads((outside_data / "practice-season/truth/totals.json").read_bytes())
    found = dict(practice.study.stations.select("station", "rkm").rows())
    assert found == pytest.approx(totals["station_rkm"], abs=0.01)
