"""Axes, text and the map's geometry."""

from datetime import date, timedelta
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from pipeline.report import charts
from pipeline.report.map_layout import WIDTH, map_layout
from pipeline.report.svg import FATE_KEYS, shorten, text, text_width
from pipeline.river.model import River
from schemas.tables.field_tables import FATES, Stations
from schemas.tables.river_tables import RiverSections, Tree, Vertices


def drawn_river(longitudes, latitudes):
    points = pl.DataFrame({"longitude": longitudes, "latitude": latitudes}, strict=False)
    vertices = points.with_row_index("rkm").with_columns(path=0, reach=pl.lit("Main"))
    tree = Tree.from_rows([{"reach": "Main", "kind": "mainstem", "mouth_rkm": 0}])
    river = River(tree, Vertices.conform(vertices), RiverSections.blank())
    return map_layout(river, [Stations.blank()])


def test_each_fate_has_a_colour_and_a_shape_of_its_own():
    assert tuple(FATE_KEYS) == FATES
    assert all(len(set(looks)) == len(FATES) for looks in zip(*FATE_KEYS.values(), strict=True))


@given(st.lists(st.integers(-(10**9), 10**9).map(lambda n: n / 1000), min_size=1, max_size=4))
def test_an_axis_holds_its_values_under_a_few_distinct_ticks(values):
    axis = charts.number_axis(values, "Fish")
    assert axis.start - 1e-6 <= min(values) <= max(values) <= axis.end + 1e-6
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 8


@pytest.mark.parametrize("days", [0, 1, 13, 43, 80, 200, 400, 9000])
def test_a_season_of_any_length_has_a_few_dates(days):
    first = date(2024, 6, 2)
    axis = charts.date_axis([first, first + timedelta(days)])
    assert 1 + (days > 0) <= len(axis.ticks) <= 6
    assert all(axis.start <= at < axis.end for at, _ in axis.ticks)


def test_a_long_name_keeps_both_its_ends_and_a_control_character_breaks_nothing():
    name = shorten("North Fork of the Little Salmon River, tower 2", 150)
    assert name.startswith("North")
    assert name.endswith("tower 2")
    assert text_width(name) <= 150
    assert ElementTree.fromstring(text("a\x00<b", 0, 0)).text == "a\ufffd<b"


@pytest.mark.parametrize(
    "ends", [(-161, 60, -158, 61), (179.5, 64, -179.5, 64.3), (170, -44, 170, -45)]
)
def test_the_scale_bar_agrees_with_the_ellipsoid(ends):
    layout = drawn_river(ends[::2], ends[1::2])
    (x0, y0), (x1, y1) = layout.lines.select("x", "y").rows()
    km = Geod(ellps="WGS84").inv(*ends)[2] / 1000
    assert np.hypot(x1 - x0, y1 - y0) / layout.px_per_km == pytest.approx(km, rel=0.01)
    assert 0 < x0 <= x1 < WIDTH
    assert (y1 < y0) == (ends[3] > ends[1])


def test_a_heavy_line_is_thinned_without_losing_its_bends():
    along = np.linspace(0, 1, 300_000)
    layout = drawn_river(-160 + 3 * along, 60 + 0.2 * np.sin(40 * along))
    kept = layout.lines
    assert kept.height < 20_000
    assert (kept["rkm"][0], kept["rkm"][-1]) == (0, 299_999)
    assert np.hypot(*np.diff(kept.select("x", "y").to_numpy(), axis=0).T).max() < 1


def test_no_tributary_of_a_schematic_crosses_another():
    joins = {"A": ("Main", 10), "B": ("Main", 20), "C": ("Main", 30), "Fork": ("C", 35)}
    rows = [
        {"reach": reach, "kind": "tributary", "flows_into": into, "mouth_rkm": rkm}
        for reach, (into, rkm) in joins.items()
    ]
    tree = Tree.from_rows([{"reach": "Main", "kind": "mainstem", "mouth_rkm": 0}, *rows])
    layout = map_layout(River(tree, Vertices.blank(), RiverSections.blank()), [Stations.blank()])
    y = dict(layout.lines.group_by("reach").agg(pl.last("y")).rows())
    assert y["A"] < y["Fork"] < y["C"] < y["Main"] < y["B"]
