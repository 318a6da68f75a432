"""The files beside the report."""

import json
from xml.etree import ElementTree
from zipfile import ZipFile

import pyogrio
import pytest

from pipeline.report.write import write_results
from pipeline.store.files import files_under
from tests.pipeline.report.studies import CREEK, FISH, SCRIPT, TOWER, VILLAGE

SVG = "{http://www.w3.org/2000/svg}"


def test_gis_reads_every_location_that_has_coordinates(sample):
    results, out = sample
    layer = pyogrio.read_info(out / "locations.geojson")
    assert (layer["geometry_type"], layer["crs"]) == ("Point", "EPSG:4326")
    assert layer["features"] == results.tracks.locations["latitude"].count()


def test_a_point_is_longitude_first_with_its_names_and_local_times(awkward):
    features = awkward.json("locations.geojson")["features"]
    assert {feature["properties"]["fish_id"] for feature in features} == set(FISH)
    _, tower, weir = (f for f in features if f["properties"]["fish_id"] == SCRIPT)
    assert tower["geometry"]["coordinates"] == pytest.approx([-160, 60 + 20 / 111.4], abs=1e-3)
    assert tower["properties"]["site"] == TOWER
    assert tower["properties"]["first_at"] == "2024-06-02T10:00:00-08:00"
    assert not tower["properties"]["is_last"]
    assert [weir["properties"][k] for k in ("reach", "fate", "is_last")] == [
        CREEK,
        "tributary",
        True,
    ]


def test_without_coordinates_the_collection_is_empty_and_the_map_a_schematic(camp):
    camp.do("run")
    assert json.loads((camp.out / "locations.geojson").read_bytes())["features"] == []
    assert "River kilometre" in (camp.out / "figures" / "map.svg").read_text("utf-8")
    assert not (camp.out / "figures" / "tower_uptime.svg").exists()


def test_each_figure_in_the_page_is_a_file_of_its_own(sample):
    page = (sample[1] / "report.html").read_text("utf-8")
    figures = sorted((sample[1] / "figures").iterdir())
    assert len(figures) == page.count('<figure id="figure-') >= 14
    for path in figures:
        assert ElementTree.parse(path).getroot().tag == f"{SVG}svg"
        assert path.read_text("utf-8").strip() in page


def test_awkward_names_are_text_in_the_figures(awkward):
    roots = [ElementTree.parse(path).getroot() for path in (awkward.out / "figures").iterdir()]
    elements = [element for root in roots for element in root.iter()]
    assert {e.tag.removeprefix(SVG) for e in elements} <= {
        "svg",
        "rect",
        "g",
        "path",
        "text",
        "title",
    }
    texts = {element.text for element in elements}
    assert {TOWER, VILLAGE, f"Tributary, 1 fish: {SCRIPT}"} <= texts


def test_program_mark_gets_a_history_for_each_fish(awkward):
    lines = (awkward.out / "capture_histories.inp").read_text("ascii").splitlines()
    histories = sorted(line.split()[-2] for line in lines if line.endswith(";"))
    assert histories == ["100", "100", "110", "111"]


def without_creation_time(path):
    if path.suffix != ".xlsx":
        return path.read_bytes()
    with ZipFile(path) as workbook:
        return {n: workbook.read(n) for n in workbook.namelist() if n != "docProps/core.xml"}


def test_the_same_results_give_the_same_files(sample, tmp_path):
    results, out = sample
    again = tmp_path / "again"
    for _ in range(2):  # as when the last step is tried again
        write_results(results, again)
    assert {"results.xlsx", "tracks.csv", "report.html"} <= files_under(again).keys()
    for name, path in files_under(again).items():
        assert without_creation_time(path) == without_creation_time(out / name), name
