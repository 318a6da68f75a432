"""Rivers drawn in kilometres east and north of a mouth at 61 N, 160 W."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pyproj import Proj

from pipeline.river.build_river import place_study
from pipeline.river.model import PositionColumns
from schemas.problems import InputError
from schemas.tables.field_tables import Lines
from tests.builders import make_study

PAPER = Proj(proj="aeqd", lat_0=61, lon_0=-160, ellps="WGS84", units="km")
MOUTH = {"river": {"mouth": (61, -160)}}


def spot(east, north):
    longitude, latitude = PAPER(east, north, inverse=True)
    return {"latitude": latitude, "longitude": longitude}


def line(*points, reach=None, kind=None):
    return {"points": points, "reach": reach, "kind": kind}


MAIN = line((0, 0), (0, 50), reach="Main")
ALDER = line((0, 20), (15, 20), reach="Alder")


def drawn(lines):
    rows = [
        (number, each["reach"], each["kind"], *point)
        for number, each in enumerate(lines)
        for point in each["points"]
    ]
    schema = {"line": int, "reach": str, "kind": str, "east": float, "north": float}
    frame = pl.DataFrame(rows, schema, orient="row")
    place = spot(frame["east"].to_numpy(), frame["north"].to_numpy())
    return Lines.conform(frame.with_columns(**place, source_file=pl.lit("river.geojson")))


def placed(*lines, settings=None, **sheets):
    """The river and the placed study."""
    study = make_study(settings, **sheets)
    return place_study(replace(study, lines=drawn(lines)) if lines else study)


def refusal(*lines, **rest):
    with pytest.raises(InputError) as error:
        placed(*lines, **rest)
    return str(error.value)


def said(study):
    return "\n".join(map(str, study.problems))


def doubts(study):
    return [problem for problem in study.problems if problem.severity != "note"]


def snapped(river, *points):
    return river.snap(pl.DataFrame(spot(*np.array(points, float).T)))


def place_of(river, east, north):
    return snapped(river, (east, north)).select("reach", "rkm").row(0)


def swim_km(river, start, end):
    here, there = (
        PositionColumns(pl.lit(r), km) for r, km in (place_of(river, *start), place_of(river, *end))
    )
    return pl.select(river.distance_km(here, there)).item()


def km(value, within=0.02):
    return pytest.approx(value, abs=within)


def release(**place):
    return {"fish_id": "F1", "released_at": "2024-06-03 09:00", **place}
