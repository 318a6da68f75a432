"""What the page's scripts know of every fish, packed a column at a time to keep the file small."""

import json
from typing import Any

import polars as pl
from markupsafe import Markup

from pipeline.report.charts.palette import FATE_KEYS, WATER
from pipeline.report.maps.drawing import SETTLEMENT, TOWER, landmarks
from pipeline.report.maps.layout import WIDTH, Layout
from pipeline.report.results import Results

_MOST_SCREENED = 20_000
"""Shared among the fish, so that a noisy season cannot swell the page."""
_LEAST_SCREENED_EACH = 10
_TAG = ("frequency_khz", "code", "external_tag", "sex", "length_mm", "age", "ends_at")
_PLACE = (
    *("fish_id", "location_id", "source", "site", "first_at", "last_at", "records", "reach", "rkm"),
    *("is_mortality", "mortality_from", "left_toward", "recovery_kind", "has_time", "reason"),
    *("other_reach", "off_river_km"),
)
_NOT_IN_A_SCRIPT = {"<": r"\u003c", "\u2028": r"\u2028", "\u2029": r"\u2029"}


def fish_json(results: Results, layout: Layout | None) -> Markup:
    """JSON that cannot end the script element that holds it."""
    study, tracks = results.study, results.tracks
    fish = _fish(results)
    places = _places(results, fish, layout)
    unheard = tracks.crossings.filter("is_inferred")
    tables = {
        "fish": fish,
        "places": places,
        "traces": tracks.traces.filter(
            pl.col("location_id").is_in(places["location_id"].implode())
        ),
        "trials": results.fates.trials,
        "unheard": unheard.select("fish_id", "station", "direction", "not_before", "not_after"),
        "overrides": study.overrides.select("fish_id", "source_file", "source_line"),
        "surveys": _surveys(results),
        "coverage": tracks.coverage.drop("first_at", "last_at"),
        "stations": study.stations.select("station", "reach", "rkm"),
        "reaches": results.river.tree.select("reach", "flows_into", "mouth_rkm"),
    }
    zone = study.settings.timezone
    text = _object(
        tables=_object(**{name: _pack(table, zone) for name, table in tables.items()}),
        fates=_json({fate: key._asdict() for fate, key in FATE_KEYS.items()}),
        map=_json(layout and _map(results, layout)),
    )
    for character, escaped in _NOT_IN_A_SCRIPT.items():
        text = text.replace(character, escaped)
    return Markup(text)


def _fish(results: Results) -> pl.DataFrame:
    """The fates table, row for row, and then the external marks that were seen again."""
    tracks, fates = results.tracks, results.fates.fish.lazy()
    seen = tracks.locations.lazy().filter(pl.col("source") != "release").select("fish_id")
    external = seen.unique(maintain_order=True).join(
        fates, on="fish_id", how="anti", maintain_order="left"
    )
    screened = tracks.screened.lazy().group_by("fish_id").agg(screened=pl.len())
    tags = results.study.tags.lazy().select("fish_id", *_TAG)
    return (
        pl.concat([fates, external], how="diagonal")
        .join(tags, on="fish_id", how="left", maintain_order="left")
        .join(screened, on="fish_id", how="left", maintain_order="left")
        .with_columns(pl.col("recapture_date").cast(pl.String))
        .collect()
    )


def _places(results: Results, fish: pl.DataFrame, layout: Layout | None) -> pl.DataFrame:
    """Every location, and each fish's screened hits with the most records."""
    kept, screened = results.tracks.locations, results.tracks.screened
    if screened.height > _MOST_SCREENED:
        most = max(_MOST_SCREENED // fish.height, _LEAST_SCREENED_EACH)
        rank = pl.col("records").rank("ordinal", descending=True).over("fish_id")
        screened = screened.filter(rank <= most)
    return (
        pl.concat([kept.lazy(), screened.lazy()], how="diagonal")
        .filter(pl.col("fish_id").is_in(fish["fish_id"].implode()))
        .select(*_PLACE, **({"x": layout.x, "y": layout.y} if layout else {}))
        .collect()
    )


def _surveys(results: Results) -> pl.DataFrame:
    """When each survey was out, by its coverage or else by the fish that it found."""
    times = ("first_at", "last_at")
    fixes = results.tracks.locations.lazy().filter(source="survey").select(*times, survey="site")
    return (
        pl.concat([results.tracks.coverage.lazy().select(*times, "survey"), fixes])
        .group_by("survey")
        .agg(pl.min("first_at"), pl.max("last_at"))
        .sort("first_at", "survey")
        .collect()
    )


def _map(results: Results, layout: Layout) -> dict[str, Any]:
    rounded = pl.col("rkm", "x", "y").round(2)
    lines = layout.lines.group_by("path", maintain_order=True).agg(pl.first("reach"), rounded)
    sheets = {
        TOWER: landmarks(layout, results.study.stations, "station"),
        SETTLEMENT: landmarks(layout, results.study.settlements, "name"),
    }
    return {
        "width": WIDTH,
        "height": layout.height,
        "px_per_km": layout.px_per_km,
        "is_schematic": layout.rkm_at is not None,
        "water": WATER,
        "lines": lines.drop("path").to_dicts(),
        "landmarks": [
            {**key._asdict(), "name": name, "x": round(x, 1), "y": round(y, 1)}
            for key, found in sheets.items()
            for name, x, y in found
        ],
    }


def _pack(table: pl.DataFrame, timezone: str) -> str:
    """A table's columns as JSON arrays. Each text is a number in its column's list of words."""
    words, columns = {}, []
    for column in table.get_columns():
        value = pl.col(column.name)
        if column.null_count() == table.height:
            value = value.head(0).cast(pl.Int8, strict=False)
        elif column.dtype == pl.String:
            words[column.name] = list(filter(None, column.unique(maintain_order=True).to_list()))
            value = value.cast(pl.Enum(words[column.name]), strict=False).to_physical()
        elif column.dtype == pl.Datetime:  # Minutes on the local clock.
            value = value.dt.convert_time_zone(timezone).dt.replace_time_zone(None)
            value = value.dt.epoch("s") // 60
        elif column.dtype.is_float():
            value = value.round(2)
        elif column.dtype == pl.Boolean:
            value = value.cast(pl.Int8)
        columns.append(value.implode())
    values = table.lazy().select(columns).collect(engine="in-memory").write_ndjson()
    return _object(length=str(table.height), words=_json(words), values=values.rstrip())


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False)


def _object(**members: str) -> str:
    """A JSON object from members that are JSON already."""
    return "{" + ",".join(f'"{name}":{member}' for name, member in members.items()) + "}"
