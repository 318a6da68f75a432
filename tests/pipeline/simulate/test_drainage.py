from itertools import combinations

import numpy as np
import pytest
from pyproj import Geod
from shapely import LineString

from pipeline.simulate.basins import BASINS, MAINSTEM
from pipeline.simulate.drainage import draw_drainage
from schemas.simulation import Design

HERON, MARTEN, MARTEN_FORK = 1, 2, 3


def test_river_kilometres_are_geodesic_lengths():
    drainage = draw_drainage(Design(), np.random.default_rng(0))
    for reach, line in zip(drainage.basin.reaches, drainage.lines, strict=True):
        length_km = Geod(ellps="WGS84").line_length(line.real, line.imag) / 1000
        assert length_km == pytest.approx(reach.head_km - reach.mouth_km, abs=0.005)


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("like", BASINS)
def test_rivers_meet_only_at_their_confluences(like, hard):
    for seed in range(8):
        lines = draw_drainage(Design(like=like, hard=hard), np.random.default_rng(seed)).lines
        drawn = [LineString(np.column_stack([line.real, line.imag])) for line in lines]
        assert all(line.is_simple for line in drawn)
        assert not any(one.crosses(other) for one, other in combinations(drawn, 2)), seed


def test_a_stray_goes_down_one_tributary_and_up_another():
    assert BASINS["kuskokwim"].route(HERON, 70, MARTEN_FORK, 125) == [
        (HERON, 70, 64),
        (MAINSTEM, 64, 98),
        (MARTEN, 98, 120),
        (MARTEN_FORK, 120, 125),
    ]
