"""Mortality codes and three-digit frequencies, from the sheet and the logs to the tracks."""

import pytest

from pipeline.runner.season import run_in_memory
from tests.camp import fishfate

OFFSET = "[receivers]\nmortality_code_offset = 100\n"
ONE_COLUMN = '[receivers]\ncolumns = { code_and_mortality = "code" }\n'


def tags(camp, *radios):
    rows = (f"F{n},{radio},2024-06-01 09:00,Main,5\n" for n, radio in enumerate(radios, 1))
    camp.write("tags.csv", "fish_id,frequency,code,released_at,reach,rkm\n" + "".join(rows))


def hears(camp, station, *radios, columns="frequency,code"):
    day = {"T1": 3, "W1": 5}[station]
    rows = (
        f"2024-06-0{day} {10 + hour}:00:{second:02},{radio}\n"
        for hour, radio in enumerate(radios)
        for second in range(0, 60, 5)
    )
    camp.write(f"towers/{station}/a.csv", f"time,{columns}\n" + "".join(rows))


def visits(camp):
    found = run_in_memory(camp.raw).tracks.locations.filter(source="tower")
    return found.select("fish_id", "is_mortality").rows()


def said(camp):
    return [f"{p.severity}: {p}" for p in run_in_memory(camp.raw).file_problems]


@pytest.mark.parametrize("settings", [OFFSET, ONE_COLUMN])
def test_code_100_is_a_live_tag_and_code_200_is_that_tag_dead(camp, settings):
    camp.set(settings)
    tags(camp, "151.200,99", "151.200,100", "151.300,100", "151.400,0")
    hears(camp, "T1", "151.200,199", "151.200,100", "151.300,200", "151.400,100")
    assert visits(camp) == [("F1", True), ("F2", False), ("F3", True), ("F4", True)]
    assert said(camp) == []


def test_without_the_setting_a_high_code_is_another_tag(camp):
    tags(camp, "151.200,12")
    hears(camp, "T1", "151.200,112")
    assert visits(camp) == []


def test_the_offset_leaves_a_file_with_a_mortality_column_alone(camp):
    camp.set(OFFSET)
    tags(camp, "151.200,12")
    hears(camp, "T1", "151.200,112,0", columns="frequency,code,mortality_count")
    assert visits(camp) == []


def test_a_mortality_code_that_is_another_tag_s_code_is_that_tag_with_a_warning(camp):
    camp.set(OFFSET)
    tags(camp, "151.200,12", "151.200,112")
    hears(camp, "T1", "151.200,112")
    assert visits(camp) == [("F2", False)]
    assert "151.200-12 (logged as 112)" in said(camp)[0]


def test_code_999_is_noise_whatever_the_tags_and_settings(camp):
    camp.set(OFFSET + "[tags]\ncode_tolerance = 1\n")
    tags(camp, "151.200,899", "151.300,998", "151.400,999")
    hears(camp, "T1", "151.200,999", "151.300,999", "151.400,999")
    assert visits(camp) == []


def test_a_stored_log_is_read_again_when_the_offset_or_a_high_code_is_added(camp):
    tags(camp, "151.200,12")
    hears(camp, "T1", "151.200,112", "151.200,100")
    codes = []
    for change in (
        lambda: None,
        lambda: camp.set(OFFSET),
        lambda: tags(camp, "151.200,12", "151.200,100"),
    ):
        change()
        camp.do("ingest")
        codes.append(sorted(set(camp.stored()["code"])))
    assert codes == [[100, 112], [0, 12], [12, 100]]


def test_three_digits_match_the_one_logged_frequency_that_fits(camp):
    tags(camp, "240,21", "260,22")
    hears(camp, "T1", "151.240,21", "151.260,22")
    hears(camp, "W1", "1240,21")
    assert camp.do("run").status == 0
    heard = camp.csv("tracks").filter(source="tower").select("fish_id", "site").rows()
    assert heard == [("F1", "T1"), ("F1", "W1"), ("F2", "T1")]
    assert any("240 as 151.240 and 260 as 151.260" in n for n in camp.json("run.json")["notes"])


def test_three_digits_match_a_pulse_tag_within_its_tolerance(camp):
    tags(camp, "240,")
    hears(camp, "T1", "164.241", columns="frequency")
    assert visits(camp) == [("F1", False)]


def test_the_tags_codes_tell_two_fitting_frequencies_apart(camp):
    tags(camp, "240,21")
    hears(camp, "T1", "152.240,77", "151.240,21")
    assert visits(camp) == [("F1", False)]


def test_a_four_digit_form_that_was_logged_anywhere_keeps_its_meaning(camp):
    tags(camp, "0240,21")
    hears(camp, "T1", "150.240,21")
    hears(camp, "W1", "151.240,21")
    assert visits(camp) == [("F1", False)]
    assert "taken as 150.240" in said(camp)[0]


def test_two_frequencies_that_fit_equally_stop_the_run_even_at_different_towers(camp):
    tags(camp, "240,21")
    hears(camp, "T1", "151.240,21")
    hears(camp, "W1", "152.240,21")
    message = "tags.csv, line 2: Frequency 240 could be 151.240 or 152.240"
    run, check = camp.do("run"), fishfate("check", camp.raw)
    assert (run.status, check.status) == (1, 1)
    assert message in run.err
    assert message in check.out
