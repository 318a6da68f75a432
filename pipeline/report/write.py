"""Run the report stage: write the tables, workbook, report and figures to a folder."""

from collections.abc import Callable
from pathlib import Path

from pipeline.movement.capture_histories import as_mark_input
from pipeline.report.csv_files import write_csvs
from pipeline.report.geojson import as_geojson
from pipeline.report.html import build_page
from pipeline.report.results import Results
from pipeline.report.workbook import estimate_table, workbook_sheets
from pipeline.report.xlsx_file import writing_xlsx


def write_results(
    results: Results, folder: Path, other_work: Callable[[], None] = lambda: None
) -> None:
    """Write the result files of a run.

    These are a CSV file for each table, results.xlsx, estimate.json, locations.geojson,
    report.html, its figures, and capture_histories.inp if there are any histories.

    Parameters
    ----------
    results : Results
        The output of every stage.
    folder : Path
        The folder to write to. It is created if needed.
    other_work : callable, optional
        Something else to do while a large workbook is still being written.
    """
    timezone, estimate = results.study.settings.timezone, results.estimation.estimate
    sheets = workbook_sheets({"estimate": estimate_table(estimate), **results.tables}, timezone)
    with writing_xlsx(sheets, folder / "results.xlsx"):
        _write_report(results, folder)
        write_csvs(results.tables, folder, timezone)
        _write_text(folder / "estimate.json", estimate.model_dump_json(indent=2) + "\n")
        points = as_geojson(results.tracks.locations, results.fates.fish, timezone)
        _write_text(folder / "locations.geojson", points)
        if (histories := results.tables["capture_histories"]).height:
            _write_text(folder / "capture_histories.inp", as_mark_input(histories))
        other_work()


def _write_report(results: Results, folder: Path) -> None:
    page = build_page(results)
    _write_text(folder / "report.html", page.html)
    for figure in page.figures:
        _write_text(folder / "figures" / f"{figure.name}.svg", f"{figure.svg}\n")


def _write_text(path: Path, text: str) -> None:
    """Write UTF-8 text with the same line endings on every system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
