"""Keep the sheets that a review adds to, cell for cell, for the report to save again."""

from pathlib import Path

from pipeline.ingest.csv_text import split_rows
from pipeline.ingest.sheets.definitions import SHEET_DEFINITIONS
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.sheet_problems import Row
from pipeline.ingest.text_files import read_text
from schemas.typed_sheet import TypedRow, TypedSheet

REVIEW_SHEETS = ("overrides", "exclusions")


def keep_typed(
    name: str, rows: list[Row], headings: Headings | None, raw: Path, encoding: str | None
) -> TypedSheet:
    """Return a sheet as typed. One that has no file gets the columns of its template.

    `rows` are the rows that were read, with their fish matched and any repeats still among them.
    """
    if headings is None or headings.grid is None or not headings.typed:
        columns = [column.name for column in SHEET_DEFINITIONS[name].columns if column.description]
        return TypedSheet(name, tuple(columns), {column: n for n, column in enumerate(columns)})
    grid, file = headings.grid, headings.file
    above = []
    if grid.separator and grid.header_line > 1:
        lines = split_rows(read_text(raw / file, file, encoding).data, grid.separator)
        above = lines.filter(lines["source_line"] < grid.header_line)["cells"].to_list()
    fish = {row.line: row["fish_id"] for row in rows}
    return TypedSheet(
        name,
        header=grid.header,
        positions=headings.positions,
        file=file,
        separator=grid.separator,
        above=tuple(map(tuple, above)),
        rows=tuple(TypedRow(tuple(cells), fish.get(line)) for line, cells in grid.rows.iter_rows()),
    )
