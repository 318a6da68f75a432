"""The lines in a map file, as they were drawn."""

import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.wording import listed
from schemas.problems import InputError, Problem

_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
_DEGREES = ("CRS84", ":4326")
_EXPORT_AGAIN = "Export it again from your GIS."


@dataclass(frozen=True)
class Drawing:
    """Every part of every line feature, without measures."""

    xy: NDArray[np.float64]
    height: NDArray[np.float64]
    """The Z value of each vertex, or NaN."""
    line: NDArray[np.int64]
    """The line of each vertex."""
    feature: NDArray[np.int64]
    """The feature of each line."""
    attributes: dict[str, Sequence[object]]
    """Each attribute's value for each feature."""
    crs: str | None
    """None for plain longitude and latitude."""
    other_shapes: int


def read_drawing(path: Path, name: str, layer: str | None) -> Drawing:
    """Read a map file. GeoJSON is read directly, which spares it the start-up time of GDAL."""
    try:
        if path.suffix.lower() in _SIGNATURES:
            return _read_with_gdal(path, name, layer)
        return _read_geojson(path, name)
    except OSError as error:
        remedy = "Close any program that holds it open."
        raise InputError(Problem(f"It cannot be read: {error.strerror}.", remedy, name)) from error


def _read_geojson(path: Path, name: str) -> Drawing:
    content = path.read_bytes()
    try:
        try:
            document = json.loads(content)
        except UnicodeDecodeError:
            document = json.loads(content.decode("cp1252", "replace"))
        return _from_geojson(document)
    except json.JSONDecodeError as error:
        message = f"It is not whole GeoJSON: {error.msg.lower()} at column {error.colno}."
        raise InputError(Problem(message, _EXPORT_AGAIN, name, (error.lineno,))) from error
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as e:
        message = "It is not laid out as GeoJSON, whose lines are lists of [longitude, latitude]."
        raise InputError(Problem(message, _EXPORT_AGAIN, name)) from e


def _from_geojson(document: Any) -> Drawing:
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
    return Drawing(
        xy=np.array(xy, np.float64).reshape(len(xy), 2),
        height=np.array([_height(vertex) for _, part in lines for vertex in part], np.float64),
        line=np.repeat(np.arange(len(lines)), np.array([len(part) for _, part in lines], np.int64)),
        feature=np.array([number for number, _ in lines], np.int64),
        attributes={key: [values.get(key) for values in properties] for key in keys},
        crs=None if crs is None or crs.endswith(_DEGREES) else crs,
        other_shapes=len(parts) - len(lines),
    )


def _height(vertex: list[Any]) -> float:
    return vertex[2] if len(vertex) > 2 and isinstance(vertex[2], int | float) else np.nan


def _parts(geometry: Any) -> Iterator[list[Any]]:
    """Each line's vertices, and an empty list for a shape that is no line."""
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


def _read_with_gdal(path: Path, name: str, layer: str | None) -> Drawing:
    import shapely
    from pyogrio import errors, list_layers, raw

    _check_whole(path, name)
    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL announces that it drops M values.
            chosen = _choose_layer(list_layers(path).tolist(), name, layer)
            about, _, shapes, values = raw.read(path, layer=chosen)
            geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError) as error:
        raise InputError(Problem("It is damaged.", _EXPORT_AGAIN, name)) from error
    members, owner = shapely.get_parts(geometries, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)
    is_line = shapely.get_num_points(parts) > 1
    xyz, line = shapely.get_coordinates(parts[is_line], include_z=True, return_index=True)
    return Drawing(
        xy=xyz[:, :2],
        height=xyz[:, 2],
        line=line,
        feature=owner[member][is_line],
        attributes={key: each.tolist() for key, each in zip(about["fields"], values, strict=True)},
        crs=about["crs"],
        other_shapes=int((~is_line).sum()) + len(geometries) - np.unique(owner).size,
    )


def _check_whole(path: Path, name: str) -> None:
    """GDAL goes by a file's content, so it is only given files that are what their names say."""
    ending = path.suffix.lower()
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[ending]):
            raise InputError(Problem(f"It is not a {ending} file inside.", _EXPORT_AGAIN, name))
    if ending == ".shp" and not any(path.with_suffix(end).is_file() for end in (".shx", ".SHX")):
        remedy = "Copy the .shx, .dbf and .prj files with it, all under the same name."
        raise InputError(Problem(f"Its companion {path.stem}.shx is missing.", remedy, name))


def _choose_layer(layers: list[list[str | None]], name: str, wanted: str | None) -> str | None:
    drawn = {str(layer): shape for layer, shape in layers if shape is not None}
    lines = [layer for layer, shape in drawn.items() if "Line" in shape or "Curve" in shape]
    choices = lines or list(drawn)
    if (wanted or "river") in drawn:
        return wanted or "river"
    if wanted is None and len(choices) == 1:
        return choices[0]
    message = f"Its layers are {listed(drawn)}." if drawn else "It holds no lines."
    raise InputError(Problem(message, "Name the river's as [river] layer in study.toml.", name))
