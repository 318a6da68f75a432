import polars as pl
import pytest

from tests.pipeline.river.maps import ALDER, MAIN, km, line, placed, snapped, spot


@pytest.fixture(scope="module")
def river():
    return placed(MAIN, ALDER)[0]


def options(river, east, north, slack_km):
    found = river.candidates(pl.DataFrame([spot(east, north)]), slack_km)
    return found.select("reach", "rkm", "off_river_km").rows()


def test_a_fix_snaps_to_the_line_and_keeps_its_position_and_distance(river):
    fix = snapped(river, (-3, 12.345)).row(0, named=True)
    assert fix == spot(-3, 12.345) | {"reach": "Main", "rkm": km(12.345), "off_river_km": km(3)}


def test_a_fix_without_a_position_keeps_its_row(river):
    fixes = pl.DataFrame([{"latitude": None, "longitude": None}, spot(0, 5)])
    assert river.snap(fixes)["reach"].to_list() == [None, "Main"]
    assert river.candidates(fixes, 1)["reach"].to_list() == [None, "Main"]
    assert river.candidates(fixes.clear(), 1).is_empty()


def test_a_fix_near_a_confluence_has_both_rivers_as_candidates(river):
    assert options(river, 0.5, 20.2, 0.31) == [
        ("Alder", km(20.5), km(0.2)),
        ("Main", km(20.2), km(0.5)),
    ]
    assert len(options(river, 0.5, 20.2, 0.29)) == 1


def test_a_fix_between_two_bends_has_both_as_candidates():
    river, _ = placed(line((0, 0), (0, 10), (1, 10), (1, 0), reach="Main"))
    assert options(river, 0.4, 3, 1) == [("Main", km(3), km(0.4)), ("Main", km(18), km(0.6))]


def test_a_kilometre_is_located_on_its_own_reach_and_nowhere_past_the_line(river):
    places = pl.DataFrame({"reach": ["Alder", "Main", "Alder", None], "rkm": [30, 0, 36, 5]})
    assert river.locate(places).select("latitude", "longitude").to_dicts() == [
        pytest.approx(spot(10, 20), abs=2e-4),
        pytest.approx(spot(0, 0)),
        *[{"latitude": None, "longitude": None}] * 2,
    ]
