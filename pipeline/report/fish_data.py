"""Prepare the data for the report's "Every fish" section and its map."""

from typing import Any

import polars as pl
from markupsafe import Markup

from pipeline.report.map_layout import WIDTH, MapLayout
from pipeline.report.maps import SETTLEMENT, TOWER, find_landmarks
from pipeline.report.packed_tables import as_json, compress_if_large, json_object, pack_table
from pipeline.report.results import Results
from pipeline.report.review_data import review_data, review_tables
from pipeline.report.sections.fates_section import final_places
from pipeline.report.signal_data import path_table, signal_tables
from pipeline.report.svg import FATE_KEYS, WATER

MAX_SCREENED_HITS = 20_000
"""The page lists about this many screened hits at most, so that a noisy season stays small."""
MIN_SCREENED_HITS_PER_FISH = 10
_TAG_COLUMNS = ("frequency_khz", "code", "external_tag", "sex", "length_mm", "age", "ends_at")
_LOCATION_COLUMNS = (
    *("fish_id", "location_id", "source", "site", "first_at", "last_at", "records", "reach", "rkm"),
    *("is_mortality", "mortality_from", "left_toward", "recovery_kind", "has_time", "reason"),
    *("other_reach", "off_river_km", "probability", "error_km", "evidence"),
)
_SCRIPT_ESCAPES = {"<": r"\u003c", "\u2028": r"\u2028", "\u2029": r"\u2029"}


def fish_json(results: Results, layout: MapLayout | None) -> Markup:
    """Encode every fish's data as JSON, escaped so that it cannot end its script element."""
    study, tracks, zone = results.study, results.tracks, results.study.settings.timezone
    fish = _fish_table(results)
    places = _location_table(results, fish, layout)
    unheard = tracks.crossings.filter("is_inferred")
    tables = {
        "fish": fish,
        "places": places,
        "traces": tracks.traces.filter(
            pl.col("location_id").is_in(places["location_id"].implode())
        ),
        "rule_results": results.fates.trials,
        "unheard": unheard.select("fish_id", "station", "direction", "not_before", "not_after"),
        **review_tables(study),
        **signal_tables(tracks.signals, places, results.fates.fish, layout, zone),
        "flight_paths": path_table(tracks.flight_paths, layout),
        "antennas": study.antennas.select("station", "antenna", "faces"),
        "surveys": _survey_table(results),
        "coverage": tracks.coverage.drop("first_at", "last_at"),
        "stations": study.stations.select("station", "reach", "rkm"),
        "reaches": results.river.tree.select("reach", "kind", "flows_into", "mouth_rkm"),
    }
    if layout:
        tables["final_places"] = final_places(results, layout).select("row", "x", "y")
    text = json_object(
        tables=json_object(**{name: pack_table(table, zone) for name, table in tables.items()}),
        fates=as_json({fate: key._asdict() for fate, key in FATE_KEYS.items()}),
        review=as_json(review_data(results)),
        map=as_json(layout and _map_data(results, layout)),
    )
    for character, escaped in _SCRIPT_ESCAPES.items():
        text = text.replace(character, escaped)
    return Markup(compress_if_large(text))


def _fish_table(results: Results) -> pl.DataFrame:
    """List the fates table in order, then the externally marked fish that were seen again."""
    tracks, fates = results.tracks, results.fates.fish.lazy()
    seen = tracks.locations.lazy().filter(pl.col("source") != "release").select("fish_id")
    external = seen.unique(maintain_order=True).join(
        fates, on="fish_id", how="anti", maintain_order="left"
    )
    screened = tracks.screened.lazy().group_by("fish_id").agg(screened=pl.len())
    tags = results.study.tags.lazy().select("fish_id", *_TAG_COLUMNS)
    return (
        pl.concat([fates, external], how="diagonal")
        .join(tags, on="fish_id", how="left", maintain_order="left")
        .join(screened, on="fish_id", how="left", maintain_order="left")
        .collect()
    )


def _location_table(results: Results, fish: pl.DataFrame, layout: MapLayout | None) -> pl.DataFrame:
    """List every location, and for each fish the screened hits with the most records."""
    kept, screened = results.tracks.locations, results.tracks.screened
    if screened.height > MAX_SCREENED_HITS:
        limit = max(MAX_SCREENED_HITS // fish.height, MIN_SCREENED_HITS_PER_FISH)
        rank = pl.col("records").rank("ordinal", descending=True).over("fish_id")
        screened = screened.filter(rank <= limit)
    return (
        pl.concat([kept.lazy(), screened.lazy()], how="diagonal")
        .filter(pl.col("fish_id").is_in(fish["fish_id"].implode()))
        .select(*_LOCATION_COLUMNS, **({"x": layout.x, "y": layout.y} if layout else {}))
        .collect()
    )


def _survey_table(results: Results) -> pl.DataFrame:
    """Find when each survey began and ended, from its coverage and the fish that it found."""
    times = ("first_at", "last_at")
    fixes = results.tracks.locations.lazy().filter(source="survey").select(*times, survey="site")
    return (
        pl.concat([results.tracks.coverage.lazy().select(*times, "survey"), fixes])
        .group_by("survey")
        .agg(pl.min("first_at"), pl.max("last_at"))
        .sort("first_at", "survey")
        .collect()
    )


def _map_data(results: Results, layout: MapLayout) -> dict[str, Any]:
    """Collect the river lines and landmarks for the maps that the page draws."""
    rounded = pl.col("rkm", "x", "y").round(2)
    lines = layout.lines.group_by("path", maintain_order=True).agg(pl.first("reach"), rounded)
    sheets = {
        TOWER: find_landmarks(layout, results.study.stations, "station"),
        SETTLEMENT: find_landmarks(layout, results.study.settlements, "name"),
    }
    return {
        "width": WIDTH,
        "height": layout.height,
        "px_per_km": layout.px_per_km,
        "is_schematic": layout.rkm_at is not None,
        "left_rkm": layout.rkm_at and layout.rkm_at(0),
        "water": WATER,
        "lines": lines.drop("path").to_dicts(),
        "landmarks": [
            {**key._asdict(), "name": name, "x": round(x, 1), "y": round(y, 1)}
            for key, found in sheets.items()
            for name, x, y in found
        ],
    }
