"""Write sheets to an .xlsx file, in a second process if they are large.

xlsxturbo holds Python's interpreter lock, so a thread would gain little. The second process runs
this file as a script. It imports nothing else of fishfate, so that it starts quickly.

Measured gain: a season of ten million records had its results written in 1.8 s instead of 2.4 s.
"""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from subprocess import DEVNULL, Popen
from tempfile import TemporaryDirectory

import polars as pl
import xlsxturbo
from xlsxturbo.types import HeaderFormat, SheetOptions

MIN_CELLS_FOR_PROCESS = 750_000
"""Fewer cells are written in about the time that a process takes to start."""
_HEADING_FORMAT: HeaderFormat = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#3F5668"}

Sheets = list[tuple[pl.DataFrame, str, SheetOptions]]


@contextmanager
def writing_xlsx(sheets: Sheets, path: Path) -> Iterator[None]:
    """Write the file, which is complete when the `with` block ends.

    A large file is made while the block runs. A small one is made after it.
    """
    if sum(table.height * table.width for table, _, _ in sheets) < MIN_CELLS_FOR_PROCESS:
        yield
        path.write_bytes(_as_xlsx(sheets))
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        given, made = Path(folder, "sheets.pickle"), Path(folder, path.name)
        given.write_bytes(pickle.dumps(sheets))
        # -P keeps the html.py beside this file from being taken for Python's own.
        command = [sys.executable, "-P", __file__, str(given), str(made)]
        with Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL) as other:
            yield
        # If the other process failed, do its work here, where any error is reported as usual.
        path.write_bytes(made.read_bytes() if other.returncode == 0 else _as_xlsx(sheets))


def _as_xlsx(sheets: Sheets) -> bytes:
    workbook = BytesIO()
    xlsxturbo.dfs_to_xlsx(
        sheets,
        workbook,
        header_format=_HEADING_FORMAT,
        freeze_panes=True,
        autofilter=True,
        compression_level=1,
        # Without this, the library takes text of the form <r>...</r> for its own markup.
        constant_memory=True,
    )
    return workbook.getvalue()


if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    target.write_bytes(_as_xlsx(pickle.loads(source.read_bytes())))
