"""report.html: one file, with its style, scripts and data inside it, that may load nothing else.

What the page's scripts know of every fish, packed a column at a time to keep the file small.
"""

import json
from base64 import b64encode
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any

import polars as pl
from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from pipeline.report.maps import SETTLEMENT, TOWER, WIDTH, MapLayout, landmarks, lay_out
from pipeline.report.results import Results
from pipeline.report.sections import blocks
from pipeline.report.sections.blocks import Block, ReportFigure
from pipeline.report.sections.estimate_section import estimate_blocks
from pipeline.report.sections.fates_section import fates_figure, map_blocks
from pipeline.report.sections.movement_section import movement_blocks
from pipeline.report.sections.overview import record_blocks, sum_up_season
from pipeline.report.sections.towers_section import tower_blocks
from pipeline.report.svg import FATE_KEYS, WATER
from pipeline.wording import counted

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


def fish_json(results: Results, layout: MapLayout | None) -> Markup:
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


def _places(results: Results, fish: pl.DataFrame, layout: MapLayout | None) -> pl.DataFrame:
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


def _map(results: Results, layout: MapLayout) -> dict[str, Any]:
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


_STYLES = ("page", "overview", "fish", "print")
_SCRIPTS = ("dom", "data", "story", "chart", "map", "override", "detail", "list", "main")
"""Joined into one script in this order: each uses only those before it."""


@dataclass(frozen=True)
class Page:
    """The report, and the figures in it."""

    html: str
    figures: list[ReportFigure]


def build_page(results: Results) -> Page:
    """Draw every part, and set them in the template."""
    study, overview = results.study, sum_up_season(results)
    layout = lay_out(results.river, [study.stations, study.settlements, results.tracks.locations])
    parts: dict[str, list[Block]] = {
        "map": list(map_blocks(results, layout)),
        "towers": list(tower_blocks(results)),
        "movement": [*fates_figure(overview.fates), *movement_blocks(results)],
        "estimate": list(estimate_blocks(results)),
        "record": list(record_blocks(results)),
    }
    since = results.changes.since
    html = _template().render(
        settings=study.settings,
        record=results.record,
        estimate=results.estimation.estimate,
        overview=overview,
        since=since and since.astimezone(study.settings.zone),
        parts=parts,
        data=fish_json(results, layout),
    )
    return Page(html, [b for part in parts.values() for b in part if isinstance(b, ReportFigure)])


@cache
def _template() -> Template:
    style = "".join(_read(f"styles/{name}.css") for name in _STYLES)
    script = "".join(_read(f"scripts/{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    forms = (blocks.whole, blocks.fish, blocks.percent, blocks.moment, blocks.words, blocks.verdict)
    names = ("whole", "fish", "percent", "moment", "words", "verdict")
    environment.filters.update(zip(names, forms, strict=True), counted=counted)
    fixed = {
        "style": Markup(style),
        "script": Markup(script),
        "policy": policy,
        "fish_viewer": Markup(_read("fish.html")),
    }
    return environment.from_string(_read("report.html.j2"), globals=fixed)


def _read(name: str) -> str:
    return files(__package__).joinpath(f"templates/{name}").read_text(encoding="utf-8")


def _digest(text: str) -> str:
    """The only style or script that the browser may use is the one with this hash."""
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
