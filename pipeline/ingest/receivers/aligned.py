"""Split tables whose columns are lined up with spaces, as in Orion and Lotek files.

A spreadsheet saves such a table with tabs, commas or semicolons in place of the spaces, and may
split a two-word heading over two cells. So every line is first reduced to its words.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from pipeline.ingest.receivers.layouts import Source, reject

TEXT = pl.col("text")

WORDS = r"[A-Za-z]\S*(?: [A-Za-z]\S*)*"
"""A cell of one or more words, none of which is a number."""

NO_HEADER = "the line is not under a known header"

_GAP = r'[\s\x00;,"]+'
_GAP_BUT_COMMA = r'[\s\x00;"]+'
_COMMA_HEADER = re.compile(rb"(?i)date[ \",]*,[ \",]*time")
_HALF_OF_DAY = re.compile(rb"[ \t,;][AP]M\b")
_LOOKS_LIKE_A_RECORD = r"^(?:\d+ )?\d\S* \d+:\d\d\S* \S|^(?:-?\d\S* ){5}|^\d[^ ,]*(?:,[^,]*){4}"
_REST = "other_rest"
_TAIL_BYTES = 64 * 1024


@dataclass(frozen=True)
class AlignedColumn:
    """A column that a format's tables may have."""

    heading: str
    """A regular expression for its heading, in any case."""
    role: str
    """Its name in the block's cells. Begin it with _ for a column that is not kept."""
    cell: str = r"\S+"
    """A regular expression for its cell. Each group in it must be of the (?:...) kind."""
    may_be_blank: bool = False


@dataclass(frozen=True)
class Header:
    """The columns of one table, in order."""

    columns: tuple[AlignedColumn, ...]
    has_extra_columns: bool
    """True if someone added columns of their own at the end."""

    @property
    def roles(self) -> set[str]:
        """The roles of its columns."""
        return {column.role for column in self.columns}


def as_words(line: str) -> str:
    """Return a line with one space between its words. Every comma counts as a separator.

    >>> as_words('\\tDate\\tTime\\t"Tag ID",,')
    'Date Time Tag ID'
    """
    return re.sub(_GAP, " ", line).strip()


def read_words(source: Source) -> pl.DataFrame:
    """Return each line that is not blank, with one space between its words."""
    text, gap = TEXT, _GAP_BUT_COMMA
    if b"," in source.data and _COMMA_HEADER.search(source.data):
        text, gap = text.str.replace_all(r'"([-+]?\d+),(\d+)"', "${1}.${2}"), _GAP
    text = text.str.replace_all(gap, " ").str.strip_chars(" ,")
    if b"M" in source.data and _HALF_OF_DAY.search(source.data):
        text = text.str.replace(r"(:\d\d) ([AP]M)\b", "${1}${2}")
    return source.lines().with_columns(text).filter(TEXT != "")


@lru_cache(maxsize=256)  # A season's files repeat the same few headers.
def read_header(line: str, known: tuple[AlignedColumn, ...]) -> Header | None:
    """Read the columns that a line names. Return None unless they include a date and a time."""
    rest, columns = as_words(line) + " ", list[AlignedColumn]()
    while rest:
        unused = (column for column in known if column not in columns)
        found = ((column, re.match(f"(?i)(?:{column.heading}) ", rest)) for column in unused)
        column, heading = next((pair for pair in found if pair[1]), (None, None))
        if column is None or heading is None:
            break
        columns.append(column)
        rest = rest[heading.end() :]
    header = Header(tuple(columns), has_extra_columns=bool(rest))
    return header if {"date", "time"} <= header.roles else None


def find_headers(lines: Sequence[str], known: tuple[AlignedColumn, ...]) -> list[Header]:
    """Return the headers among a file's first lines."""
    if "date" not in "".join(lines).lower():
        return []
    likely = (line for line in lines if "date" in line[:60].lower())
    return [header for line in likely if (header := read_header(line, known))]


def group_by_header(
    lines: pl.DataFrame, headers: Sequence[str], is_title: pl.Expr
) -> tuple[dict[str, pl.DataFrame], pl.DataFrame]:
    """Return the lines under each of these headers, and the lines that are in no table.

    A table runs from its header to the next header or title.
    """
    is_header = TEXT.is_in(list(headers))
    above = pl.when(is_header).then(TEXT).when(is_title).then(pl.lit("")).forward_fill()
    lines = lines.with_columns(header=above.fill_null("")).filter(~is_header)
    tables = {header: lines.filter(pl.col("header") == header).drop("header") for header in headers}
    filled = {header: rows for header, rows in tables.items() if rows.height}
    return filled, lines.filter(pl.col("header") == "").drop("header")


def likely_headers(lines: pl.DataFrame) -> list[str]:
    """Return the distinct lines that name a date and then a time."""
    found = lines.filter(TEXT.str.contains(r"(?i)\bdate time\b"))
    return found["text"].unique(maintain_order=True).to_list()


def split_table(rows: pl.DataFrame, header: Header) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the cells of the rows that fit the header, and the rejected rows that do not."""
    roles = [column.role for column in header.columns]
    if not header.has_extra_columns and all(
        c.cell == r"\S+" and not c.may_be_blank for c in header.columns
    ):
        # Splitting is several times quicker than a regular expression.
        cells = TEXT.str.split_exact(" ", len(roles)).struct.rename_fields([*roles, _REST])
        fits = pl.col(roles[-1]).is_not_null() & pl.col(_REST).is_null()
    else:
        cells, fits = TEXT.str.extract_groups(_row_pattern(header)), pl.col("date").is_not_null()
    table = rows.select("source_line", cells.alias("cells")).unnest("cells")
    rejected = reject(table.filter(~fits), "the line's fields do not fit the header above it")
    return table.filter(fits).select(pl.exclude("^_.*$")), rejected


def reject_outside_tables(outside: pl.DataFrame) -> pl.DataFrame:
    """Reject the lines that look like records but are not under any header."""
    return reject(outside.filter(TEXT.str.contains(_LOOKS_LIKE_A_RECORD)), NO_HEADER)


def restore_decimals() -> pl.Expr:
    """Restore the decimals of `frequency` where a spreadsheet has trimmed 150.000 to 150."""
    cell = pl.col("frequency")
    return pl.when(cell.str.len_bytes() <= 3).then(cell + ".000").otherwise(cell)


def is_last_line_complete(source: Source) -> bool:
    """Tell whether the last line ends in a newline, or is as long as the records above it."""
    if source.ends_in_newline:
        return True
    *lines, last = source.data[-_TAIL_BYTES:].decode(errors="ignore").splitlines() or [""]
    above: list[str] = []
    for line in reversed(lines[1:]):
        if not line.lstrip(' \t,;"')[:1].isdigit():
            break
        above.append(line)
    if not above:
        return False
    if not re.search("[\t,;]", last):
        return len(last) in map(len, above) or len(last) >= max(len(a.rstrip()) for a in above)
    *others, cells = (re.split("[\t,;]", line) for line in (*above, last))
    longest = max(len(other[-1]) for other in others)
    return len(cells) >= max(map(len, others)) and len(cells[-1]) >= longest


def _row_pattern(header: Header) -> str:
    """Build the expression that a whole row must match, with a named group for each cell."""
    parts = []
    for number, column in enumerate(header.columns):
        part = f"{' ' if number else ''}(?<{column.role}>{column.cell})"
        parts.append(f"(?:{part})?" if column.may_be_blank else part)
    more = f"(?: (?<{_REST}>.*))?" if header.has_extra_columns else ""
    return f"^{''.join(parts)}{more}$"
