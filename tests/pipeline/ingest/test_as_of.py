from datetime import date

from pipeline.ingest.study_folder import study_as_of
from tests.builders import at, make_study

DAY = date(2024, 6, 20)


def test_the_day_ends_at_local_midnight_and_later_fish_take_their_rows_with_them():
    study = make_study(
        tags=[
            {"fish_id": "F1", "released_at": "2024-06-03", "ends_at": "2024-06-21 08:00"},
            {"fish_id": "F2", "released_at": "2024-06-03", "ends_at": "2024-06-20 08:00"},
            {"fish_id": "F3", "released_at": "2024-06-20 23:59"},
            {"fish_id": "F4", "released_at": "2024-06-21 00:00"},
        ],
        recoveries=[
            {"fish_id": "F1", "recovered_at": "2024-06-21 08:00", "kind": "harvest"},
            {"recovered_at": "2024-06-20 22:00", "kind": "recapture"},
        ],
        counts=[{"site": "W1", "date": day} for day in ("2024-06-20", "2024-06-21")],
        overrides=[{"fish_id": fish, "fate": "dead", "reason": "Seen"} for fish in ("F1", "F4")],
    )
    cut = study_as_of(study, DAY)
    assert cut.as_of == DAY
    assert cut.tags["ends_at"].to_list() == [None, at("2024-06-20 08:00"), None]
    assert cut.recoveries["kind"].to_list() == ["recapture"]
    assert cut.counts["date"].to_list() == [DAY]
    assert cut.overrides["fish_id"].to_list() == ["F1"]


def test_a_survey_is_dated_by_its_row_its_name_or_its_sightings():
    names = [{"survey": name} for name in ("2024-06-20", "2024-06-21 boat", "late", "undated")]
    stretch = {"reach": "Main", "from_rkm": 0, "to_rkm": 9}
    study = make_study(
        surveys=[row | stretch for row in [*names, {"survey": "typed", "date": "2024-07-01"}]],
        sightings=[{"fish_id": "F1", "seen_at": "2024-07-04", "survey": "late"}],
    )
    assert study_as_of(study, DAY).surveys["survey"].to_list() == ["2024-06-20", "undated"]
