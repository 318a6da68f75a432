"""Writes a run's results."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline.movement.mark import capture_histories
from pipeline.report.csv_files import write_csv
from pipeline.report.geojson import as_geojson
from pipeline.report.page import build_page
from pipeline.report.results import Results
from pipeline.report.workbook.book import estimate_table, write_workbook


def write_report(results: Results, folder: Path) -> None:
    """Write every result of a full run into an empty folder.

    The tables are mostly polars and zlib, which leave Python free to draw the page meanwhile.
    """
    timezone = results.study.settings.timezone
    sheets = {"estimate": estimate_table(results.estimation.estimate), **results.tables}
    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        exports = pool.submit(_write_exports, results, folder, timezone)
        workbook = pool.submit(write_workbook, sheets, folder / "results.xlsx", timezone)
        _write_page(results, folder)
        exports.result()
        workbook.result()


def _write_page(results: Results, folder: Path) -> None:
    page = build_page(results)
    _write(folder / "report.html", page.html)
    for figure in page.figures:
        _write(folder / "figures" / f"{figure.name}.svg", f"{figure.svg}\n")


def _write_exports(results: Results, folder: Path, timezone: str) -> None:
    for name, table in results.tables.items():
        write_csv(table, folder / f"{name}.csv", timezone)
    _write(folder / "estimate.json", results.estimation.estimate.model_dump_json(indent=2) + "\n")
    locations = as_geojson(results.tracks.locations, results.fates.fish, timezone)
    _write(folder / "locations.geojson", locations)
    if (histories := results.tables["capture_histories"]).height:
        _write(folder / "capture_histories.inp", capture_histories(histories))


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode())
