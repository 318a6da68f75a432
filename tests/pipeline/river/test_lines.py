"""Map files."""

import json

import numpy as np
import pytest
import shapely
from pyogrio import raw as gdal
from pyproj import Transformer

from pipeline.ingest.gis import read_lines
from pipeline.ingest.study_folder import load_study
from schemas.settings.river_settings import RiverSettings

COURSE = [[-160.0, 61.0], [-160.1, 61.2]]
IN_ALBERS = [Transformer.from_crs(4326, 3338, always_xy=True).transform(*xy) for xy in COURSE]


def feature(coordinates=COURSE, shape="LineString", **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def write_geojson(folder, *features, name="river.geojson", encoding="utf-8", **members):
    document = {"type": "FeatureCollection", "features": features, **members}
    (folder / name).write_text(json.dumps(document, ensure_ascii=False), encoding)


def write_layer(path, layer=None, crs="EPSG:3338"):
    parts = shapely.MultiLineString([[(*xy, 7.0) for xy in IN_ALBERS]] * 2)
    shapes, names = np.array([parts.wkb], object), [np.array(["Rivière"], object)]
    gdal.write(
        path, shapes, names, ["REACH"], layer=layer, crs=crs, geometry_type="MultiLineString Z"
    )


def read(folder, **settings):
    lines, problems = read_lines(folder, RiverSettings(**settings))
    return lines, "\n".join(f"{problem.severity}: {problem}" for problem in problems)


def course_of(lines):
    return lines.filter(line=0).select("longitude", "latitude").to_numpy()


@pytest.mark.parametrize("name", ["river.shp", "river.gpkg"])
def test_a_projected_multi_part_layer_with_heights_comes_out_in_degrees(tmp_path, name):
    write_layer(tmp_path / name)
    lines, said = read(tmp_path)
    assert course_of(lines) == pytest.approx(np.array(COURSE))
    assert lines.select("line", "reach").unique().sort("line").rows() == [
        (0, "Rivière"),
        (1, "Rivière"),
    ]
    assert not said


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_geojson_is_read_in_any_common_encoding(tmp_path, encoding):
    high = [[*xy, 12, 0] for xy in COURSE]
    write_geojson(tmp_path, feature(high, reach="Rivière", kind="Main stem"), encoding=encoding)
    assert read(tmp_path)[0].select("reach", "kind").row(0) == ("Rivière", "mainstem")


def test_older_geojson_names_its_own_coordinate_system(tmp_path):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3338"}}
    write_geojson(tmp_path, feature(IN_ALBERS), crs=crs)
    assert course_of(read(tmp_path)[0]) == pytest.approx(np.array(COURSE))


def test_points_among_the_lines_and_odd_kinds_are_named(tmp_path):
    empty = {"type": "Feature", "properties": None, "geometry": None}
    write_geojson(
        tmp_path, feature(COURSE[0], "Point"), empty, feature(GNIS_Name="Eek", kind="canal")
    )
    lines, said = read(tmp_path)
    assert lines.select("reach", "kind").row(0) == ("Eek", None)
    assert all(words in said for words in ("Left out 2 shapes", '"GNIS_Name"', '"canal"'))


def test_a_map_under_another_name_is_read_only_when_study_toml_names_it(camp):
    write_geojson(camp.raw, feature(Stream=7.0), name="streams.geojson")
    assert "This map was not read" in str(read_lines(camp.raw, RiverSettings())[1][0])
    camp.set('[river]\nfile = "streams.geojson"\nname_column = "stream"\n')
    assert load_study(camp.raw).lines["reach"][0] == "7"


def test_a_geopackage_of_several_layers_needs_one_named(tmp_path):
    for layer in ("flights", "streams"):
        write_layer(tmp_path / "river.gpkg", layer)
    assert "error: river.gpkg: Its layers are flights and streams" in read(tmp_path)[1]
    assert read(tmp_path, layer="streams")[0].height == 4


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ([feature([xy[::-1] for xy in COURSE])], "look swapped"),
        ([feature(IN_ALBERS)], "not a place on Earth in degrees"),
        ([feature([COURSE], "Polygon")], "holds no lines"),
        ([], "holds no lines"),
        ([feature([["west", "north"], [1, 2]])], "not laid out as GeoJSON"),
        ([feature([[None, 61], [1, 2]])], "not a place on Earth"),
        (["river"], "not laid out as GeoJSON"),
    ],
)
def test_unusable_geojson_is_an_error_that_says_why(tmp_path, features, words):
    write_geojson(tmp_path, *features)
    lines, said = read(tmp_path)
    assert lines.is_empty()
    assert said.startswith("error: river.geojson")
    assert words in said


@pytest.mark.parametrize("name", ["river.geojson", "river.shp", "river.gpkg"])
@pytest.mark.parametrize("kept", [0, 60])
def test_a_file_cut_short_is_an_error(tmp_path, name, kept):
    path = tmp_path / name
    write_geojson(tmp_path, feature()) if name.endswith("json") else write_layer(path)
    path.write_bytes(path.read_bytes()[:kept])
    assert read(tmp_path)[1].startswith(f"error: {name}")


@pytest.mark.parametrize(("ending", "words"), [(".shx", "river.shx is missing"), (".prj", ".prj")])
def test_a_shapefile_copied_without_a_companion_says_which(tmp_path, ending, words):
    write_layer(tmp_path / "river.shp")
    (tmp_path / f"river{ending}").unlink()
    assert words in read(tmp_path)[1]


def test_two_river_files_or_a_missing_one_are_errors(tmp_path):
    write_geojson(tmp_path, feature())
    write_layer(tmp_path / "river.gpkg")
    assert "drawn in river.geojson and river.gpkg" in read(tmp_path)[1]
    assert "holds no such map" in read(tmp_path, file="creeks.shp")[1]
    assert 'no attribute "title"' in read(tmp_path, file="river.geojson", name_column="title")[1]


@pytest.mark.parametrize("name", ["river.shp", "river.gpkg"])
@pytest.mark.parametrize("folder", ["!Kings 2024", "maps.zip!", "a;b #1"])
def test_a_map_is_read_whatever_its_folder_is_called(tmp_path, folder, name):
    (tmp_path / "plain").mkdir()
    write_layer(tmp_path / "plain" / name)
    lines, said = read((tmp_path / "plain").rename(tmp_path / folder))
    assert course_of(lines) == pytest.approx(np.array(COURSE))
    assert (lines["reach"][0], said) == ("Rivière", "")
