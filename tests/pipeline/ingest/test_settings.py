from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import settings as tries
from hypothesis import strategies as st

from pipeline.ingest.settings import load_settings
from schemas.problems import InputError
from tests.pipeline.ingest.sheets.folder import SETTINGS


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    raw = tmp_path_factory.mktemp("raw")

    def load_text(text):
        (raw / "study.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_settings(raw)

    return load_text


@pytest.fixture
def errors(load):
    def errors_in(text):
        with pytest.raises(InputError) as raised:
            load(text)
        return str(raised.value)

    return errors_in


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_notepad_saves_it(load, encoding):
    text = SETTINGS.replace("Test", "Rivière").replace("\n", "\r\n")
    assert load(text.encode(encoding)).name == "Rivière"


def test_curly_quotation_marks_are_straightened_only_where_they_enclose_a_value(load):
    settings = load('format = 1\nname = "The “Big” River"\ntimezone =\u00a0“America/Nome”\n')
    assert (settings.name, settings.timezone) == ("The “Big” River", "America/Nome")


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("date_ordr = 'mdy'", 4, 'Did you mean "date_order"?'),
        ("[tgs]\ncode_tolerance = 1", 4, 'Did you mean "tags"?'),
        ("[tags]\ncode_tolerence = 1", 5, 'Did you mean "code_tolerance"?'),
        ("tags = { code_tolerence = 1 }", 4, 'Did you mean "code_tolerance"?'),
        ("[tags]\nseason_end = 2024-08-31", 5, "belongs at the top"),
        ("preset = 'basic'", 4, "belongs under [fates]"),
        ("[river]\ncode_tolerence = 1", 5, '"code_tolerance"? That belongs under [tags]'),
        ("[sheets]\nzzz = 1", 5, "are encoding, decimal_mark and"),
        ("[receivers.columns]\nfrequncy = 'Ch'", 5, 'Did you mean "frequency"?'),
        ("[[fates.rules]]\n\n[[fates.rules]]\nwhen = 'otherwse'", 6, "otherwise"),
        ("[fates]\npreset = 'kuskokwin'", 5, 'Did you mean "kuskokwim"?'),
        ("[tags]\nreference = '151.990-75'", 5, "a list in square brackets"),
        ("[tags]\nreference = [\n'151.990-75',\n'tower']", 5, '"tower"'),
        ("[tags]\ncode_tolerance = -1", 5, "is -1, but should be greater than or equal to 0"),
        ("[tags]\ncode_tolerance = true", 5, "should be a number"),
        ("season_end = '8/31/2024'", 4, "a date such as 2024-08-31"),
        ("receiver_clock = 'AKDT'", 4, '"-08:00"'),
        ("[sheets]\nencoding = 'hex'", 5, "not a code page"),
        ("fates = 'basic'", 4, "should be a section"),
        ("name = 'Again'", 4, "given twice"),
        ("date_order = mdy", 4, "text in quotation marks"),
    ],
)
def test_a_faulty_setting_is_named_with_its_line_and_its_remedy(errors, more, line, words):
    said = errors(SETTINGS + more + "\n")
    assert said.splitlines()[-1].startswith(f"study.toml, line {line}: ")
    assert words in said


@pytest.mark.parametrize("zone", ["America/Anchorge", "america/anchorage", "Anchorage"])
def test_a_misspelt_time_zone(errors, zone):
    said = errors(SETTINGS.replace("America/Anchorage", zone))
    assert said.endswith('Did you mean "America/Anchorage"?')


@pytest.mark.parametrize("zone", ["AKDT", "America", "", "-08:00", "localtime"])
def test_what_is_no_time_zone(errors, zone):
    assert "not a time zone" in errors(SETTINGS.replace("America/Anchorage", zone))


def test_all_faults_come_at_once(errors):
    said = errors("format = 1\ntimezone = 'Mars'\n[tags]\nrefrence = []\n").splitlines()
    assert [line.partition(":")[0] for line in said] == [
        "study.toml",
        "study.toml, line 2",
        "study.toml, line 4",
    ]
    assert len(errors("format = 1\nname = A\ntimezone = UTC\n").splitlines()) == 2


def test_a_newer_format_is_refused_before_its_new_keys_are(errors):
    said = errors(SETTINGS.replace("1", "2") + "novelty = 1\n")
    assert "Upgrade fishfate" in said
    assert "novelty" not in said


def test_the_wrong_folder_or_file_name(tmp_path):
    raw = tmp_path / "raw"
    with pytest.raises(InputError, match="no such folder"):
        load_settings(raw)
    raw.mkdir()
    (raw / "study.toml.txt").touch()
    with pytest.raises(InputError, match=r"Rename study\.toml\.txt"):
        load_settings(raw)
    (raw / "study.toml").touch()
    with pytest.raises(InputError, match=r"Did you mean .*/raw\?"):
        load_settings(tmp_path)


_PIECES = [
    "[tags]\n",
    "[[fates.rules]]\n",
    "reference",
    "when",
    " = ",
    "[",
    "]",
    '"',
    "“",
    "1",
    "\n",
]


@tries(max_examples=80)
@given(st.binary() | st.lists(st.sampled_from(_PIECES)).map(lambda p: SETTINGS + "".join(p)))
def test_any_file_gives_settings_or_an_error(load, content):
    with suppress(InputError):
        load(content)
