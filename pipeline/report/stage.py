"""Writes a run's results."""

from pathlib import Path

from pipeline.report.csv_files import write_csv
from pipeline.report.results import Results
from pipeline.store.disk import write_text


def write_report(results: Results, folder: Path) -> None:
    """Write every result of a full run into an empty folder."""
    for name, table in results.tables.items():
        write_csv(table, folder / f"{name}.csv", results.study.settings.timezone)
    estimate = results.estimation.estimate.model_dump_json(indent=2)
    write_text(folder / "estimate.json", estimate + "\n")
