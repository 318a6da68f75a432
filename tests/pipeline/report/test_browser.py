"""The report in a real browser, with the network off."""

from urllib.parse import quote
from xml.etree import ElementTree

import polars as pl
import pytest

from pipeline.report import packed_tables, signal_data
from pipeline.report.html import build_page
from tests.camp import fishfate, visit
from tests.pipeline.report.studies import CREEK, FISH, SCRIPT, TITLE, as_sheet, results_of

SPOTS = """all => all.map(one => {
    const { e, f } = one.transform.baseVal[0].matrix;
    return [[e, f], one.dataset.rows];
})"""
MARKS = {"tower": "Tower visit", "survey": "Survey fix", "release": "Release"}


def table(out, name):
    return pl.read_csv(out / f"{name}.csv", infer_schema=False)


def listed(page, column=1):
    return page.locator(f"#fish-table tbody td:nth-child({column})").all_text_contents()


def marks(page, kind, where="chart"):
    return page.locator(f'#detail-{where} svg[role=img] [data-mark="{kind}"]')


def find(page, name):
    page.fill("#search", name)
    page.press("#search", "Enter")
    assert page.text_content("#detail-name") == name


def finds_the_busiest_fish(page, out):
    tracks = table(out, "tracks").drop_nulls("rkm")
    name = tracks["fish_id"].value_counts().sort("count", "fish_id")["fish_id"][-1]
    find(page, name)
    for source, kind in MARKS.items():
        assert marks(page, kind).count() == tracks.filter(fish_id=name, source=source).height
    screened = table(out, "screened").drop_nulls("rkm").filter(fish_id=name)
    assert marks(page, "Screened out").count() == screened.height
    assert page.locator("#detail-chart .track").is_visible()
    assert marks(page, "Tower visit", "map").count()
    assert table(out, "fates").filter(fish_id=name)["evidence"][0] in page.text_content("#detail")


@pytest.mark.parametrize("season", ["practice-season", "lemhi-2018"])
def test_a_biologist_finds_a_fish_and_sees_its_track(read, outside_data, season, tmp_path):
    fishfate("run", outside_data / season / "raw", "--out", tmp_path, "--direct")
    finds_the_busiest_fish(read(tmp_path), tmp_path)


def test_two_thousand_fish_fit_in_ten_megabytes(read, tmp_path):
    fishfate("simulate", tmp_path, "--fish", 2000, "--store-minutes", 120, "--flights", 4)
    out = tmp_path / "processed"
    results_of(tmp_path / "raw", out)
    assert (out / "report.html").stat().st_size < 10_000_000
    finds_the_busiest_fish(read(out), out)


def test_a_report_that_is_thinned_and_compressed_still_shows_each_pass(
    read, sample, tmp_path, monkeypatch
):
    monkeypatch.setattr(packed_tables, "MAX_PLAIN_CHARACTERS", 0)
    monkeypatch.setattr(signal_data, "MAX_SIGNALS", 0)
    results, out = sample
    (tmp_path / "report.html").write_text(build_page(results).html, encoding="utf-8")
    assert (tmp_path / "report.html").stat().st_size < 0.6 * (out / "report.html").stat().st_size
    sure = results.fates.fish.filter(~pl.col("needs_review"))
    fixes = results.tracks.locations.filter(source="survey", records=6)
    fix = fixes.join(sure, on="fish_id", how="semi").row(0, named=True)
    page = read(tmp_path, f"#fish={fix['fish_id']}")
    page.select_option("#place", str(fix["location_id"]))
    drawn = marks(page, "Record", "location")
    signals = [float(text.split()[-1]) for text in drawn.all_text_contents()]
    assert 2 <= len(signals) <= 3  # The first record, the strongest and the last.
    assert max(signals) == fix["max_signal"]


def test_the_review_queue_comes_first_and_the_arrow_keys_go_down_it(read, sample):
    results, out = sample
    queue = results.fates.fish.filter("needs_review").sort("review_rank")["fish_id"].to_list()
    page = read(out)
    assert listed(page)[:2] == queue[:2]
    page.focus("#fish-table tbody a")
    page.keyboard.press("ArrowDown")
    assert page.text_content("#detail-name") == queue[1]
    assert page.url.endswith(f"#fish={queue[1]}")
    page.keyboard.press("ArrowUp")
    assert page.text_content("#detail-name") == queue[0]


def test_the_table_filters_sorts_and_pages(read, sample):
    fates, page = sample[0].fates.fish, read(sample[1])
    page.click("#fates [data-fate=tributary]")
    page.select_option("#show-filter", "recaptured")
    for _ in range(2):
        page.click("[data-sort=rkm] button")
    first_page = listed(page)
    page.click("#next")
    second_page = listed(page)
    page.click("#list-all")
    assert listed(page)[: len(first_page + second_page)] == first_page + second_page
    assert set(listed(page)) == set(fates.filter("is_recaptured", fate="tributary")["fish_id"])
    rkms = [float(text) for text in listed(page, 4) if text != "–"]
    assert rkms == sorted(rkms, reverse=True)
    page.fill("#search", "no such river")
    assert page.text_content("#found") == "No fish match."


def test_a_symbol_on_the_map_leads_to_its_fish_and_the_map_can_be_saved(read, sample):
    page = read(sample[1])
    spot = page.locator("#figure-map [data-rows]").last
    names = spot.text_content()
    spot.dispatch_event("click")
    assert listed(page)
    assert all(name in names for name in listed(page))
    with page.expect_download() as saving:
        page.click("#figure-map >> text=Save SVG")
    assert ElementTree.parse(saving.value.path()).getroot().tag.endswith("svg")


def test_the_map_zooms_and_pans_and_a_drag_opens_no_fish(read, sample):
    page = read(sample[1], "#map")
    spots = page.locator("#season-map [data-rows]")

    def places():
        return {row: spot for spot, rows in spots.evaluate_all(SPOTS) for row in rows.split()}

    at_first, open_fish = places(), page.text_content("#detail-name")
    box = spots.last.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 20, y + 10, steps=2)
    page.mouse.up()
    moves = {
        (round(x - at_first[row][0]), round(y - at_first[row][1]))
        for row, (x, y) in places().items()
    }
    assert moves == {(20, 10)}
    assert page.text_content("#detail-name") == open_fish
    page.click("#season-map [aria-label='Zoom in']")
    assert 0 < len(places()) < len(at_first)
    page.click("#season-map [aria-label='Reset the view']")
    assert places() == at_first
    name = spots.last.text_content().split(": ")[1]
    page.mouse.click(x, y)
    assert page.text_content("#detail-name") == name


def test_the_map_steps_through_the_surveys_with_the_water_that_each_covered(read, sample):
    tracks, page = sample[0].tracks, read(sample[1])
    for survey in tracks.coverage["survey"].unique(maintain_order=True)[:2]:
        page.click("#season-map >> text=Later")
        found = tracks.locations.filter(site=survey)["fish_id"].n_unique()
        stretches = tracks.coverage.filter(survey=survey)
        km = (stretches["to_rkm"] - stretches["from_rkm"]).sum()
        said = page.text_content("#survey-summary")
        assert f"found {found} fish" in said
        assert f"covered {km:.0f} km" in said
        assert page.get_attribute("#season-map .covered", "d").count("M") == stretches.height


def test_a_fix_shows_its_records_along_the_flight_path(read, sample):
    fixes = sample[0].tracks.locations.filter(source="survey", records=6)
    fix = fixes.row(0, named=True)
    page = read(sample[1], f"#fish={fix['fish_id']}")
    page.locator(f"#detail-chart [data-place='{fix['location_id']}']").last.dispatch_event("click")
    assert page.locator("#detail-location .heard").count() == 6
    assert page.locator("#detail-location .flown").count() == 1
    assert "that it is real" in page.text_content("#detail-location")


def test_a_long_visit_is_thinned_but_keeps_a_brief_signal_on_another_antenna(read, camp):
    lines = visit("F1", "2024-06-02 10:00", records=300)
    lines[151] = lines[151].replace(",1,123,120,", ",2,123,65,")
    camp.download("T1/a.csv", lines)
    camp.write("antennas.csv", "station,antenna,faces\nT1,1,downstream\nT1,2,upstream\n")
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    assert 20 < marks(page, "Antenna 1: downstream", "location").count() < 30
    brief = marks(page, "Antenna 2: upstream", "location").text_content()
    assert brief == "3 Jun 11:10 · Antenna 2: upstream · signal 65"
    assert "of the 300 records" in page.text_content("#detail-location")


def test_a_phone_never_scrolls_the_page_sideways_and_paper_has_no_controls(read, sample):
    page = read(sample[1], width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    assert page.locator("nav, #search, button:not(th *)").locator("visible=true").count() == 0


def test_awkward_names_stay_text_and_a_link_opens_each(read, awkward):
    page = read(awkward.out, "#fish=F999%")
    assert "No radio-tagged fish has this name" in page.text_content("#detail")
    assert page.text_content("h1") == TITLE
    assert page.locator("script").count() == 2
    assert page.locator("img").count() == 0
    assert sorted(listed(page)) == sorted(FISH)
    assert CREEK in listed(page, 3)
    for name in FISH:
        page.evaluate("link => location.hash = link", f"#fish={quote(name)}")
        page.locator("#detail-name").get_by_text(name, exact=True).wait_for()
    assert SCRIPT in page.text_content("#detail-verdict")
    assert "overrides.csv, line 2" in page.text_content("#detail-rules")


def test_times_are_the_rivers_wherever_the_reader_is_and_lines_are_named(read, awkward):
    timeline = read(awkward.out, f"#fish={quote(SCRIPT)}").text_content("#detail-timeline")
    assert "4 Jun 10:00" in timeline
    assert "towers/W1/a.csv, lines 8 to 13" in timeline


def test_a_flight_over_the_fish_is_told_from_one_that_went_elsewhere(read, camp):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    flights = [
        ("before", "Main", 0, 40, "2024-05-20"),
        ("over", "Main", 0, 40, "2024-06-10"),
        ("creek", "Cold", 30, 40, "2024-06-15"),
        ("found", "Main", 0, 40, "2024-06-20"),
    ]
    camp.write("surveys.csv", as_sheet("survey,reach,from_rkm,to_rkm,date", *flights))
    seen = ("F1", "2024-06-20", "Main", 25, "yes", "found")
    camp.write("sightings.csv", as_sheet("fish_id,seen_at,reach,rkm,is_mortality,survey", seen))
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    assert "Survey over did not" in marks(page, "Survey missed it").text_content()
    assert "Survey creek did not" in marks(page, "Survey went elsewhere").text_content()
    assert marks(page, "Mortality signal").count() == 1


def test_towers_with_only_coordinates_give_a_map_and_a_track_by_place(read, camp):
    (camp.raw / "reaches.csv").unlink()
    camp.write("stations.csv", "station,latitude,longitude\nT1,60.1,-160\nW1,60.2,-159.9\n")
    heading = "fish_id,frequency,code,released_at,latitude,longitude,external_tag"
    fish = [
        ("F1", "150.123", 10, "2024-06-01", 60, -160, ""),
        ("X", "", "", "2024-06-01", 60, -160, 77),
    ]
    camp.write("tags.csv", as_sheet(heading, *fish))
    camp.write("recoveries.csv", "fish_id,recovered_at,kind,site\nX,2024-06-05,recapture,W1\n")
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    assert page.locator("#figure-map [data-rows]").count() == 1
    assert marks(page, "Tower visit").count() == marks(page, "Tower visit", "map").count() == 1
    find(page, "X")
    assert "external mark only" in page.text_content("#detail-verdict")
    assert not page.is_visible("#decision")


def test_a_study_with_nothing_yet_says_what_would_fill_each_part(read, camp):
    camp.write("tags.csv", "fish_id,frequency,code,released_at,reach,rkm\n")
    for sheet in ("reaches", "stations", "counts"):
        (camp.raw / f"{sheet}.csv").unlink()
    camp.do("run")
    page = read(camp.out, "#fish=F1")
    wanted = {"map": "river.geojson", "fish": "tags", "towers": "towers/", "estimate": "counts"}
    for part, source in wanted.items():
        assert source in page.locator(f"#{part} .absent >> visible=true").first.text_content()
    assert "No estimate yet" in page.text_content("#headline")
    assert not (camp.out / "figures").exists()
