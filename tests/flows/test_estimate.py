"""`fishfate estimate`, with the files that people really save."""

import json
import shlex

import pytest
import xlsxwriter

from flows.cli.estimate_text import describe_estimate
from schemas.estimate import Estimate
from tests.camp import fishfate
from tests.pipeline.estimate.published import EXAMPLES

TOGIAK = ("--marked", "290", "--examined", "241", "--recaptured", "9")
TABLE = "stratum,released,early,late\nJune,2500,200,50\nJuly,4000,0,400\nunmarked,,1800,8050\n"
TOTALS = "format = 1\n[totals]\nmarked = 100\nexamined = 200\nrecaptured = 20\n"


@pytest.fixture
def estimate(tmp_path):
    def run(command, text, *flags):
        path = tmp_path / ("weeks.csv" if command == "darroch" else "river.toml")
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return fishfate("estimate", command, str(path), *flags)

    return run


def as_json(said):
    assert said.status == 0, said.err
    return Estimate(**json.loads(said.out))


def test_counts_give_an_estimate_in_words():
    said = fishfate("estimate", "chapman", *TOGIAK, "--goal", "10096")
    assert "7,041 fish" in said.out
    assert "95% interval: 4,230 to 14,391" in said.out
    assert "below 10,096: 84.1%" in said.out


@pytest.mark.parametrize("interval", ["normal", "bootstrap", "hypergeometric", "bayes"])
def test_json_has_the_shape_of_a_runs_estimate(interval):
    flags = ("--interval", interval, "--level", "0.9", "--seed", "3", "--json")
    found = as_json(fishfate("estimate", "bailey", *TOGIAK, *flags))
    assert (found.method, found.interval, found.level) == ("bailey", interval, 0.9)
    assert found.lower < found.abundance == 7018 < found.upper


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (("--recaptured", "0"), 1),
        (("--recaptured", "300"), 1),
        (("--marked", "nan"), 1),
        (("--marked", "many"), 2),
        (("--level", "95"), 2),
        (("--interval", "exact"), 2),
        (("--seed", "-1"), 2),
    ],
)
def test_bad_counts_and_wrong_usage_print_no_number(flags, status):
    said = fishfate("estimate", "petersen", *TOGIAK, *flags)
    assert (said.status, said.out) == (status, "")


def test_sample_sizes():
    said = fishfate("estimate", "robson-regier", "--abundance", "10000", "--marked", "500")
    assert said.out == "Mark 500 fish and examine 1,172.\n"
    assert fishfate("estimate", "tortora", "--categories", "4").out == "Sample 156 fish.\n"


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        "\ufeffChum 2024,,,\n\n" + TABLE.title().replace("\n", ",,\n"),
        TABLE.replace(",", ";").replace("2500", "2.500").replace("400\n", "400,0\n"),
        TABLE.replace("1800", '"1,800"'),
        TABLE + "# unread tags are prorated\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(estimate, text):
    found = as_json(estimate("darroch", text, "--json"))
    assert found.abundance == pytest.approx(105_000)
    assert [stratum.stratum for stratum in found.strata] == ["June", "July"]
    assert not found.warnings


def test_a_workbook_with_empty_cells_for_no_recaptures(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "weeks.xlsx", {"strings_to_numbers": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(TABLE.replace(",0,", ",,").splitlines()):
            sheet.write_row(number, 0, row.split(","))
    found = as_json(fishfate("estimate", "darroch", str(tmp_path / "weeks.xlsx"), "--json"))
    assert found.abundance == pytest.approx(105_000)
    assert found.warnings == ("weeks.xlsx, line 3: Read 1 empty cell as no recaptures.",)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("unmarked", "total catch", "subtract those first"),
        ("unmarked,,1800,8050\n", "", 'named "July", not "unmarked"'),
        ("unmarked,,", "Total,6500,200,450\nunmarked,,", '"Total" is not a release stratum'),
        ("unmarked,,", "unmarked,", 'has 1800 under "released"'),
        ("late", "Total", '"Total" is a column of totals'),
        ("released", "tagged", '"tagged"'),
        ("200", "2OO", 'line 2: Found "2OO" under "early"'),
        ("200", "-200", '"-200"'),
        ("2500", "2.500", '"2.500" under "released"'),
        ("2500", "2,500", "Column 5 has no name"),
        ("8050", "", 'nothing under "late"'),
        ("2500", "249", "weeks.csv: Release stratum June has more recaptures"),
        ("July", "June", "named June"),
        (TABLE, "stratum,released,1\n", "too few rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(estimate, old, new, complaint):
    said = estimate("darroch", TABLE.replace(old, new))
    assert (said.status, said.out) == (1, "")
    assert complaint in " ".join(said.err.split())


def test_the_proposed_pooling_can_be_pasted():
    harrison = str(EXAMPLES / "harrison/2011.csv")
    lines = fishfate("estimate", "darroch", harrison).out.splitlines()
    flags = next(line for line in lines if "--pool-rows" in line).split()
    assert not as_json(fishfate("estimate", "darroch", harrison, *flags, "--json")).warnings


def test_every_command_in_the_examples_readme_runs(monkeypatch):
    monkeypatch.chdir(EXAMPLES.parent)
    spans = (EXAMPLES / "README.md").read_text(encoding="utf-8").split("`")
    commands = [shlex.split(span)[1:] for span in spans if span.startswith("fishfate estimate ")]
    assert len(commands) >= 8
    for command in commands:
        assert "Abundance: " in fishfate(*command).out


def test_a_flag_replaces_the_summarys_own_option(estimate):
    text = 'level = 0.8\ninterval = "normal"\n' + TOTALS
    found = as_json(estimate("summary", text, "--interval", "bayes", "--json"))
    assert (found.level, found.interval) == (0.8, "bayes")


def test_a_summary_can_hold_strata_or_a_darroch_table_of_its_own(estimate):
    rows = TOTALS.partition("[totals]")[2]
    strata = f'format = 1\nmethod = "petersen"\n[strata.female]{rows}[strata.male]{rows}'
    assert as_json(estimate("summary", strata, "--json")).abundance == 2000
    table = "released = [250, 400]\nrecaptured = [[20, 5], [0, 40]]\nunmarked = [180, 805]"
    found = as_json(estimate("summary", f"format = 1\n[darroch]\n{table}", "--json"))
    assert found.abundance == pytest.approx(10_500)


def test_a_towers_hourly_counts_give_the_fish_examined(estimate):
    days = f"[{[2] * 24}, [{'nan, ' * 24}], {[3, 5] * 12}]"
    text = TOTALS.replace("examined = 200", "") + f"[tower]\nminutes = 20\nhourly_counts = {days}"
    found = as_json(estimate("summary", text, "--json"))
    assert found.examined == 144 + 216 + 288
    assert found.figures[0].value == pytest.approx(648 / (101 * 649 / 21 - 1))


def test_tests_that_go_against_a_pooled_estimate_warn_and_switch_nothing(estimate):
    shares = "[tests.equal_marking]\nmarked = [19, 1]\nunmarked = [81, 99]\n"
    sexes = "[tests.sex]\nmarked = [20, 80]\nexamined = [40, 160]\nrecaptured = [18, 2]\n"
    found = as_json(estimate("summary", TOTALS + shares + sexes, "--json"))
    assert found.method == "chapman"
    assert "Darroch" in found.warnings[0]
    assert found.warnings[1].startswith("Case IV")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1\n", "", "Add format = 1"),
        ("format = 1", "format = 2", "Upgrade fishfate"),
        ("examined", "examind", 'Did you mean "examined"?'),
        ("marked = 100", "", "line 2: totals.marked is missing"),
        ("examined = 200", "", "examined is missing"),
        ("[totals]", "[tower]\nhourly_counts = [[1]]\n[totals]", "cannot stand for"),
        ("[totals]", "[composition.sex]\nmale = 1\n[totals]", "at least two fish"),
        ("200", "-200", 'line 4: totals.examined has "-200"'),
        ("200", "nan", "line 4"),
        ("200", "true", "line 4"),
        ("200", "1,200", "is not a valid setting"),
        ("= 20\n", "= 0\n", "river.toml: There are no recaptures"),
        ("[totals]", 'method = "darroch"\n[totals]', "does not hold one design"),
        (TOTALS, "format = 1", "does not hold one design"),
        (TOTALS, 'format = 1\n[darroch]\ntable = "gone.csv"', "gone.csv"),
        (TOTALS, "format = 1\n[darroch]", "no release strata"),
        ("[totals]", "[tests.equal_marking]\nmarked = [1]\nunmarked = [1, 2]\n[totals]", "line up"),
        ("[totals]", "[survey]\npeak_count = 0\n[totals]", "at least one fish"),
    ],
)
def test_a_bad_summary_is_refused_with_its_place_and_cause(estimate, old, new, complaint):
    said = estimate("summary", TOTALS.replace(old, new))
    assert (said.status, said.out) == (1, "")
    assert complaint in " ".join(said.err.split())


def test_a_season_without_a_second_event_is_described_by_its_warning():
    text = describe_estimate(Estimate(method="chapman", marked=12, warnings=("No counts yet.",)))
    assert text == "No estimate (Chapman)\nMarked 12\n\nWarning: No counts yet."
