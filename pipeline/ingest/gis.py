"""Read the river's centre lines from GeoJSON, a shapefile or a GeoPackage.

The libraries for shapefiles, GeoPackages and projections are slow to load, so they are imported
only when a file needs them.
"""

import io
import json
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.text_files import named_if_out_of_memory
from pipeline.wording import counted, listed, suggestion
from schemas.problems import InputError, Problem, note, warning
from schemas.settings.river_settings import RiverSettings
from schemas.tables.field_tables import REACH_KINDS, Lines

_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_WGS84_NAMES = ("CRS84", ":4326")
_EXPORT_AGAIN = "Export it again from your GIS."

_SUFFIXES = (".geojson", ".shp", ".gpkg")
_NAME_COLUMNS = ("reach", "name", "gnis_name")
_KIND_SPELLINGS = {"main": "mainstem", "trib": "tributary", "sidechannel": ""}
_MAX_HEIGHT = 9_999
"""A Z value this far from sea level, such as -9999, means that the height is missing."""


@dataclass(frozen=True)
class MapFeatures:
    """The lines in a map file, in the file's own coordinates and without M values."""

    xy: NDArray[np.float64]
    height: NDArray[np.float64]
    """The Z value of each vertex, or NaN."""
    line: NDArray[np.int64]
    """The index of the line that each vertex belongs to."""
    feature: NDArray[np.int64]
    """The index of the feature that each line belongs to."""
    attributes: dict[str, Sequence[object]]
    """Each attribute's value for each feature."""
    crs: str | None
    """The coordinate system, or None for plain longitude and latitude."""
    other_shapes: int


def read_lines(raw: Path, settings: RiverSettings) -> tuple[pl.DataFrame, tuple[Problem, ...]]:
    """Read the study's river lines.

    Parameters
    ----------
    raw : Path
        The folder that holds study.toml.
    settings : RiverSettings
        The [river] settings.

    Returns
    -------
    tuple[pl.DataFrame, tuple[Problem, ...]]
        The vertices in WGS 84, and any problems. The table is empty if the study has no river file
        or the file is unusable.
    """
    try:
        path = _find_river_file(raw, settings.file)
        if path is None:
            return Lines.blank(), _unused_maps(raw)
        name = path.relative_to(raw).as_posix()
        features = read_map_file(path, name, settings.layer)
        labels, problems = _read_labels(features, name, settings.name_column)
        vertices = _to_degrees(features, name).join(labels, on="line", maintain_order="left")
    except InputError as error:
        return Lines.blank(), error.problems
    lines = Lines.conform(vertices.with_columns(source_file=pl.lit(name)))
    return lines, (*_warn_of_other_shapes(features, name), *problems)


def _find_river_file(raw: Path, named: str | None) -> Path | None:
    """Find the map named in study.toml, or else the one called "river"."""
    if named is not None:
        path = raw / named.replace("\\", "/")
        is_inside = path.is_relative_to(raw) and ".." not in path.relative_to(raw).parts
        if is_inside and path.is_file() and path.suffix.lower() in (*_SUFFIXES, ".json"):
            return path
        message = f'[river] file is "{named}", but the study folder holds no such map.'
        remedy = f"Name a {listed(_SUFFIXES, joiner='or')} file inside that folder."
        raise InputError(Problem(message, remedy, "study.toml"))
    found = [path for path in _list_maps(raw) if path.stem.lower() == "river"]
    if len(found) > 1:
        message = f"The river is drawn in {listed(path.name for path in found)}."
        raise InputError(Problem(message, "Keep one, or name it as [river] file in study.toml."))
    return found[0] if found else None


def _list_maps(raw: Path) -> list[Path]:
    maps = (path for path in raw.glob("*") if path.suffix.lower() in _SUFFIXES)
    return sorted(path for path in maps if path.is_file() and not path.name.startswith("."))


def _unused_maps(raw: Path) -> tuple[Problem, ...]:
    """Warn of each map file in a study that has no river file."""
    remedy = "If it holds the river's lines, name it as [river] file in study.toml."
    return tuple(warning("This map was not read.", remedy, path.name) for path in _list_maps(raw))


def read_map_file(path: Path, name: str, layer: str | None) -> MapFeatures:
    """Read a map file. GeoJSON is read without GDAL, to save its start-up time."""
    try:
        with named_if_out_of_memory(name):
            if path.suffix.lower() in _SIGNATURES:
                return _read_with_gdal(path, name, layer)
            return _read_geojson(path, name)
    except OSError as error:
        remedy = "Close any program that holds it open."
        raise InputError(Problem(f"It cannot be read: {error.strerror}.", remedy, name)) from error


def _read_geojson(path: Path, name: str) -> MapFeatures:
    content = path.read_bytes()
    try:
        try:
            document = json.loads(content)
        except UnicodeDecodeError:
            document = json.loads(content.decode("cp1252", "replace"))
        return _from_geojson(document)
    except json.JSONDecodeError as error:
        message = f"It is damaged or cut off: {error.msg.lower()} at column {error.colno}."
        raise InputError(Problem(message, _EXPORT_AGAIN, name, (error.lineno,))) from error
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as e:
        message = "It is not laid out as GeoJSON, whose lines are lists of [longitude, latitude]."
        raise InputError(Problem(message, _EXPORT_AGAIN, name)) from e


def _from_geojson(document: Any) -> MapFeatures:
    """Collect the lines and attributes of a parsed GeoJSON document."""
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    parts = [
        (number, part)
        for number, feature in enumerate(features)
        for part in _parts(feature.get("geometry", feature))
    ]
    lines = [(number, part) for number, part in parts if len(part) > 1]
    properties = [feature.get("properties") or {} for feature in features]
    keys = dict.fromkeys(key for values in properties for key in values)
    crs = str(document["crs"]["properties"]["name"]) if document.get("crs") else None
    xy = [(vertex[0], vertex[1]) for _, part in lines for vertex in part]
    return MapFeatures(
        xy=np.array(xy, np.float64).reshape(len(xy), 2),
        height=np.array([_height(vertex) for _, part in lines for vertex in part], np.float64),
        line=np.repeat(np.arange(len(lines)), np.array([len(part) for _, part in lines], np.int64)),
        feature=np.array([number for number, _ in lines], np.int64),
        attributes={key: [values.get(key) for values in properties] for key in keys},
        crs=None if crs is None or crs.endswith(_WGS84_NAMES) else crs,
        other_shapes=len(parts) - len(lines),
    )


def _height(vertex: list[Any]) -> float:
    return vertex[2] if len(vertex) > 2 and isinstance(vertex[2], int | float) else np.nan


def _parts(geometry: Any) -> Iterator[list[Any]]:
    """Yield the vertices of each line in a geometry, or an empty list for any other shape."""
    match geometry and geometry["type"]:
        case "LineString":
            yield geometry["coordinates"]
        case "MultiLineString":
            yield from geometry["coordinates"]
        case "GeometryCollection":
            for member in geometry["geometries"]:
                yield from _parts(member)
        case _:
            yield []


def _read_with_gdal(path: Path, name: str, layer: str | None) -> MapFeatures:
    """Read the lines and attributes of a shapefile or GeoPackage."""
    import shapely
    from pyogrio import errors, list_layers, raw, util

    _check_file_type(path, name)
    # pyogrio reads a path as a URL, in which "!" marks a file inside an archive.
    source = path if util.vsi_path(path) == str(path) else _in_memory(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL announces that it drops M values.
            chosen = _choose_layer(list_layers(source).tolist(), name, layer)
            metadata, _, shapes, values = raw.read(source, layer=chosen)
            geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError) as error:
        raise InputError(Problem("It is damaged.", _EXPORT_AGAIN, name)) from error
    members, feature_of_member = shapely.get_parts(geometries, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)
    is_line = shapely.get_num_points(parts) > 1
    xyz, line = shapely.get_coordinates(parts[is_line], include_z=True, return_index=True)
    return MapFeatures(
        xy=xyz[:, :2],
        height=xyz[:, 2],
        line=line,
        feature=feature_of_member[member][is_line],
        attributes={
            key: each.tolist() for key, each in zip(metadata["fields"], values, strict=True)
        },
        crs=metadata["crs"],
        other_shapes=int((~is_line).sum()) + len(geometries) - np.unique(feature_of_member).size,
    )


def _in_memory(path: Path) -> bytes:
    """Return a GeoPackage's bytes, or a zip archive of a shapefile and its companions."""
    if path.suffix.lower() != ".shp":
        return path.read_bytes()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part in path.parent.iterdir():
            if part.stem == path.stem and part.suffix.lower() in _SHAPEFILE_PARTS:
                archive.writestr(part.stem + part.suffix.lower(), part.read_bytes())
    return packed.getvalue()


def _check_file_type(path: Path, name: str) -> None:
    """Check that a file's content matches its suffix, and that a shapefile has its .shx file.

    GDAL picks its driver from the content, so it would otherwise open other formats too.
    """
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise InputError(
                Problem(
                    f"Its name ends in {suffix}, but it is not in that format.", _EXPORT_AGAIN, name
                )
            )
    if suffix == ".shp" and not any(path.with_suffix(end).is_file() for end in (".shx", ".SHX")):
        remedy = "Copy the .shx, .dbf and .prj files with it, all under the same name."
        raise InputError(Problem(f"Its companion {path.stem}.shx is missing.", remedy, name))


def _choose_layer(layers: list[list[str | None]], name: str, wanted: str | None) -> str | None:
    """Choose the layer named in study.toml, or else "river", or else the only line layer."""
    spatial = {str(layer): shape for layer, shape in layers if shape is not None}
    lines = [layer for layer, shape in spatial.items() if "Line" in shape or "Curve" in shape]
    choices = lines or list(spatial)
    if (wanted or "river") in spatial:
        return wanted or "river"
    if wanted is None and len(choices) == 1:
        return choices[0]
    message = f"Its layers are {listed(spatial)}." if spatial else "It holds no lines."
    raise InputError(Problem(message, "Name the river's as [river] layer in study.toml.", name))


def _warn_of_other_shapes(features: MapFeatures, name: str) -> list[Problem]:
    if not features.other_shapes:
        return []
    message = f"Left out {counted(features.other_shapes, 'shape')} with no line to follow."
    return [warning(message, "Only centre lines make the river: not points or polygons.", name)]


def _to_degrees(features: MapFeatures, name: str) -> pl.DataFrame:
    """Convert the vertices to latitude and longitude, and check that they are on the globe."""
    if not features.line.size:
        remedy = "Draw the river as centre lines, not as points or polygons."
        raise InputError(Problem("It holds no lines.", remedy, name))
    x, y = features.xy.T
    if features.crs is not None:
        x, y = _project_to_wgs84(features, name)
    x = np.where((x > 180) & (x <= 360), x - 360, x)
    is_wrong = ~((np.abs(x) <= 180) & (np.abs(y) <= 90))
    if not is_wrong.any():
        is_height = np.abs(features.height) < _MAX_HEIGHT
        height = pl.Series(np.where(is_height, features.height, np.nan), nan_to_null=True)
        return pl.DataFrame(
            {"line": features.line, "latitude": y, "longitude": x, "height": height}
        )
    first_x, first_y = features.xy[is_wrong.argmax()]
    message = f"The vertex ({first_x:.10g}, {first_y:.10g}) is not a place on Earth"
    if abs(first_x) <= 90 and abs(first_y) <= 180:
        message += ": latitude and longitude look swapped."
        raise InputError(Problem(message, "In a map file, longitude comes first.", name))
    message += " in the file's coordinate system." if features.crs else " in degrees."
    remedy = "Export it again with its coordinate system; a shapefile keeps that in its .prj file."
    raise InputError(Problem(message, remedy, name))


def _project_to_wgs84(features: MapFeatures, name: str) -> np.ndarray:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        to_degrees = Transformer.from_crs(features.crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        message = f'Its coordinate system, "{str(features.crs)[:60]}", is not a known one.'
        raise InputError(Problem(message, "Export it again in WGS 84.", name)) from error
    return np.array(to_degrees.transform(*features.xy.T))


def _read_labels(
    features: MapFeatures, name: str, wanted: str | None
) -> tuple[pl.DataFrame, list[Problem]]:
    """Read each line's reach name and kind from its attributes."""
    columns = {column.strip().casefold(): column for column in features.attributes}
    if wanted is not None and wanted.casefold() not in columns:
        message = f'It has no attribute "{wanted}", which [river] name_column asks for.'
        remedy = suggestion(wanted, features.attributes) or "Correct that setting."
        raise InputError(Problem(message, remedy, name))
    choices = _NAME_COLUMNS if wanted is None else (wanted.casefold(),)
    name_column = next((choice for choice in choices if choice in columns), "reach")

    def values(key: str) -> pl.Series:
        if key not in columns:
            return pl.Series([None] * features.feature.size, dtype=pl.String)
        texts = pl.Series(
            [_attribute_text(value) for value in features.attributes[columns[key]]], dtype=pl.String
        )
        return texts.gather(features.feature)

    plain = pl.col("typed").str.to_lowercase().str.replace_all("[^a-z0-9]", "")
    labels = (
        pl.DataFrame({"reach": values(name_column), "typed": values("kind")})
        .with_columns(line=pl.int_range(pl.len()), kind=plain.replace(_KIND_SPELLINGS))
        .with_columns(is_known=pl.col("kind").is_in([*REACH_KINDS, ""]))
    )
    problems = []
    if name_column != "reach" and wanted is None:
        problems.append(note(f'Reaches take their names from "{columns[name_column]}".', file=name))
    if unknown := labels.filter(~pl.col("is_known"))["typed"].unique().sort().to_list():
        kinds = listed(f'"{kind}"' for kind in unknown)
        message = f"Some lines have a kind that is not known, and it was ignored: {kinds}."
        problems.append(warning(message, "Change it to mainstem or tributary.", name))
    kind = pl.when(pl.col("kind").is_in(REACH_KINDS)).then("kind")
    return labels.select("line", "reach", kind), problems


def _attribute_text(value: object) -> str | None:
    """Convert an attribute to trimmed text. A number stored as 7.0 becomes "7"."""
    if isinstance(value, float):
        return f"{value:.15g}" if np.isfinite(value) else None
    if value is None:
        return None
    return " ".join(str(value).encode("utf-8", "replace").decode("utf-8").split()) or None
