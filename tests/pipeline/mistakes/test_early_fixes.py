"""Release dates are checked against the surveys too. F1 is typed as released on 20 June."""

from dataclasses import replace

import pytest

from pipeline.ingest.tag_matching import TagMatcher
from pipeline.runner.season import Season
from pipeline.runner.site_summary import summarize_site
from pipeline.store.deduplicate import merge_files
from tests.builders import make_study
from tests.pipeline.river.maps import MOUTH, drawn
from tests.pipeline.tracks.field import RIVER, Field

PASS = (60, 70, 85, 100, 130, 100, 85, 70, 60)


@pytest.fixture
def field():
    field = Field(fish=2).tower("T1", 30).hears("T1", "22 08:00", fish=2)
    field.sheets["tags"][0]["released_at"] = "2024-06-20 09:00"
    return field


def mistakes(field):
    study = replace(make_study(MOUTH, **field.sheets), lines=drawn(RIVER))
    sites = [
        summarize_site(
            field._detections(site), merge_files(site, []).accounts, site, study, TagMatcher(study)
        )
        for site in field.logs
    ]
    return Season(lambda: study, lambda _: sites).mistakes.table.to_dicts()


def test_a_fish_that_a_flight_found_far_upriver_before_its_release_is_named(field):
    (found,) = mistakes(field.fixes(10, 0, 90, PASS))
    assert found["kind"] == "release_date"
    assert (
        "F1 was heard by survey S10 from 10 June, but is typed as released on 20 June"
        in found["detail"]
    )
    assert "check the date of survey S10" in found["remedy"]


def test_a_tag_that_is_switched_on_in_camp_is_no_mistake(field):
    assert mistakes(field.fixes(10, 0, 12, PASS)) == []


def test_a_tag_that_is_carried_in_the_aircraft_is_no_mistake(field):
    assert (
        mistakes(
            field.fixes(10, 0, 40).fixes(10, 0, 140, start="13:00").fixes(10, 0, 90, start="14:00")
        )
        == []
    )


def test_an_old_tag_with_the_code_of_a_fish_that_then_passes_the_first_tower_is_no_mistake(field):
    assert mistakes(field.fixes(10, 0, 90, PASS).hears("T1", "22 09:00")) == []


def test_a_code_that_interference_repeats_a_few_times_is_no_mistake(field):
    assert mistakes(field.fixes(10, 0, 90, PASS[:4])) == []
