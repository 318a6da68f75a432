"""Radio tags: their frequencies, and which fish had each one when."""

from datetime import timedelta

import pytest

from tests.builders import at

WITH_END = "fish_id,frequency,code,released_at,ends_at"


def with_frequencies(folder, typed):
    return folder.tags(*(f"F{n},{f},{n},2024-06-03" for n, f in enumerate(typed.split())))


@pytest.mark.parametrize(
    ("typed", "khz"),
    [
        ("150.12 150120 0120 120", [150_120] * 4),
        ("150.123 9963", [150_123, 149_963]),
        ("150.123 164.100 4305", [150_123, 164_100, 164_305]),
        ("150.5 4305", [150_500, 4305]),
        ("150.12 150 1.5E+02", [150_120, 150_000, 150_000]),
        ("123 150 9963", [123, 150, 9963]),
        ("5 7", [5, 7]),
    ],
)
def test_frequencies_are_read_beside_each_other(folder, typed, khz):
    assert with_frequencies(folder, typed).column("tags", "frequency_khz") == khz


@pytest.mark.parametrize(("unit", "khz"), [("mhz", 150_000), ("short", 150_150)])
def test_a_bare_150_among_both_forms_needs_the_setting(folder, unit, khz):
    assert "whole_frequencies" in with_frequencies(folder, "150 150.123 9963").errors()
    folder.settings(f'[sheets]\nwhole_frequencies = "{unit}"')
    assert folder.column("tags", "frequency_khz")[0] == khz


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("150", "whole_frequencies"),
        ("152.100 162.100 2300", "152.300 or 162.300"),
        ("15O.123", "not a tag's frequency"),
        ("151.263-24", "disagrees with code 0"),
    ],
)
def test_a_frequency_that_cannot_be_settled(folder, typed, words):
    assert words in with_frequencies(folder, typed).errors()


@pytest.mark.parametrize("column", ["frequency", "Tag"])
def test_a_tag_typed_in_one_cell(folder, column):
    folder.tags("F1,151.263-24,2024-06-03", columns=f"fish_id,{column},released_at")
    assert folder.load().tags.select("frequency_khz", "code").row(0) == (151_263, 24)


def test_a_bare_tag_number_is_not_taken_for_a_frequency(folder):
    said = folder.tags("F1,1001,2024-06-03", columns="fish_id,tag,released_at").errors()
    assert '"frequency" or "external_tag"' in said


@pytest.mark.parametrize("tag", ["unkn,12", ",12", ",", "150.1,unkn"])
def test_a_fish_whose_tag_is_not_known_stays_a_mark(folder, tag):
    folder.tags("F1,150.1,1,2024-06-03", f"F2,{tag},2024-06-03")
    assert folder.load().tags.select("frequency_khz", "code").row(1) == (None, None)
    assert "line 3: A fish with" in folder.said("warning")


def test_an_external_mark_needs_no_radio_tag_and_no_place(folder):
    header = "fish_id,frequency,code,released_at,external_tag,rkm\n"
    folder.sheets(tags=header + "F1,150.1,1,2024-06-03,,5\nF2,,,2024-06-03,0042,\n")
    assert (folder.column("tags", "external_tag"), folder.load().problems) == ([None, "0042"], ())


def test_one_code_on_two_frequencies_is_two_fish(folder):
    assert folder.tags("F1,150.1,1,2024-06-03", "F2,150.2,1,2024-06-03").load().tags.height == 2


def test_a_repeated_row_is_dropped_with_a_note(folder):
    folder.tags("F1,150.1,1,2024-06-03", "F1,150100,1,3 June 2024")
    assert folder.column("tags", "source_line") == [2]
    assert "line 3: A repeat" in folder.said("note")


def test_one_name_for_two_fish(folder):
    said = folder.tags("F1,150.1,1,2024-06-03", "F1,150.1,2,2024-06-03").errors()
    assert "lines 2 and 3: More than one row has fish_id F1" in said


def test_one_tag_in_two_fish_at_once(folder):
    assert folder.tags("F040,150.32,12,2024-06-03", "F087,0320,12,2024-06-18").errors() == (
        "tags.csv, lines 2 and 3: Tag 150.320-12 is in F040 and F087 from 2024-06-18. "
        "Correct one of them, or give F040 an ends_at."
    )


@pytest.mark.parametrize(
    ("ends", "again", "ended"),
    [
        ("2024-06-18 14:00", "2024-06-18 14:00", at("2024-06-18 14:00")),
        ("2024-06-18", "2024-06-18 14:00", at("2024-06-18 14:00")),
        ("2024-06-18 14:00", "2024-06-18", at("2024-06-18 14:00")),
        ("2024-06-17", "2024-06-18", at("2024-06-18") - timedelta(microseconds=1)),
    ],
)
def test_one_tag_in_two_fish_in_turn(folder, ends, again, ended):
    folder.tags(f"F2,150.1,1,{again},", f"F1,150.1,1,2024-06-03 09:00,{ends}", columns=WITH_END)
    assert folder.column("tags", "ends_at") == [None, ended]


def test_a_tag_is_not_free_a_minute_before_it_ends(folder):
    rows = "F1,150.1,1,2024-06-03,2024-06-18 14:01", "F2,150.1,1,2024-06-18 14:00,"
    assert "an earlier ends_at" in folder.tags(*rows, columns=WITH_END).errors()


@pytest.mark.parametrize("kind", ["harvest", "carcass", "recapture"])
def test_a_harvest_or_a_carcass_frees_a_tag_but_a_recapture_does_not(folder, kind):
    folder.tags("F1,150.1,1,2024-06-03", "F2,150.1,1,2024-06-18")
    folder.sheets(recoveries=f"fish_id,recovered_at,kind\nF1,2024-06-10 12:00,{kind}\n")
    if kind == "recapture":
        assert "is in F1 and F2" in folder.errors()
    else:
        assert folder.column("tags", "ends_at") == [at("2024-06-10 12:00"), None]


def test_pulse_tags_share_a_frequency_only_at_different_rates(folder):
    columns = "fish_id,frequency,Pulse rate,released_at"
    folder.tags("F1,164.053,40,2024-06-03", "F2,164.053,60,2024-06-03", columns=columns)
    assert folder.column("tags", "pulse_rate_ppm") == [40, 60]
    folder.tags("F1,164.053,40,2024-06-03", "F2,164.053,,2024-06-03", columns=columns)
    assert "Tag 164.053 is in F1 and F2" in folder.errors()


@pytest.mark.parametrize("frequency", ["151.99", "1990"])
def test_a_reference_tag_is_in_no_fish(folder, frequency):
    folder.settings('[tags]\nreference = ["151.990-75"]').tags(f"F1,{frequency},75,2024-06-03")
    assert "is a reference tag" in folder.errors()


def test_a_fish_with_the_code_that_receivers_log_for_noise(folder):
    assert "never heard" in folder.tags("F1,150.1,999,2024-06-03").said("warning")
