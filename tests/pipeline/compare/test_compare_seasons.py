"""Seasons side by side. The figures are those of the Fish River and Situk River reports."""

import math
from datetime import date
from html.parser import HTMLParser
from pathlib import Path
from zipfile import ZipFile

import polars as pl
import pytest

from pipeline import compare_seasons
from schemas.problems import InputError
from tests.camp import fishfate, visit
from tests.pipeline.compare.results_folders import results_folder

FISH_RIVER = {
    2005: {
        "abundance": 6876,
        "se": 898,
        "counts": [2718],
        "fates": {"mainstem": 52, "tributary": 33, "dropped_out": 55},
        "stocks": {"Fish River": 52, "Niukluk River": 33},
    },
    2006: {
        "abundance": 25328,
        "se": 2076,
        "counts": [11106],
        "fates": {"mainstem": 105, "tributary": 81, "dropped_out": 57},
        "stocks": {"Fish River": 105, "Niukluk River": 81},
    },
}


@pytest.fixture
def season(tmp_path):
    """Write a Fish River season, with changes, to a folder named `processed`."""

    def write(year, folder=None, **changes):
        figures = FISH_RIVER.get(year, FISH_RIVER[2006]) | changes
        return results_folder(tmp_path / (folder or str(year)) / "processed", year, **figures)

    return write


def result_of(comparison, subject):
    return comparison.tests.row(by_predicate=pl.col("subject") == subject, named=True)


def two_by_two(a, b, c, d):
    """Pearson's statistic by the textbook's short formula."""
    return (a + b + c + d) * (a * d - b * c) ** 2 / ((a + b) * (c + d) * (a + c) * (b + d))


def test_the_fish_river_seasons_give_the_reports_shares_fates_and_test(season):
    comparison = compare_seasons([season(2005), season(2006)])
    assert comparison.abundance["season"].to_list() == ["2005", "2006"]
    assert comparison.notes == ()
    assert comparison.counts["share"].to_list() == pytest.approx([0.395, 0.438], abs=5e-4)
    share = result_of(comparison, "tower_share")
    assert share["p_value"] == pytest.approx(0.493, abs=0.005)
    assert share["is_different"] is False
    table_3 = [0.371, 0.236, 0.393, 0.393, 0.432, 0.333, 0.235, 0.235]
    assert comparison.fates["share"].to_list() == pytest.approx(table_3, abs=5e-4)
    assert result_of(comparison, "censoring")["statistic"] == pytest.approx(
        two_by_two(55, 85, 57, 186)
    )
    assert result_of(comparison, "spawning")["statistic"] == pytest.approx(
        two_by_two(52, 33, 105, 81)
    )
    assert result_of(comparison, "fates")["df"] == 2
    z = math.log(25328 / 6876) / math.hypot(898 / 6876, 2076 / 25328)
    assert result_of(comparison, "abundance")["statistic"] == pytest.approx(z**2)


def test_the_situk_seasons_give_the_reports_mean_expansion_factor(tmp_path):
    table_5 = [(2004, 54014, 17000, 10284), (2005, 35079, 12310, 2514), (2006, 24804, 8582, 7951)]
    folders = [
        results_folder(tmp_path / str(year), year, abundance=size, se=se, peak=peak)
        for year, size, se, peak in table_5
    ]
    doubted = results_folder(tmp_path / "x", 2007, abundance=9e5, se=1, peak=9, is_in_doubt=True)
    factors = compare_seasons([*folders, doubted]).expansion
    assert factors["factor"][:3].to_list() == pytest.approx([5.25, 13.95, 3.12], abs=0.005)
    assert factors.filter(figure="mean").select("factor", "se").row(0) == pytest.approx(
        (7.4, 3.3), abs=0.05
    )


def test_small_cells_get_fishers_test(season):
    """Togiak's table of tagging week against kind of reach, with p = 0.0248, as two seasons."""
    first = season(2005, stocks=dict(zip("ABCDE", [2, 15, 37, 27, 18], strict=True)))
    second = season(2006, stocks=dict(zip("ABCDE", [1, 2, 10, 0, 1], strict=True)))
    test = result_of(compare_seasons([first, second], alpha=0.01), "spawning")
    assert (test["test"], test["is_different"]) == ("fisher_exact", False)
    assert test["p_value"] == pytest.approx(0.0248, abs=5e-5)


def test_a_place_that_one_season_lacks_is_not_taken_for_a_place_without_fish(season):
    second = season(2006, stocks={"Fish River": 105, "Fox River": 40, "Niukluk River": 81})
    comparison = compare_seasons([season(2005), second])
    test = result_of(comparison, "spawning")
    assert test["statistic"] == pytest.approx(two_by_two(52, 33, 105, 81))
    assert "Fox River" in test["remark"]
    assert "Fox River – 40 (17.7%)" in " ".join(str(comparison).split())


def test_an_area_with_new_bounds_is_left_out_of_the_test(season):
    def with_areas(year, top):
        areas = {"A": [0, 10], "B": [10, 20], "C": [20, top]}
        stocks = {"A": 30, "B": 20, "C": top}
        return season(year, grouping="area", stocks=stocks, settings={"movement": {"areas": areas}})

    test = result_of(compare_seasons([with_areas(2005, 30), with_areas(2006, 90)]), "spawning")
    assert test["p_value"] == pytest.approx(1)
    assert test["remark"].endswith(": C.")


def test_other_towers_rules_and_lengths_are_pointed_out(season):
    settings = {"fates": {"preset": "togiak"}, "estimate": {"min_length_mm": 600}}
    folders = [season(2005), season(2006, site="Fox"), season(2007, rkm=55.0, settings=settings)]
    comparison = compare_seasons(folders)
    shares = comparison.tests.filter(subject="tower_share")
    assert shares.select("groups", "seasons").rows() == [
        ("Fox", None),
        ("Niukluk", "2005 and 2007"),
    ]
    assert result_of(comparison, "abundance")["p_value"] is None
    assert "fate rules differ" in result_of(comparison, "fates")["remark"]
    for words in ("same fate rules", "river kilometre of Niukluk", "min_length_mm"):
        assert words in " ".join(comparison.notes)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"run_through": date(2007, 8, 1)}, "in season"),
        ({"warnings": ["The season is not over: 3 fates are provisional."]}, "in season"),
        ({"abundance": None, "settings": {"season_end": "2007-09-30"}}, "in season"),
        ({"abundance": None, "as_of": date(2007, 8, 10)}, "in season"),
        ({"is_in_doubt": True, "doubts": ["the counts look cumulative"]}, "in doubt"),
    ],
)
def test_a_season_that_is_not_final_is_marked_everywhere_and_never_tested(
    season, tmp_path, changes, status
):
    comparison = compare_seasons([season(2005), season(2006), season(2007, **changes)])
    assert set(comparison.tests["seasons"]) == {"2005 and 2006"}
    page = comparison.write(tmp_path / "out").read_text("utf-8")
    for name in ("abundance", "fates", "spawning", "counts"):
        rows = pl.read_csv(tmp_path / "out" / f"compared_{name}.csv").filter(season=2007)
        assert set(rows["status"]) == {status}
    for text in (str(comparison), page):
        assert "2007 is not final" in text
        assert f"2007 ({status})" in text
    assert ">2007</th>" not in page


def test_a_season_without_an_estimate_or_tags_has_its_counts_compared(season):
    counted = season(2007, abundance=None, fates={}, stocks={}, counts=[10, 15, 25, None, 40, 10])
    comparison = compare_seasons([season(2005), counted])
    assert comparison.tests["p_value"].count() == 0
    assert "No estimate" in str(comparison)
    assert "Niukluk River 33 (38.8%) –" in " ".join(str(comparison).split())
    row = comparison.counts.row(1, named=True)
    assert (row["count"], row["share"]) == (100, None)
    days = [row[f"{name}_date"].day for name in ("p10", "p25", "median", "p75", "p90")]
    assert days == [26, 27, 28, 30, 30]


def test_run_timing_is_compared_by_calendar_day_across_leap_years_and_the_new_year(season):
    fish = {"fates": {"tributary": 10}, "days": 10}
    winters = [season(year, first_day=(12, 28), **fish) for year in (2003, 2004)]
    summers = [season(year, **fish) for year in (2007, 2008)]
    for same_days in (winters, summers):
        assert result_of(compare_seasons(same_days), "run_timing")["p_value"] == pytest.approx(1)
    later = season(2009, first_day=(8, 5), **fish)
    # With no overlap the ranks sum to 55 and 155.
    expected = 12 / (20 * 21) * (55**2 + 155**2) / 10 - 3 * 21
    test = result_of(compare_seasons([summers[0], later]), "run_timing")
    assert test["statistic"] == pytest.approx(expected)


def test_a_folder_given_twice_is_shown_once_and_a_rerun_is_not_tested(season):
    first, again = season(2005, "first"), season(2005, "again")
    comparison = compare_seasons([first, first / ".." / "processed", again, season(2006)])
    assert comparison.abundance["season"].to_list() == ["2005 first", "2005 again", "2006"]
    assert set(comparison.tests["seasons"]) == {"2005 first and 2006"}
    assert "has the same fish as 2005 first" in comparison.notes[0]
    assert "more than once" in comparison.notes[1]


def test_folders_of_one_year_are_told_apart_by_their_own_part_of_the_path(season):
    folders = [season(2005, folder) for folder in ("north", "south", "south/july")]
    labels = compare_seasons(folders).abundance["season"].to_list()
    assert labels == ["2005 north", "2005 processed", "2005 july"]


def test_users_text_stays_text(season, tmp_path):
    name = "=1+1 <b>Big</b> & Little"
    folders = [
        season(year, site=name, stocks={name: 9, "Fox": 8}, settings={"name": name})
        for year in (2005, 2006)
    ]
    comparison = compare_seasons(folders, labels=[name, "two\nlines"])
    tags, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    page = comparison.write(tmp_path / "out").read_text("utf-8")
    parser.feed(page)
    assert "<b>Big" not in page
    assert "=1+1 &lt;b&gt;Big&lt;/b&gt; &amp; Little" in page
    assert {"svg", "table"} <= tags
    assert not tags & {"script", "img"}
    counts = pl.read_csv(tmp_path / "out" / "compared_counts.csv")
    assert counts.select("season", "site").row(0) == (f"'{name}", f"'{name}")
    assert "two lines" in str(comparison)


@pytest.mark.parametrize("labels", [["a"], ["a", "a"], ["a", " "]])
def test_each_folder_needs_a_label_of_its_own(season, labels):
    with pytest.raises(InputError, match="label"):
        compare_seasons([season(2005), season(2006)], labels=labels)


def test_the_command_names_every_folder_that_holds_no_results(season, camp, tmp_path):
    assert camp.do("ingest").status == 0
    edited = season(2006)
    (edited / "daily_counts.csv").write_text("site,date\n")
    folders = [season(2005), tmp_path / "2005", tmp_path / "nowhere", camp.out, edited]
    said = fishfate("compare", *folders, "--out", tmp_path / "out")
    assert said.status == 1
    for words in ("Did you mean", "no such folder", "only been ingested", "count is missing"):
        assert words in said.err
    assert not (tmp_path / "out").exists()
    said = fishfate("compare", folders[0], "--out", camp.raw / "comparison")
    assert (said.status, "inside a study" in said.err) == (1, True)


def test_the_command_compares_a_new_run_with_one_of_the_first_release(camp, tmp_path, monkeypatch):
    with ZipFile(Path(__file__).parents[1] / "store" / "release-0.1.0.zip") as archive:
        archive.extractall(tmp_path / "old")
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00") + visit("F2", "2024-06-05 10:00"))
    camp.set("[estimate]\npeak_survey_count = 20\n")
    assert camp.do("run").status == 0
    monkeypatch.chdir(tmp_path)
    said = fishfate("compare", "old/processed", "processed", "--label", "Old", "--label", "New")
    assert said.status == 0, said.err
    assert "Release 0.1.0 made Old." in said.out
    assert (tmp_path / "comparison" / "comparison.html").is_file()

    def written(name):
        return pl.read_csv(tmp_path / "comparison" / f"compared_{name}.csv")

    sizes = [4 * 101 / 2 - 1, 4 * 101 / 3 - 1]  # Chapman, with one recapture and with two
    assert written("abundance")["abundance"].to_list() == pytest.approx(sizes)
    assert written("counts")["share"].to_list() == pytest.approx([100 / size for size in sizes])
    assert written("expansion")["factor"].to_list() == pytest.approx([sizes[1] / 20])
    assert written("spawning").columns[:3] == ["season", "status", "grouping"]


def test_a_study_with_no_downloads_or_counts_yet_can_be_compared(camp, season, tmp_path):
    (camp.raw / "counts.csv").unlink()
    assert camp.do("run").status == 0
    said = fishfate(
        "compare", camp.out, season(2005, counts=[0, 0], abundance=None), "--out", tmp_path / "out"
    )
    assert said.status == 0, said.err
    assert "2005 No estimate" in " ".join(said.out.split())
