from datetime import timedelta

import pytest

from tests.builders import at
from tests.pipeline.health.towers import (
    TAGS,
    beacon,
    findings,
    fish,
    health_of,
    in_order,
    noise,
    outages,
    study_of,
)

FLAT_BATTERY = [*beacon("06-01", 241), *beacon("06-14", 240)]
THREE_DAYS = [(at("2024-06-11"), at("2024-06-14"))]


def test_a_flat_battery_shows_as_the_reference_tag_s_silence():
    health = health_of(T1=FLAT_BATTERY)
    assert (outages(health), findings(health)) == (THREE_DAYS, {})
    assert health.outages["evidence"][0] == "reference tag silent"


def test_a_silence_of_exactly_three_hours_is_not_yet_an_outage():
    health = health_of(
        T1=[*beacon("06-01", 25), *beacon("06-02 03:00", 22), *beacon("06-03 03:01", 9)]
    )
    assert outages(health) == [(at("2024-06-03"), at("2024-06-03 03:01"))]


def test_a_reference_tag_that_rests_each_night_makes_no_outages():
    days = [beacon(f"06-{day:02} 08:00", 24, minutes=30) for day in range(1, 10)]
    assert outages(health_of(T1=in_order(*days))) == []


def test_stray_noise_does_not_hide_a_cut_cable():
    assert (
        outages(health_of(T1=in_order(FLAT_BATTERY, noise("06-11 20:00", 3, 1000)))) == THREE_DAYS
    )


def test_a_fish_heard_in_the_silence_shows_that_the_tower_listened_then():
    health = health_of(T1=in_order(FLAT_BATTERY, fish("06-12 12:00", 7)))
    assert outages(health) == [
        (at("2024-06-11"), at("2024-06-12 12:00")),
        (at("2024-06-12 13:00"), at("2024-06-14")),
    ]


def test_a_dead_reference_tag_at_a_working_tower_is_no_outage():
    health = health_of(T1=in_order(beacon("06-01", 241), noise("06-01", 100, 300)))
    assert outages(health) == []
    assert "from 11 June 2024" in findings(health)["reference_tag"]


def test_without_a_reference_tag_only_a_gap_between_downloads_is_an_outage():
    lull = [*noise("06-01", 48, 60), *noise("06-04 12:00", 85, 60)]
    files = {"a": lull, "b": noise("06-08 01:00", 72, 60), "c": noise("06-14", 99, 60)}
    health = health_of(T1=files)
    assert outages(health) == THREE_DAYS
    assert health.outages["evidence"][0] == "gap between downloads"


def test_a_tower_that_is_often_quiet_for_days_has_no_outage_between_downloads():
    files = {day: [*fish(f"06-{day}"), *fish(f"06-{int(day) + 3}")] for day in ("10", "16", "22")}
    assert outages(health_of(T1=files)) == []


def test_excluded_records_are_not_counted_but_make_no_outage():
    period = {"from_at": "2024-06-02", "to_at": "2024-06-02 23:59"}
    study = study_of(exclusions=[{"site": "T1", **period, "reason": "test"}])
    records = in_order(beacon("06-01", 72), fish("06-01 23:00"), noise("06-03", 5, 60))
    health = health_of(study, T1=records)
    assert outages(health) == []
    assert health.daily_records.drop("station", "date").rows() == [
        (6, 24, 0),
        (0, 0, 0),
        (0, 24, 5),
    ]


def test_the_practice_season_has_its_two_outages_and_nothing_else(practice):
    truth = {"T03": ("2024-06-21", "2024-06-24"), "W2": ("2024-06-30", "2024-07-04")}
    found = practice.health.outages
    assert found["station"].to_list() == list(truth)
    for station, start, end, _ in found.rows():
        assert abs(start - at(truth[station][0])) <= timedelta(hours=2)
        assert abs(end - at(truth[station][1])) <= timedelta(hours=2)
    assert findings(practice.health) == {}


def test_a_few_quiet_days_around_a_download_are_no_outage():
    files = {"a": [*fish("06-03"), *fish("06-04")], "b": [*fish("06-08"), *fish("06-09")]}
    assert outages(health_of(T1=files)) == []


def test_a_gap_between_downloads_that_is_like_the_lulls_around_it_is_no_outage():
    before = in_order(noise("06-01", 24, 60), noise("06-03", 24, 60), noise("06-05", 48, 60))
    files = {"a": before, "b": noise("06-08 16:00", 99, 60)}
    assert outages(health_of(T1=files)) == []


def test_a_test_tag_heard_only_on_service_days_is_no_beacon():
    tests = (beacon(f"06-{day:02} 12:00", 12, minutes=1) for day in (1, 11, 21))
    assert outages(health_of(T1=in_order(*tests, fish("06-05"), fish("06-16")))) == []


@pytest.mark.parametrize(("signals", "is_outage"), [((70, 90, 120), True), ((120, 90, 70), False)])
def test_a_receiver_has_failed_if_several_fish_stop_at_full_strength(signals, is_outage):
    tags = [TAGS[0] | {"fish_id": f"F{code}", "code": code} for code in (1, 2, 3)]
    heard = [
        record | {"signal": signal}
        for tag in tags
        for record, signal in zip(fish("06-10", 3, code=tag["code"]), signals, strict=True)
    ]
    health = health_of(study_of(tags=tags), T1=in_order(heard, beacon("06-30", 3, minutes=1)))
    assert outages(health) == [(at("2024-06-10 00:20"), at("2024-06-30"))] * is_outage


@pytest.mark.parametrize(
    ("before", "after", "found"),
    [(6, 6, 1), (1, 1, 0), (1, 6, 0), (6, 1, 0)],
    ids=["mid-run", "one fish stays", "before the run", "after the run"],
)
@pytest.mark.parametrize("misreads", [0, 20])
def test_a_quiet_week_at_a_tower_of_fish_alone_is_an_outage_only_in_mid_run(
    before, after, found, misreads
):
    tags = [TAGS[0] | {"fish_id": f"F{n}", "code": 10 + n} for n in range(12)]
    early = [fish("06-04", 700 - 50 * n, code=10 + n) for n in range(before)]
    late = [fish("06-16", 700, code=16 + n) for n in range(after)]
    files = {
        "a": in_order(*early, noise("06-04", misreads, 340)),
        "b": in_order(*late, noise("06-16", misreads, 340)),
    }
    assert len(outages(health_of(study_of(tags=tags), T1=files))) == found


@pytest.mark.parametrize(("next_record", "found"), [("07-14", 0), ("09-01", 1)])
def test_after_the_run_a_gap_is_an_outage_only_if_a_download_must_be_missing(next_record, found):
    files = {"a": [*fish("06-10"), *fish("06-16"), *fish("06-22"), *fish("06-28")]}
    assert len(outages(health_of(T1=files | {"b": fish(next_record)}))) == found
