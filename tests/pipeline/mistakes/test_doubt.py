"""How a likely mistake is shown, and how a study dismisses it."""

from itertools import accumulate

import polars as pl
import pytest

from tests.camp import Camp, fishfate, visit
from tests.pipeline.mistakes.crew import WEIR_COUNTS

DOUBT = "the counts at W1 look like running totals"


@pytest.fixture
def cumulative(tmp_path):
    camp = Camp(tmp_path)
    camp.download(
        "T1/a.csv", [line for n in "123" for line in visit(f"F{n}", f"2024-06-0{n} 18:00")]
    )
    camp.download("W1/b.csv", visit("F1", "2024-06-08 10:00") + visit("F9", "2024-07-02 10:00"))
    totals = enumerate(accumulate(WEIR_COUNTS[:30]), start=1)
    rows = "".join(f"W1,2024-06-{day:02},{total}\n" for day, total in totals)
    camp.write("counts.csv", f"site,date,count\n{rows}")
    return camp


def test_doubt_stands_beside_the_number_until_the_finding_is_dismissed(cumulative):
    said = cumulative.do("run")
    estimate, record = cumulative.json("estimate.json"), cumulative.json("run.json")
    assert (said.status, estimate["is_in_doubt"], estimate["doubts"]) == (0, True, [DOUBT])
    assert estimate["examined"] == sum(accumulate(WEIR_COUNTS[:30])), "nothing is repaired"
    assert f"IN DOUBT: {DOUBT}" in said.out
    assert f"In doubt:</b> {DOUBT}" in (cumulative.out / "report.html").read_text("utf-8")
    sheet = pl.read_excel(cumulative.out / "results.xlsx", sheet_name="estimate")
    assert sheet["is_in_doubt"].to_list() == [True]
    cause = record["warnings"][0]
    assert "running totals" in cause
    assert any("recaptures" in text for text in record["consequences"][cause])
    assert "running totals" in fishfate("check", cumulative.raw).out

    name = cumulative.csv("mistakes")["id"][0]
    cumulative.set(f'[dismissed]\n{name} = "Checked against the weir book"\n')
    said = cumulative.do("run")
    assert not cumulative.json("estimate.json")["is_in_doubt"]
    assert "running totals" not in said.out
    assert f"Dismissed {name} at W1: Checked against the weir book" in said.out


def test_a_dismissal_needs_a_reason(cumulative):
    cumulative.set('[dismissed]\nrunning_total-12345 = ""\n')
    said = cumulative.do("run")
    assert (said.status, "give the reason" in said.err) == (1, True)


def test_a_dismissal_outlasts_new_days_but_hides_no_other_finding(crew):
    crew.counts[14:18] = [0] * 4
    name = crew.mistakes()[0]["id"]
    crew.settings = {"dismissed": {name: "The weir was shut", "gone-12345": "An old one"}}
    crew.counts[22:26] = [0] * 4
    crew.counts.append(sum(crew.counts))
    found = crew.season().mistakes
    assert found.standing["kind"].to_list() == ["count_total", "zero_count"]
    assert found.table.filter(id=name)["dismissed"].to_list() == ["The weir was shut"]
    assert "gone-12345" in str(found.problems[0])


def test_the_tags_tested_in_the_practice_season_s_camp_draw_no_warning(practice):
    assert practice.mistakes.table.is_empty()
