"""Studies without lines."""

import pytest

from tests.pipeline.river.maps import MAIN, placed, refusal, release, said, spot


def reach(name, flows_into=None, mouth_rkm=0):
    kind = "tributary" if flows_into else "mainstem"
    return {"reach": name, "kind": kind, "flows_into": flows_into, "mouth_rkm": mouth_rkm}


@pytest.mark.parametrize(
    ("reaches", "words"),
    [
        ([reach("Main"), reach("Alder", "Mane", 5)], 'no reach "Mane". Did you mean "Main"?'),
        ([reach("Main"), reach("Other")], "flows_into is empty for Main and Other"),
        ([reach("Main"), reach("A", "B", 5), reach("B", "A", 6)], "lines 3 and 4"),
        ([reach("A", "A", 5)], "circle"),
        ([reach("Main"), reach("A", "Main", 50), reach("B", "A", 6)], "below its mouth at 50"),
    ],
)
def test_reaches_that_make_no_tree_are_refused(reaches, words):
    assert words in refusal(reaches=reaches)


def test_the_reaches_sheet_adds_a_creek_that_is_not_drawn():
    river, study = placed(
        MAIN,
        reaches=[reach("main"), reach("Creek", "Main", 30), reach("Far", "Main", 80)],
        tags=[release(reach="Creek", rkm=33)],
        stations=[{"station": "T1", "rkm": 11, **spot(0, 10)}],
    )
    assert river.tree["mouth_rkm"].to_list() == [0, 30, 80]
    assert river.tree["reach"].to_list() == ["Main", "Creek", "Far"]
    assert study.tags["latitude"][0] is None
    assert "above its line's end" in said(study)


def test_one_reach_named_in_the_sheets_is_the_river():
    river, study = placed(tags=[release(reach="Situk", rkm=2)])
    assert river.tree.rows() == [("Situk", "mainstem", None, 0, None)]
    assert not study.problems


def test_reaches_only_named_in_the_sheets_make_a_guessed_tree_with_a_warning():
    river, study = placed(
        tags=[release(reach="Main", rkm=5)],
        stations=[{"station": "W1", "reach": "Alder", "rkm": 82}],
        sightings=[{"fish_id": "F1", "seen_at": "2024-07-01", "reach": "Old Creek"}],
    )
    assert river.tree.select("reach", "flows_into", "mouth_rkm").rows() == [
        ("Main", None, 0),
        ("Alder", "Main", 82),
        ("Old Creek", "Main", 5),
    ]
    assert "is a guess" in said(study)


def test_positions_alone_get_no_made_up_kilometres():
    river, study = placed(tags=[release(**spot(0, 5))])
    assert not river.has_lines
    assert study.tags.select("reach", "rkm").rows() == [("Mainstem", None)]
    assert "no river kilometre" in said(study)
