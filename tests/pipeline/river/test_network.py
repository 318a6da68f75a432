"""Lines as GIS users have them."""

import random
from dataclasses import replace
from itertools import pairwise

import polars as pl
import pytest

from pipeline.ingest.gis import read_lines
from pipeline.river.build_river import place_study
from pipeline.river.model import PositionColumns
from schemas.tables.field_tables import Lines
from tests.builders import make_study
from tests.pipeline.river.maps import (
    ALDER,
    MAIN,
    MOUTH,
    km,
    line,
    place_of,
    placed,
    refusal,
    said,
    swim_km,
)


def reaches(river):
    return river.tree.select("reach", "kind", "flows_into").rows()


def test_a_tributary_that_ends_between_two_vertices_joins_there():
    river, study = placed(MAIN, ALDER)
    assert reaches(river) == [("Main", "mainstem", None), ("Alder", "tributary", "Main")]
    assert river.tree["mouth_rkm"][1] == km(20)
    assert place_of(river, 10, 20) == ("Alder", km(30))
    assert all(problem.severity == "note" for problem in study.problems)


@pytest.mark.parametrize("seed", range(8))
def test_cutting_reversing_shuffling_and_nudging_the_lines_changes_no_distance(seed):
    dice = random.Random(seed)
    rivers = {
        "Main": [(0, north) for north in range(0, 51, 5)],
        "Alder": [(east, 22) for east in range(0, 16, 3)],
        "Fork": [(9, north) for north in range(22, 31, 2)],
    }
    pieces = []
    for name, points in rivers.items():
        for ends in pairwise(points):
            nudged = [
                [part + dice.uniform(-0.01, 0.01) * (seed % 2) for part in end] for end in ends
            ]
            pieces.append(line(*dice.sample(nudged, 2), reach=name if seed < 4 else None))
    river, _ = placed(*dice.sample(pieces, len(pieces)), settings=MOUTH)
    assert river.tree["mouth_rkm"].to_list() == [0, km(22, 0.15), km(31, 0.2)]
    assert swim_km(river, (0, 48), (9, 29)) == km(26 + 9 + 7, 0.25)


def test_unnamed_lines_make_the_longest_way_the_mainstem():
    stem, short, long = line((0, 0), (0, 10)), line((0, 10), (5, 10)), line((0, 30), (0, 10))
    river, _ = placed(stem, short, long)
    assert river.tree.select("reach", "kind", "top_rkm").rows() == [
        ("Mainstem", "mainstem", km(30)),
        ("Tributary at rkm 10.0", "tributary", km(15)),
    ]


def test_one_drawn_line_stays_the_mainstem_beside_a_longer_tributary():
    river, _ = placed(line((0, 0), (0, 30)), line((0, 25), (40, 25)))
    assert place_of(river, 0, 29) == ("Mainstem", km(29))


def test_kinds_alone_choose_the_mainstem():
    river, _ = placed(
        line((0, 0), (0, 10), kind="mainstem"),
        line((0, 10), (40, 10), kind="tributary"),
        line((0, 10), (0, 20), kind="mainstem"),
    )
    assert river.tree["kind"].to_list() == ["mainstem", "tributary"]
    assert place_of(river, 0, 19) == ("Mainstem", km(19))


def test_a_mainstem_that_changes_its_name_stays_mainstem():
    stations = [{"station": "T1", "reach": "Lower", "rkm": 5}]
    lower, upper = line((0, 0), (0, 10), reach="Lower"), line((0, 10), (0, 30), reach="Upper")
    river, _ = placed(lower, upper, stations=stations)
    assert reaches(river) == [("Lower", "mainstem", None), ("Upper", "mainstem", "Lower")]
    assert river.sections["section"].to_list() == ["Below T1", "Above T1", "Above T1"]


def test_an_unnamed_piece_through_a_lake_keeps_the_rivers_name():
    river, _ = placed(
        line((0, 0), (0, 10), reach="Main"),
        line((0, 10), (0, 12)),
        line((0, 12), (30, 12)),
        line((0, 12), (0, 20), reach="Main"),
    )
    assert river.tree.height == 2
    assert place_of(river, 0, 19) == ("Main", km(19))


@pytest.mark.parametrize("gap", [0, 0.08])
@pytest.mark.parametrize("name", [None, "Main", "Long Slough"])
def test_a_side_channel_is_the_same_reach_with_the_kilometres_beside_it(name, gap):
    slough = [line((gap, 10), (2, 13), reach=name), line((0, 16), (2, 13), reach=name)]
    river, study = placed(MAIN, *slough)
    assert reaches(river) == [("Main", "mainstem", None)]
    assert place_of(river, 2, 13) == ("Main", km(13, 0.05))
    assert ("Long Slough" in said(study)) == (name == "Long Slough")


def test_a_named_river_keeps_its_bend_where_a_slough_cuts_across():
    bend = line((0, 0), (0, 10), (4, 13), (0, 16), (0, 30), reach="Main")
    river, _ = placed(bend, line((0, 10), (0, 16)))
    assert place_of(river, 0, 20) == ("Main", km(24))
    assert place_of(river, 0, 13) == ("Main", km(15))


def test_a_creek_that_enters_a_side_channel_joins_the_river_there():
    river, _ = placed(MAIN, line((0, 10), (2, 13), (0, 16)), line((2, 13), (12, 13), reach="Creek"))
    assert river.tree.row(1) == ("Creek", "tributary", "Main", km(13), km(23))
    assert place_of(river, 1, 11.5) == ("Main", km(11.5))


def test_a_braided_stretch_is_one_reach():
    braids = [((0, 10), (1, 11), (1, 15), (0, 16)), ((1, 12), (2, 13), (1, 14)), ((0, 13), (1, 13))]
    river, _ = placed(line((0, 0), (0, 50)), *(line(*points) for points in braids))
    assert river.tree.height == 1
    assert place_of(river, 2, 13) == ("Mainstem", km(13, 0.5))


def test_a_slough_marked_as_a_tributary_is_a_reach_from_its_lower_end():
    halves = [((0, 10), (4, 13)), ((4, 13), (2, 14.5)), ((2, 14.5), (0, 16))]
    river, _ = placed(MAIN, *(line(*h, reach="Slough", kind="tributary") for h in halves))
    assert river.tree.rows()[1:] == [("Slough", "tributary", "Main", km(10), km(20))]


def test_a_tributary_with_two_mouths_is_one_reach():
    river, _ = placed(MAIN, ALDER, line((0, 21), (2, 20), reach="Alder"))
    assert river.tree["reach"].to_list() == ["Main", "Alder"]
    assert place_of(river, 10, 20) == ("Alder", km(30))


def test_two_long_creeks_whose_sources_touch_stay_two_creeks():
    river, _ = placed(MAIN, line((0, 10), (30, 25)), line((30, 25), (0, 40)))
    assert river.tree["mouth_rkm"].to_list() == [0, km(10), km(40)]
    assert swim_km(river, (20, 20), (20, 30)) == km(30 + 2 * 500**0.5)


def test_a_gap_is_bridged_but_not_the_neck_of_a_meander():
    lower = line((0, 0), (0, 10), (5, 10))
    upper = line((5.05, 10), (5.05, 10.2), (0, 10.2), (0, 20))
    river, study = placed(lower, upper)
    assert river.tree["top_rkm"].to_list() == [km(15 + 0.05 + 0.2 + 5.05 + 9.8)]
    assert "Bridged 1 gap of up to 50 m" in said(study)


def test_a_tributary_drawn_a_little_past_the_mainstem_adds_no_reach():
    river, _ = placed(MAIN, line((15, 20), (-0.06, 20), reach="Alder"))
    assert river.tree["reach"].to_list() == ["Main", "Alder"]


@pytest.mark.parametrize(("gap", "is_joined"), [(0.24, True), (0.26, False)])
def test_a_piece_beyond_the_gap_setting_is_left_out_by_name(gap, is_joined):
    river, study = placed(MAIN, line((gap, 20), (10, 20), reach="Lost Creek"))
    assert ("Lost Creek" in river.tree["reach"]) is is_joined
    assert ("Lost Creek; 9.7 km" in said(study) and "ends 0.26 km" in said(study)) is not is_joined


def test_two_creeks_of_one_name_are_numbered():
    river, study = placed(MAIN, line((0, 10), (-5, 10), reach="Alder"), ALDER)
    assert place_of(river, 10, 20)[0] == "Alder"
    assert place_of(river, -4, 10)[0] == "Alder (2)"
    assert "share a name" in said(study)


def test_a_line_drawn_twice_or_with_repeated_vertices_counts_once():
    river, _ = placed(
        line((0, 0), (0, 0), (0, 9), (0, 9)), line((0, 9), (0, 0)), line((3, 3), (3, 3))
    )
    assert river.tree["top_rkm"].to_list() == [km(9)]


def test_the_mouth_setting_turns_a_river_drawn_from_its_source():
    river, _ = placed(line((0, 50), (0, 0)), settings=MOUTH)
    assert place_of(river, 0, 10) == ("Mainstem", km(10))


def test_a_mouth_set_partway_along_the_lines_earns_a_warning():
    assert "more than one line" in said(placed(line((0, -9), (0, 9)), settings=MOUTH)[1])


@pytest.mark.parametrize(
    ("mouth", "words"),
    [((-160, 61), "swapped"), ((61, 160), "Write 61, -160"), ((40, -100), "km from the river")],
)
def test_a_mistyped_mouth_is_refused(mouth, words):
    assert words in refusal(MAIN, settings={"river": {"mouth": mouth}})


def test_lines_of_no_length_are_refused():
    assert "no length" in refusal(line((0, 0), (0, 0)))


def test_a_river_may_cross_the_date_line():
    rows = [{"source_file": "r", "line": 0, "latitude": 0, "longitude": x} for x in (179.9, -179.9)]
    river, _ = place_study(replace(make_study(), lines=Lines.from_rows(rows)))
    fix = river.snap(pl.DataFrame({"latitude": [0.0], "longitude": [-179.95]}))
    assert fix["rkm"].item() == km(0.15 * 111.3195)


def test_thousands_of_short_lines_make_one_network():
    stem = [line((0, n / 20), (0, (n + 1) / 20)) for n in range(2000)]
    creeks = [line((n / 20, k), ((n + 1) / 20, k)) for k in range(1, 91) for n in range(20)]
    river, _ = placed(*stem, *creeks)
    assert river.tree.height == 91
    assert swim_km(river, (0.5, 10), (1, 90)) == km(81.5)


def test_the_gulkana_distances_agree_with_riverdist(outside_data):
    folder = outside_data / "gulkana"
    study = make_study({"river": {"file": "Gulk_UTM5.shp", "mouth": (62.221495, -145.394661)}})
    lines, problems = read_lines(folder, study.settings.river)
    river, _ = place_study(replace(study, lines=lines))
    pairs = pl.read_csv(folder / "distances.csv")
    start, end = (
        river.snap(pairs.select(latitude=f"{side}_latitude", longitude=f"{side}_longitude"))
        for side in ("from", "to")
    )
    both = start.with_columns(to_reach=end["reach"], to_rkm=end["rkm"])
    found = both.select(
        river.distance_km(PositionColumns(), PositionColumns("to_reach", "to_rkm"))
    ).to_series()
    assert not problems
    assert found.to_list() == pytest.approx(pairs["planar_km"].to_list(), rel=0.003)
