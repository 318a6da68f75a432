"""Where kilometre 0 goes when the study does not say."""

import json
import re
import tomllib
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from pipeline.ingest.gis import read_lines
from pipeline.river.build_river import place_study
from schemas.site import Site
from schemas.tables.track_tables import Stays
from tests.builders import make_study
from tests.camp import visit
from tests.pipeline.river.maps import (
    ALDER,
    MAIN,
    MOUTH,
    doubts,
    drawn,
    km,
    line,
    place_of,
    placed,
    refusal,
    release,
    said,
    spot,
)

AT_MOUTH = "61.00000, -160.00000"
BIRCH = line((0, 35), (-15, 35), reach="Birch")


def turned(*lines):
    return [{**each, "points": each["points"][::-1]} for each in lines]


def unnamed(*lines):
    return [{**each, "reach": None} for each in lines]


def fish(start, *ends, **tag):
    """Fish released at one place, and each seen at another."""
    names = [f"F{n}" for n in range(len(ends))]
    return {
        "tags": [release(**spot(*start), fish_id=name, **tag) for name in names],
        "sightings": [
            {"fish_id": name, "seen_at": "2024-07-20 12:00", **spot(*end)}
            for name, end in zip(names, ends, strict=True)
        ],
    }


ADULTS = fish((0, 4), (0, 30), (0, 40), (0, 45))
GOING_DOWN = (0, 46), (0, 20), (0, 10), (0, 5)


def is_right_way_up(river):
    return place_of(river, 0, 10)[1] == km(10)


@pytest.mark.parametrize(
    ("lines", "sheets"),
    [
        ([MAIN], {}),
        ([MAIN], ADULTS),
        ([MAIN, *turned(ALDER)], ADULTS),
        ([MAIN, *turned(ALDER, BIRCH)], {"tags": ADULTS["tags"]}),
        ([MAIN], fish(*GOING_DOWN, length_mm=110)),
        ([MAIN, ALDER], fish(*GOING_DOWN)),
        ([MAIN], fish((0, 30), (0, 5), (0, 10), (0, 15), (0, 45), (0, 48))),
        ([MAIN], fish((0, 12), (0, 2), (0, 3), (0, 4), *[(0, 13)] * 4)),
        ([line((0, 0), (0, 20), kind="tributary"), line((0, 20), (0, 50))], {}),
    ],
    ids=[
        "no fish",
        "adults",
        "a creek drawn downstream",
        "creeks drawn downstream, fish just released",
        "juveniles",
        "unmeasured juveniles",
        "burbot",
        "a few drop back",
        "the study's river is a tributary",
    ],
)
def test_a_first_line_that_starts_at_the_mouth_earns_only_a_note(lines, sheets):
    river, study = placed(*lines, **sheets)
    assert is_right_way_up(river)
    assert f"Kilometre 0 is at {AT_MOUTH}" in said(study)
    assert not doubts(study)


def test_a_mouth_that_is_set_is_used_whatever_the_fish_did():
    river, study = placed(*turned(MAIN), settings=MOUTH, **fish(*GOING_DOWN))
    assert is_right_way_up(river)
    assert f"Kilometre 0 is at {AT_MOUTH} (Main)" in said(study)
    assert not doubts(study)


@pytest.mark.parametrize(
    ("lines", "sheets"),
    [
        (turned(ALDER, MAIN), {}),
        (turned(MAIN, ALDER), ADULTS),
        (unnamed(*turned(ALDER, MAIN)), ADULTS),
        (turned(ALDER, MAIN), fish(*GOING_DOWN, length_mm=110)),
        (turned(MAIN, ALDER, BIRCH, line((0, 10), (9, 10))), {}),
        (turned(line((0, 0), (0, 50)), line((0, 20), (8, 32))), {"tags": ADULTS["tags"]}),
        ([ALDER, MAIN], {}),
        (turned(line((0, 0), (0, 20)), line((0, 20), (0, 50)), ALDER), ADULTS),
    ],
)
def test_the_mouth_that_a_network_shows_is_used(lines, sheets):
    river, study = placed(*lines, **sheets)
    assert is_right_way_up(river)
    assert f"Kilometre 0 was put at {AT_MOUTH}" in str(doubts(study)[0])


@pytest.mark.parametrize(
    ("lines", "sheets"),
    [
        (turned(MAIN), ADULTS),
        (turned(MAIN), fish(*GOING_DOWN, length_mm=110)),
        ([*turned(MAIN), ALDER], fish((0, 4), (0, 30), (12, 20), (0, 45))),
        ([*turned(ALDER, MAIN), BIRCH], {}),
    ],
    ids=["one line", "juveniles", "mixed directions", "a creek first, and mixed directions"],
)
def test_the_run_stops_with_a_line_to_paste_when_the_lines_cannot_settle_it(lines, sheets):
    offered = re.findall(r"mouth = \[.*?\]", refusal(*lines, **sheets))
    pasted = next(text for text in offered if AT_MOUTH in text)
    river, study = placed(*lines, settings={"river": tomllib.loads(pasted)}, **sheets)
    assert is_right_way_up(river)
    assert not doubts(study)


def test_releases_at_the_far_end_of_a_line_earn_a_warning():
    _, study = placed(*turned(MAIN), tags=ADULTS["tags"])
    assert f"The mouth may instead be {AT_MOUTH}" in str(doubts(study)[0])


def test_a_detached_first_line_is_not_taken_for_the_river():
    assert "does not join" in refusal(line((20, 20), (22, 20)), MAIN, **ADULTS)


def test_typed_kilometres_show_the_mouth():
    stations = [{"station": f"T{n}", **spot(0, n), "rkm": n} for n in (15, 40)]
    assert is_right_way_up(placed(*turned(MAIN), stations=stations)[0])


def test_lines_that_begin_partway_up_the_river_say_so():
    stations = [{"station": "T1", **spot(0, 10), "rkm": 210}]
    assert "lines begin at rkm 200.0, not at 0" in said(placed(MAIN, stations=stations)[1])


@pytest.mark.parametrize("lines", [[MAIN], turned(MAIN)])
@pytest.mark.parametrize(("way", "order"), [("upstream", 1), ("downstream", -1)])
def test_antennas_show_the_mouth_whichever_way_the_fish_go(lines, way, order):
    towers = {f"T{north}": north for north in (15, 25, 35)[::order]}
    stations = [{"station": name, **spot(0, north)} for name, north in towers.items()]
    tags = [release(fish_id=name, length_mm=300) for name in "ABC"]

    def visits(day):
        time = datetime(2024, 7, day, tzinfo=UTC)
        visit = {"first_at": time, "last_at": time, "records": 9, "decodes": 9, "left_toward": way}
        visit |= {"noise_hits": 0, "log_odds": 10.0}
        return Stays.from_rows({"location_id": 0, "fish_id": name, **visit} for name in "ABC")

    stays = {Site("tower", name): visits(day) for day, name in enumerate(towers, 1)}
    study = replace(make_study(stations=stations, tags=tags), lines=drawn(lines))
    assert is_right_way_up(place_study(study, lambda: stays)[0])


@pytest.mark.parametrize(
    ("heights", "is_turned"),
    [((300, 120, 2), True), ((2, 120, 300), False), ((0, 0, 0), False), ((9, 8, -9999), False)],
)
def test_heights_show_the_mouth(tmp_path, heights, is_turned):
    points = [[-160, north, z] for north, z in zip((61.4, 61.2, 61), heights, strict=True)]
    (tmp_path / "river.geojson").write_text(
        json.dumps({"type": "LineString", "coordinates": points})
    )
    study = make_study()
    lines, _ = read_lines(tmp_path, study.settings.river)
    river, _ = place_study(replace(study, lines=lines))
    assert river.vertices["latitude"][0] == pytest.approx(61 if is_turned else 61.4)


@pytest.mark.parametrize(
    ("folder", "settings", "mouth"),
    [
        ("gulkana", {"file": "Gulk_UTM5.shp"}, (62.221495, -145.394661)),
        ("tanana-2019/raw", {"gap_km": 1}, (62.598137, -164.795795)),
    ],
)
@pytest.mark.parametrize("is_turned", [False, True])
def test_real_maps_show_their_mouths(outside_data, folder, settings, mouth, is_turned):
    study = make_study({"river": settings})
    lines, _ = read_lines(outside_data / folder, study.settings.river)
    if is_turned:
        lines = lines.reverse().sort("line", maintain_order=True)
    river, _ = place_study(replace(study, lines=lines))
    start = river.vertices.select(pl.col("latitude", "longitude").first()).row(0)
    assert np.allclose(start, mouth, atol=1e-4)


def test_a_detached_first_line_is_kept_while_nothing_is_on_the_others():
    _, study = placed(line((0, 0), (0, 5)), line((0, 6), (0, 50)))
    assert "Left out 1 line" in said(study)


def test_a_later_download_that_shows_the_river_upside_down_stops_the_run(camp):
    def at(north):
        return "{latitude},{longitude}".format(**spot(0, north))

    ends = [[-160, spot(0, north)["latitude"]] for north in (50, 0)]
    camp.write("river.geojson", json.dumps({"type": "LineString", "coordinates": ends}))
    (camp.raw / "reaches.csv").unlink()
    camp.write("stations.csv", f"station,latitude,longitude,role\nW1,{at(45)},count\n")
    tags = pl.read_csv(camp.raw / "tags.csv", infer_schema=False).drop("reach", "rkm")
    camp.write("tags.csv", tags.with_columns(**spot(0, 20)).write_csv())
    assert camp.do("run").status == 0
    visits = [text for n in (1, 2, 3) for text in visit(f"F{n}", f"2024-06-0{n + 3} 10:00")]
    camp.download("W1/a.csv", visits)
    again = camp.do("run")
    assert (again.status, f"mouth = [{AT_MOUTH}]" in again.err) == (1, True)
