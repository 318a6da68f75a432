"""Whether a last line without an ending is whole, or was cut off as the file was copied."""

import re

from pipeline.ingest.delimited import split_line
from pipeline.ingest.receivers.delimited.headings import Shape

_TAIL_BYTES = 256 * 1024
_LINES_THAT_SHOW_A_HABIT = 20
_MORE_THAN_ANYONE_TYPES = 200
_TALLIES = ("nummort", "mortalitycount", "nummatch")
_NUMBER = re.compile(r"-?[\d.,:]*")


def is_cut(data: bytes, lines_above: int, shape: Shape) -> bool:
    """Judge the last line, given how many records stand above it.

    A receiver ends every line, so its last one is cut unless it could not have gone on. People
    often end a table without, so theirs is whole unless it falls short of the lines above.
    """
    text = data[-_TAIL_BYTES:].decode(errors="ignore").replace("\r", "")
    tail = text.split("\n")[1:-1][-lines_above - 1 :]
    if not tail or tail[-1].count('"') % 2:
        return True
    *above, last = ([cell.strip() for cell in split_line(line, shape.separator)] for line in tail)
    if shape.layout.writes_whole_lines:
        return not _cannot_go_on(last, shape)
    return _falls_short(last, above, shape)


def _cannot_go_on(last: list[str], shape: Shape) -> bool:
    columns = shape.kinds[-1]
    if len(last) != len(columns):
        return len(last) > len(columns)
    if last[-1] in ("NA", "0"):
        return True
    if not (shape.names and [*filter(None, shape.names)][-1] in _TALLIES and "count" in columns):
        return False
    tally, count = last[-1], last[columns.index("count")]
    # A tally of some of the decodes has no further digit if that would take it past them all.
    return tally.isdecimal() and count.isdecimal() and 10 * float(tally) > float(count)


def _falls_short(last: list[str], above: list[list[str]], shape: Shape) -> bool:
    columns, end = shape.kinds[0], last[-1]
    if len(last) < min([len(columns), *map(len, above)]):
        return True
    if len(last) > len(columns) or not _NUMBER.fullmatch(end):
        return False
    others = [cells[len(last) - 1] for cells in above if len(cells) >= len(last)]
    could_go_on = any(cell != end and cell.startswith(end) for cell in others)
    is_shortest = all(len(cell) > len(end) for cell in others)
    if len(others) >= _MORE_THAN_ANYONE_TYPES:
        return is_shortest or could_go_on
    if len(others) >= _LINES_THAT_SHOW_A_HABIT:
        return is_shortest or (could_go_on and end not in others)
    varies_in_length = columns[len(last) - 1] in ("count", "mortality_count", "other", None)
    is_weaker_than_any = columns[len(last) - 1] == "signal" and len(end.lstrip("-")) == 1
    has_no_end = bool(end) and is_shortest and bool(others) and not varies_in_length
    return has_no_end and (could_go_on or is_weaker_than_any)
