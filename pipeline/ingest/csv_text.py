"""Split delimited text into cells, keeping each row's line number.

Line numbers let an error point at the right place in the file. Stray quotation marks, such as inch
marks and dittos, are common in field sheets and are kept as text.
"""

import re
from functools import cache

import polars as pl

SEPARATORS = ",;\t|"
ROWS = pl.Schema({"source_line": pl.UInt32(), "cells": pl.List(pl.String)})

_MAX_LINES_PER_ROW = 30


def split_line(line: str, separator: str) -> list[str]:
    """Split one line into cells.

    A quotation mark that does not enclose a whole cell is kept as text.

    >>> split_line('F1, "Smith, J.",28" long', ",")
    ['F1', 'Smith, J.', '28" long']
    """
    if '"' not in line and "\n" not in line:
        return line.split(separator)
    return _first_row(line, separator)[0]


def split_rows(data: bytes, separator: str) -> pl.DataFrame:
    """Split UTF-8 text into a table with `source_line` and a list of `cells` for each row.

    polars splits most rows. Python splits only those with a separator, quotation mark or line break
    inside a cell.
    """
    lines = pl.read_lines(data, name="text", row_index_name="source_line", row_index_offset=1)
    text = pl.col("text")
    if b'"' not in data:
        return lines.select("source_line", cells=text.str.split(separator))
    inside = f'[^"{separator}]*'
    cell = f'(?: *"{inside}" *|{inside})'
    is_simple = lines["text"].str.contains(f"^{cell}(?:[{separator}]{cell})*$")
    quoted_rows, continued = _split_quoted_rows(lines["text"], (~is_simple).arg_true(), separator)
    simple = lines.filter(is_simple, ~pl.col("source_line").is_in(continued)).select(
        "source_line", cells=text.str.replace_all('"', "", literal=True).str.split(separator)
    )
    return pl.concat([simple, quoted_rows]).sort("source_line")


def _split_quoted_rows(
    lines: pl.Series, indexes: pl.Series, separator: str
) -> tuple[pl.DataFrame, list[int]]:
    """Split the rows that start at `indexes`, whose cells may span several lines.

    Returns the rows, and the numbers of the lines that only continue one of them.
    """
    rows, continued = [], set[int]()
    for index, line in zip(indexes, lines.gather(indexes), strict=True):
        if index + 1 in continued:
            continue
        cells, breaks = _first_row(line, separator)
        if line.count('"') % 2:
            window = "\n".join(lines.slice(index, _MAX_LINES_PER_ROW))
            longer, longer_breaks = _first_row(window, separator)
            if not _contains_other_rows(longer, separator):
                cells, breaks = longer, longer_breaks
        rows.append((index + 1, cells))
        continued.update(range(index + 2, index + 2 + breaks))
    return pl.DataFrame(rows, ROWS, orient="row"), sorted(continued)


def _contains_other_rows(cells: list[str], separator: str) -> bool:
    """Return whether a multi-line cell seems to hold whole rows.

    This happens when two stray quotation marks, such as dittos, enclose the rows between them.
    """
    return any("\n" in cell and cell.count(separator) >= max(len(cells) - 1, 1) for cell in cells)


def _first_row(text: str, separator: str) -> tuple[list[str], int]:
    """Return the cells of the text's first row, and the number of line breaks inside them."""
    cells = []
    for found in _cell_pattern(separator).finditer(text):
        quoted, plain, end = found.groups()
        cells.append(plain if quoted is None else quoted.replace('""', '"'))
        if end != separator:
            break
    return cells, sum(cell.count("\n") for cell in cells)


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    return re.compile(rf'(?: *+"((?:[^"]|"")*+)" *+|([^{separator}\n]*+))([{separator}\n]|\Z)')
