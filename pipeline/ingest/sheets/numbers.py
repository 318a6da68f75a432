"""Tell a sheet's decimal mark from its thousands mark, in cells such as 1,234."""

from collections.abc import Iterable

from pipeline.ingest.sheets.kinds import Number, UnreadableError
from pipeline.ingest.values import DecimalMark, parse_number, plain_form, reads_either_way

_MARKS: tuple[DecimalMark, ...] = (".", ",")


def marks_in_use(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some cell uses beyond doubt."""
    marks: set[DecimalMark] = set()
    for cell in map(plain_form, cells):
        last = max(_MARKS, key=cell.rfind)
        if cell.count(last) == 1 and not reads_either_way(cell) and parse_number(cell) is not None:
            marks.add(last)
    return marks


def settle_mark(
    cells: set[str], kind: Number, scale: float, in_use: set[DecimalMark], is_point_usual: bool
) -> DecimalMark | None:
    """A column's decimal mark, or None if both would give believable but different numbers.

    The point is usual in a comma-separated file and in a workbook.
    """
    doubtful = [cell for cell in cells if reads_either_way(kind.bare(cell))]
    # Beside a plain 12, "1.000" is no way to write 1.
    is_grouped = kind.is_whole and any(cell.isdigit() for cell in cells)
    if not doubtful:
        return "."
    if is_point_usual and "," not in in_use:
        return None if is_grouped and any(c.endswith(".000") for c in doubtful) else "."
    if len(in_use) == 1:
        return next(iter(in_use))
    believable = [mark for mark in _MARKS if all(_fits(c, kind, mark, scale) for c in doubtful)]
    if len(believable) < 2:
        return believable[0] if believable else "."
    if is_grouped:
        return "," if "." in min(doubtful) else "."
    return None


def _fits(cell: str, kind: Number, mark: DecimalMark, scale: float) -> bool:
    try:
        kind.read(cell, mark, scale)
    except UnreadableError:
        return False
    return True
