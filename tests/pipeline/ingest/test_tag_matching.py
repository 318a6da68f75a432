from pipeline.ingest.study_folder import is_excluded
from pipeline.ingest.tag_matching import TagMatcher
from schemas.site import Site
from schemas.tables.record_tables import Records
from tests.builders import make_study, table


def fish(fish_id, code, khz=150123, **more):
    return {
        "fish_id": fish_id,
        "frequency_khz": khz,
        "code": code,
        "released_at": "2024-06-03 09:00",
        **more,
    }


def heard(study, *records):
    usual = {"time": "2024-06-10 12:00", "frequency_khz": 150123, "source_line": 1}
    return TagMatcher(study).identify(table(Records, [usual | record for record in records]))


def whose(study, *records):
    return heard(study, *records)["fish_id"].to_list()


def test_one_code_on_two_frequencies_is_two_fish():
    study = make_study(tags=[fish("F1", 12), fish("F2", 12, 150320)])
    records = [{"code": 12, "frequency_khz": khz} for khz in (150320, 150123, 150124, None)]
    assert whose(study, *records) == ["F2", "F1", None, None]


def test_a_misread_code_goes_to_the_nearest_tag_and_a_tie_to_nobody():
    study = make_study({"tags": {"code_tolerance": 2}}, tags=[fish("F1", 10), fish("F2", 14)])
    records = [{"code": code} for code in (7, 8, 11, 12, 13, 16, 17)]
    assert whose(study, *records) == [None, "F1", "F1", None, "F2", "F2", None]


def test_a_misread_reference_tag_is_not_taken_for_a_fish():
    settings = {"tags": {"code_tolerance": 2, "reference": ["150.123-75"]}}
    found = heard(make_study(settings, tags=[fish("F1", 72)]), {"code": 74}, {"code": 73})
    assert found.select("fish_id", "is_reference", "is_known_tag").rows() == [
        (None, True, False),
        ("F1", False, True),
    ]


def test_a_tag_waiting_in_camp_is_not_its_neighbour_misread():
    tags = [fish("F1", 10), fish("F2", 11, released_at="2024-07-01")]
    found = heard(make_study({"tags": {"code_tolerance": 2}}, tags=tags), {"code": 11})
    assert found.select("fish_id", "is_known_tag").row(0) == (None, True)


def test_a_tag_used_three_times_gives_each_fish_its_own_period():
    study = make_study(
        tags=[
            fish("F3", 12, released_at="2024-07-01 09:00"),
            fish("F1", 12, ends_at="2024-06-10 12:00"),
            fish("F2", 12, released_at="2024-06-15 09:00", ends_at="2024-07-01 09:00"),
        ]
    )
    times = [
        "06-03 08:59",
        "06-03 09:00",
        "06-10 12:00",
        "06-10 12:01",
        "06-20 00:00",
        "07-01 09:00",
    ]
    records = [{"code": 12, "time": f"2024-{time}"} for time in times]
    assert whose(study, *records) == [None, "F1", "F1", None, "F2", "F3"]


def test_a_release_with_only_a_date_takes_the_tag_once_it_is_free():
    second = fish("F2", 12, released_at="2024-06-10", has_release_time=False)
    study = make_study(tags=[fish("F1", 12, ends_at="2024-06-10 11:00"), second])
    assert whose(study, {"code": 12, "time": "2024-06-10 08:00"}, {"code": 12}) == ["F1", "F2"]


def test_a_short_frequency_on_either_side_is_settled_by_the_code():
    study = make_study(tags=[fish("F1", 12), fish("F2", 13, 160123), fish("F3", 14, 9963)])
    pairs = [(123, 12), (123, 13), (149963, 14), (160123, 12)]
    records = [{"frequency_khz": khz, "code": code} for khz, code in pairs]
    assert whose(study, *records) == ["F1", "F2", "F3", None]


def test_a_pulse_tag_is_its_frequency_within_a_tolerance():
    study = make_study(tags=[fish("F1", None, 164053), fish("F2", None, 164057)])
    records = [{"frequency_khz": khz} for khz in (164050, 164051, 4054, 164055, 164056)]
    assert whose(study, *records, {"frequency_khz": 164053, "code": 3}) == [
        None,
        "F1",
        "F1",
        None,
        "F2",
        None,
    ]


def test_pulse_rates_tell_tags_on_one_frequency_apart_and_signal_mortality():
    tags = [
        fish("F1", None, pulse_rate_ppm=40, mortality_rate_ppm=80),
        fish("F2", None, pulse_rate_ppm=55),
    ]
    records = [{"pulse_rate_ppm": rate, "count": 18} for rate in (43, 44, 54, 79, None)]
    assert heard(make_study(tags=tags), *records).select("fish_id", "mortality_count").rows() == [
        ("F1", 0),
        (None, None),
        ("F2", None),
        ("F1", 18),
        (None, None),
    ]


def test_no_radio_tags_and_no_records():
    assert whose(make_study(tags=[fish("F1", None, None)]), {"code": 12}, {}) == [None, None]
    assert whose(make_study(), {"code": 12}) == [None]
    assert whose(make_study(tags=[fish("F1", 12)])) == []


def test_an_exclusion_covers_its_site_period_and_fish():
    def row(site, day, fish_id=None):
        period = {"from_at": f"2024-06-{day} 00:00", "to_at": f"2024-06-{day} 12:00"}
        return {"site": site, **period, "reason": "boat", "fish_id": fish_id}

    exclusions = [row("T1", 10, "F1"), row("T1", 11), row("T2", 12)]
    study = make_study(tags=[fish("F1", 12), fish("F2", 13)], exclusions=exclusions)
    cases = [
        ("10 12:00", 12),
        ("10 12:01", 12),
        ("10 12:00", 13),
        ("10 12:00", 99),
        ("11 00:00", 99),
        ("12 06:00", 12),
    ]
    found = heard(study, *({"time": f"2024-06-{time}", "code": code} for time, code in cases))
    excluded = found.select(is_excluded(study, Site("tower", "T1"))).to_series()
    assert excluded.to_list() == [True, False, False, False, True, False]
    assert found.filter(~is_excluded(study, Site("tower", "T3"))).height == 6
