"""A review from the keyboard, in a real browser: decide, save, run again."""

import csv
import io
import shutil
from datetime import date, datetime
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl

from pipeline import open_results
from tests.camp import SAMPLE, Camp, fishfate, visit
from tests.pipeline.report.studies import as_sheet, river_file

FORMULA = '=HYPERLINK("http://x", "Seen"); Ты, 鮭'


def decide(page, key, reason, **fields):
    page.focus("#detail")
    page.keyboard.press(key)
    assert page.input_value("[name=reason]") == ""
    page.keyboard.insert_text(reason)
    for name, value in fields.items():
        page.focus(f"#decide [name={name}]")
        page.select_option(f"#decide [name={name}]", value)
    page.keyboard.press("Enter")


def go_to(page, name):
    page.fill("#search", name)
    page.press("#search", "Enter")


def save(page, folder, files=2):
    """Press S, and move the files to a folder as the page says to."""
    saved = []
    page.on("download", lambda download: saved.append(download))
    page.keyboard.press("s")
    while len(saved) < files:
        page.wait_for_event("download")
    for download in saved:
        download.save_as(folder / download.suggested_filename)
    return sorted(download.suggested_filename for download in saved)


def cells(path, separator=","):
    text = path.read_bytes().decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


def test_three_fish_are_reviewed_and_the_next_run_has_the_decisions(read, sample, tmp_path):
    results, first_out = sample
    raw, out = shutil.copytree(SAMPLE, tmp_path / "raw"), tmp_path / "processed"
    shutil.copytree(first_out, out)
    queue = results.fates.fish.filter("needs_review").sort("review_rank")
    first, second = queue.head(2).rows(named=True)
    fixes = results.tracks.locations.filter(
        ~pl.col("fish_id").is_in([first["fish_id"], second["fish_id"]]), source="survey"
    )
    third = fixes["fish_id"][0]
    page = read(out, "#fish")

    page.keyboard.press("j")
    page.keyboard.press("k")
    decide(page, "c", FORMULA)
    assert page.text_content("#detail-name") == second["fish_id"]
    decide(page, "o", "-1 km from the camp", fate="dead")
    go_to(page, third)
    page.keyboard.press("ArrowLeft")
    excluded = int(page.input_value("#place"))
    decide(page, "x", "@noise")
    page.reload()
    progress = page.text_content("#progress")
    assert "3 decisions not saved" in progress
    assert save(page, raw) == ["exclusions.csv", "overrides.csv"]
    for name in ("overrides", "exclusions"):
        assert not any(c.startswith(tuple("=+-@")) for r in cells(raw / f"{name}.csv") for c in r)

    said = fishfate("run", raw, "--direct")
    assert said.status == 0, said.err
    after = open_results(out)
    fates = {row["fish_id"]: row for row in after.fates.rows(named=True)}
    confirmed, overridden = fates[first["fish_id"]], fates[second["fish_id"]]
    assert (confirmed["fate"], confirmed["needs_review"]) == (first["fate"], False)
    assert (overridden["fate"], overridden["is_censored"]) == ("dead", True)
    assert FORMULA in confirmed["evidence"]
    assert "-1 km from the camp" in overridden["evidence"]
    before = pl.concat([results.tracks.locations, results.tracks.screened], how="diagonal")
    now = pl.concat([after.tracks, after.table("screened")], how="diagonal_relaxed")
    kept = before.filter(pl.col("location_id") != excluded, fish_id=third)
    assert sorted(now.filter(fish_id=third)["records"]) == sorted(kept["records"])
    roughly = int(progress.split("roughly ")[1].split(".")[0].replace(",", ""))
    assert abs(after.estimate.abundance / roughly - 1) < 0.01

    page.reload()
    assert page.text_content("#progress").startswith("0 of")
    assert page.text_content("#review-notes") == ""
    assert page.is_disabled("#save")


def test_saving_keeps_every_cell_of_a_sheet_with_its_own_name_and_headings(read, camp):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00") + visit("F1", "2024-06-05 10:00"))
    camp.set('[sheets.overrides]\nfile = "Review 24.csv"\ncolumns = { fish_id = "Unique" }\n')
    old = [
        ["# Kept by the crew"],
        ["Why", "Unique", "Fate", "Page"],
        ['Seen; "red"', "F2", "dead", "=B2"],
        ["# Ask about F3"],
        ["Guess", "f3", "dead", "-7"],
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(old)
    camp.write("Review 24.csv", text.getvalue())
    heading = "site,from,from time,to,to time,reason,crew"
    row = ("W1", "5/20/2024", "08:00", "5/21/2024", "09:00", "Test", "A")
    camp.write("exclusions.csv", as_sheet(heading, row))
    camp.do("run")
    page = read(camp.out, "#fish=F3")
    decide(page, "o", "#N/A", fate="tributary", reach="Cold", is_censored="false")
    go_to(page, "F1")
    decide(page, "x", "'=typed so")
    assert save(page, camp.raw) == ["Review 24.csv", "exclusions.csv"]

    today = datetime.now(ZoneInfo("America/Anchorage")).date().isoformat()
    assert cells(camp.raw / "Review 24.csv", ";") == [
        old[0],
        [*old[1], "reach", "is_censored", "decided_on"],
        ['Seen; "red"', "F2", "dead", "'=B2", "", "", ""],
        old[3],
        ["'#N/A", "F3", "tributary", "-7", "Cold", "false", today],
    ]
    assert cells(camp.raw / "exclusions.csv")[1] == [*row, ""]
    assert camp.do("run").status == 0
    assert camp.csv("fates")["override_reason"].to_list() == [None, 'Seen; "red"', "#N/A"]
    visits = camp.csv("tracks").filter(source="tower")
    assert visits["first_at"].to_list() == ["2024-06-02T10:00:00-08:00"]
    page.reload()
    assert page.text_content("#review-notes") == ""


def test_a_workbooks_rows_are_saved_as_csv_with_the_step_that_it_needs(read, camp):
    book = openpyxl.Workbook()
    book.active.append(["fish_id", "fate", "reason", "decided_on", "note"])
    book.active.append(["F2", "dead", "On a bar", date(2024, 6, 20), "Photo 7"])
    book.save(camp.raw / "overrides.xlsx")
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    decide(page, "c", "Never heard")
    save(page, camp.raw)
    assert "Move overrides.xlsx out of that folder" in page.text_content("#review-notes")
    assert cells(camp.raw / "overrides.csv")[1] == [
        "F2",
        "dead",
        "On a bar",
        "2024-06-20",
        "Photo 7",
    ]
    (camp.raw / "overrides.xlsx").unlink()
    camp.do("run")
    assert camp.csv("fates")["override_reason"].to_list() == ["Never heard", "On a bar", None]


def test_decisions_stay_with_their_study_and_are_set_aside_if_the_fish_changes(
    read, camp, tmp_path
):
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    decide(page, "c", "  ")
    assert page.is_disabled("#save")
    page.keyboard.press("Escape")
    for name in ("F1", "F2"):
        go_to(page, name)
        decide(page, "c", "Never heard")
    twin = Camp(tmp_path / "twin")
    shutil.copytree(camp.out, twin.out)
    assert read(twin.out).is_disabled("#save")

    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("run")
    later = read(camp.out, "#fish=F1")
    page.locator("#review-notes >> text=Reload this page").wait_for()
    assert page.is_disabled("#save")
    assert "has changed since" in later.text_content("#review-notes")
    save(later, tmp_path)
    assert [row[0] for row in cells(tmp_path / "overrides.csv")] == ["fish_id", "F2"]

    camp.do("run")
    later.reload()
    assert "the sheets of this run do not have it" in later.text_content("#review-notes")
    assert later.is_disabled("#save")
    later.click("text=Use it again")
    assert "1 decision not saved" in later.text_content("#progress")


def test_a_fish_cannot_be_confirmed_while_an_exclusion_may_change_its_fate(read, camp):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    decide(page, "c", "Fine")
    go_to(page, "F1")
    decide(page, "x", "Noise")
    page.keyboard.press("c")
    assert "run again before you confirm" in page.text_content("#refusal")
    assert "Confirmed" not in page.text_content("#detail-decisions")
    page.keyboard.press("u")
    assert page.is_disabled("#save")


def test_excluding_a_fix_takes_both_of_its_passes_and_leaves_the_one_between(read, camp):
    def pass_by(day, minute, latitude, fish=10):
        times = [f"2024-{day} 10:{minute}:{second}.5" for second in (10, 20, 30, 40)]
        return [(time, "150.123", fish, 100, latitude, -160) for time in times]

    (camp.raw / "reaches.csv").unlink()
    lines = {"Main": [[-160, 60], [-160, 60.27], [-160, 61]], "Cold": [[-160, 60.27], [-159, 60.3]]}
    camp.write("river.geojson", river_file(**lines))
    # The folder holds two surveys, so the one in August is given a name of its own.
    june = pass_by("06-10", 10, 60.1, fish=20) + pass_by("06-10", 20, 60.15, fish=30)
    august = pass_by("08-10", 10, 60.1) + pass_by("08-10", 30, 60.5) + pass_by("08-10", 50, 60.1)
    heading = "time,frequency,code,signal,latitude,longitude"
    camp.write("surveys/air/log.csv", as_sheet(heading, *june, *august))
    camp.do("run")
    (fix,) = camp.csv("tracks").filter(fish_id="F1", source="survey").rows(named=True)
    assert (fix["site"], fix["records"]) == ("air (2024-08-10)", "8")
    page = read(camp.out, "#fish=F1")
    page.select_option("#place", fix["location_id"])
    decide(page, "x", "A tag in the aircraft")
    save(page, camp.raw)
    assert camp.do("run").status == 0
    left = pl.concat([camp.csv("tracks"), camp.csv("screened")], how="diagonal")
    assert left.filter(fish_id="F1", source="survey")["latitude"].to_list() == ["60.5"]


def test_undoing_a_saved_decision_asks_for_the_files_to_be_saved_again(read, awkward, tmp_path):
    page = read(awkward.out, "#fish")
    go_to(page, "=1+1")
    decide(page, "c", "Fine")
    save(page, tmp_path)
    assert cells(tmp_path / "overrides.csv")[2][:2] == ["'=1+1", "confirmed"]
    page.keyboard.press("u")
    assert page.text_content("#detail-name") == "=1+1"
    assert "Save them again" in page.text_content("#review-notes")
    save(page, tmp_path)
    assert cells(tmp_path / "overrides.csv") == cells(awkward.raw / "overrides.csv")
