"""Writes a run's results. Those that grow with the fish are written as soon as they are known.

locations.geojson: every location that has coordinates, as a point for GIS.
"""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from pipeline.movement.capture_histories import capture_histories
from pipeline.report.csv_files import ISO_TIME, write_csv
from pipeline.report.html import build_page
from pipeline.report.results import Results, fish_tables, track_tables
from pipeline.report.workbook import begin_workbook, estimate_table, finish_workbook
from pipeline.store.files import files_under, link_or_copy
from schemas.stages import Fates, Tracks

_DECIMALS = 6


def as_geojson(locations: pl.DataFrame, fates: pl.DataFrame, timezone: str) -> str:
    """An RFC 7946 feature collection, a feature a line, in the order of tracks.csv."""
    local = pl.col("first_at", "last_at").dt.convert_time_zone(timezone)
    properties = pl.struct(
        *("fish_id", "fate", "is_censored", "is_recaptured", "source", "site"),
        local.dt.strftime(ISO_TIME),
        *("records", "reach", pl.col("rkm").round(3), "is_mortality", "is_last", "location_id"),
    )
    coordinates = pl.concat_list(pl.col("longitude", "latitude").round(_DECIMALS))
    features = (
        locations.lazy()
        .with_columns(is_last=pl.col("fish_id").is_last_distinct())
        .drop_nulls(["latitude", "longitude"])
        .join(
            fates.lazy().select("fish_id", "fate", "is_censored", "is_recaptured"),
            on="fish_id",
            how="left",
            maintain_order="left",
        )
        .select(
            type=pl.lit("Feature"),
            geometry=pl.struct(type=pl.lit("Point"), coordinates=coordinates),
            properties=properties,
        )
        .collect()
    )
    lines = features.write_ndjson().rstrip("\n").replace("\n", ",\n")
    return f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'


_WORKBOOK = "results.xlsx"


def write_results(results: Results, folder: Path) -> None:
    """Write every result of a run into an empty folder."""
    zone = results.study.settings.timezone
    write_tracks(results.tracks, folder, zone)
    write_fates(results.fates, results.tracks, folder, zone)
    _write_exports(results, folder)
    _write_page(results, folder)


def write_tracks(tracks: Tracks, folder: Path, timezone: str) -> None:
    """Write the results that need nothing but the tracks."""
    _write_tables(track_tables(tracks), folder, timezone)


def write_fates(fates: Fates, tracks: Tracks, folder: Path, timezone: str) -> None:
    """Write the fates and the locations for GIS, and begin the workbook with the longest sheets."""
    _write_tables({"fates": fates.fish}, folder, timezone)
    _write(folder / "locations.geojson", as_geojson(tracks.locations, fates.fish, timezone))
    begin_workbook(fish_tables(fates, tracks), folder / _WORKBOOK, timezone)


def write_report(results: Results, begun: Path, folder: Path) -> None:
    """Fill an empty folder with every result. `begun` holds what the two functions above wrote.

    The tables are mostly polars and zlib, which leave Python free to draw the page meanwhile.
    """
    for name, path in files_under(begun).items():
        if name != _WORKBOOK:
            link_or_copy(path, folder / name)
    shutil.copyfile(begun / _WORKBOOK, folder / _WORKBOOK)
    with ThreadPoolExecutor(1) as thread:
        exports = thread.submit(_write_exports, results, folder)
        _write_page(results, folder)
        exports.result()


def _write_page(results: Results, folder: Path) -> None:
    page = build_page(results)
    _write(folder / "report.html", page.html)
    for figure in page.figures:
        _write(folder / "figures" / f"{figure.name}.svg", f"{figure.svg}\n")


def _write_exports(results: Results, folder: Path) -> None:
    timezone, estimate = results.study.settings.timezone, results.estimation.estimate
    written = fish_tables(results.fates, results.tracks)
    others = {name: table for name, table in results.tables.items() if name not in written}
    finish_workbook(estimate_table(estimate), written, others, folder / _WORKBOOK, timezone)
    _write_tables(others, folder, timezone)
    _write(folder / "estimate.json", estimate.model_dump_json(indent=2) + "\n")
    if (histories := results.tables["capture_histories"]).height:
        _write(folder / "capture_histories.inp", capture_histories(histories))


def _write_tables(tables: dict[str, pl.DataFrame], folder: Path, timezone: str) -> None:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv", timezone)


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode())
