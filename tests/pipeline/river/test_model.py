import polars as pl
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from pyproj import Geod

from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns
from tests.pipeline.river.maps import placed

REACHES = [
    {"reach": "Fork", "kind": "tributary", "flows_into": "Birch", "mouth_rkm": 130},
    {"reach": "Main", "kind": "mainstem", "mouth_rkm": 0},
    {"reach": "Birch", "kind": "tributary", "flows_into": "Main", "mouth_rkm": 100},
    {"reach": "Alder", "kind": "tributary", "flows_into": "Main", "mouth_rkm": 70},
]
STATIONS = [
    {"station": "T1", "reach": "Main", "rkm": 45},
    {"station": "T2", "reach": "Main", "rkm": 100},
    {"station": "W1", "reach": "Alder", "rkm": 82},
]


@pytest.fixture(scope="module")
def river():
    return placed(reaches=REACHES, stations=STATIONS)[0]


def at(reach, rkm):
    return PositionColumns(pl.lit(reach), rkm)


def value(expression):
    return pl.select(expression).item()


@pytest.mark.parametrize(
    ("a", "b", "meeting", "distance", "is_above"),
    [
        (("Main", 60), ("Main", 45), 45, 15, True),
        (("Main", 45), ("Main", 60), 45, 15, False),
        (("Main", 45), ("Main", 45), 45, 0, False),
        (("Fork", 140), ("Main", 45), 45, 95, True),
        (("Fork", 140), ("Alder", 82), 70, 82, False),
        (("Fork", 140), ("Birch", 150), 130, 30, False),
        (("Birch", 150), ("Main", 100), 100, 50, True),
        (("Birch", 150), ("Main", 100.001), 100, 50.001, False),
        (("Main", 200), ("Birch", 100), 100, 100, False),
        (("Birch", None), ("Main", 45), 45, None, True),
        (("Birch", None), ("Alder", 82), 70, None, False),
        (("Main", None), ("Main", 45), None, None, None),
        ((None, 60), ("Main", 45), None, None, None),
    ],
)
def test_two_places_on_paper(river, a, b, meeting, distance, is_above):
    assert value(river.meeting_rkm(at(*a), at(*b))) == meeting
    assert value(river.distance_km(at(*a), at(*b))) == pytest.approx(distance)
    assert value(river.distance_km(at(*b), at(*a))) == pytest.approx(distance)
    assert value(river.is_above(at(*a), at(*b))) is is_above


def test_a_fork_belongs_to_its_tributary_and_to_the_section_that_it_drains_into(river):
    fish = pl.DataFrame({"reach": ["Fork", "Alder", "Main", None], "rkm": [140, None, 10, 10]})
    assert fish.select(
        river.kind("reach"),
        river.tributary("reach"),
        river.mainstem_rkm(PositionColumns()),
        river.section(PositionColumns()),
        river.drains_through("reach", pl.lit("Birch")),
    ).rows() == [
        ("tributary", "Birch", 100, "Above T2", True),
        ("tributary", "Alder", 70, "T1 to T2", False),
        ("mainstem", None, 10, "Below T1", False),
        (None, None, None, None, None),
    ]


def test_a_station_is_the_foot_of_the_section_above_it(river):
    sections = [value(river.section(at("Main", rkm))) for rkm in (44.999, 45)]
    assert sections == ["Below T1", "T1 to T2"]


def test_a_studys_own_sections_may_cover_a_tributary_and_leave_water_out():
    sections = [
        {"section": "A", "reach": "Main", "from_rkm": 10, "to_rkm": 80},
        {"section": "B", "reach": "Main", "from_rkm": 80, "to_rkm": 120},
        {"section": "Creek", "reach": "Alder", "from_rkm": 70, "to_rkm": 90},
    ]
    river, _ = placed(reaches=REACHES, sections=sections)
    places = [
        ("Main", 5),
        ("Main", 120),
        ("Alder", 75),
        ("Alder", None),
        ("Alder", 95),
        ("Fork", 140),
    ]
    found = [value(river.section(at(*place))) for place in places]
    assert found == [None, "B", "Creek", "Creek", "A", "B"]


def test_the_expressions_work_by_fish_and_on_no_rows(river):
    track = pl.DataFrame(
        {"fish": [1, 1, 2, 2], "reach": ["Main", "Alder"] * 2, "rkm": [60, 80, 90, 75]}
    )
    step = river.distance_km(
        PositionColumns(), PositionColumns(pl.col("reach").shift(), pl.col("rkm").shift())
    ).over("fish")
    assert track.select(step).to_series().to_list() == [None, 20, None, 25]
    assert track.clear().select(step).is_empty()


def test_a_mainstem_named_in_thousands_of_pieces_is_walked_without_a_matrix():
    reaches = [
        {
            "reach": f"R{n}",
            "kind": "mainstem",
            "flows_into": f"R{n - 1}" if n else None,
            "mouth_rkm": n,
        }
        for n in range(3000)
    ]
    river, _ = placed(reaches=reaches)
    assert value(river.distance_km(at("R2999", 2999.5), at("R1", 1.5))) == 2998


@examples(max_examples=40)
@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360), st.floats(0, 400))
def test_straight_distances_are_geodesic_to_the_metre(latitude, longitude, bearing, length_km):
    east, north, _ = Geod(ellps="WGS84").fwd(longitude, latitude, bearing, length_km * 1000)
    found = value(straight_km(latitude, longitude, north, east))
    assert found == pytest.approx(length_km, abs=0.001)
