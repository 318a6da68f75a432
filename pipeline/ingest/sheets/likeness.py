"""Which of a sheet's unknown headings is likeliest to be a given column."""

import re
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher

from pipeline.ingest.days import parse_day
from pipeline.ingest.grid import header_key
from pipeline.ingest.sheets.form import Column
from pipeline.ingest.sheets.kinds import Age, UnreadableError, When, Words, is_placeholder

SURELY_MISSPELT, PERHAPS_MISSPELT = 0.85, 0.75
_SHORT_NAME = 4
_CELLS_TRIED = 30


def heading_words(heading: str) -> list[str]:
    """The words of a heading, in lower case.

    >>> heading_words("RecapTag# (new)")
    ['recap', 'tag', 'new']
    """
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def misspelling(heading: str, column: Column) -> float:
    """How like a slip of the column's name a heading is, from 0 to 1.

    Another first letter makes another word, such as Page or Beach. So does a changed letter in a
    short name, such as Size for site.
    """
    typed, key = header_key(heading)[:60], column.keys[0]
    if typed[:1] != key[0]:
        return 0
    if sorted(typed) == sorted(key):
        return SURELY_MISSPELT
    if len(key) <= _SHORT_NAME and len(typed) == len(key):
        return 0
    likeness = SequenceMatcher(None, typed, key).ratio()
    may_be_another = len(typed) > len(key) + 1 or len(key) <= _SHORT_NAME
    return min(likeness, PERHAPS_MISSPELT) if may_be_another else likeness


def can_hold(column: Column, cell: str) -> bool:
    """Whether a cell reads as a value of the column."""
    if isinstance(column.kind, When):
        day = re.sub(r"[ T]\d{1,2}:\d\d.*", "", cell)
        return any(parse_day(day, order) for order in ("ymd", "mdy", "dmy"))
    try:
        column.kind.read(cell)
    except UnreadableError:
        return is_placeholder(cell)
    return True


def likelihood(heading: str, cells: Sequence[str], column: Column, names: Collection[str]) -> float:
    """How well a heading and its cells suit a column that the sheet lacks. 0 rules it out.

    `names` are the values that the column is expected to hold, where another sheet lists them.
    """
    spelling = misspelling(heading, column)
    words = [word for word in heading_words(heading) if len(word) > 2]
    is_named = any(word in (*column.keys, *column.name.split("_")) for word in words)
    score = is_named + 2 * (spelling >= PERHAPS_MISSPELT)
    tried = cells[:_CELLS_TRIED]
    if not tried:
        return score
    if isinstance(column.kind, Words | Age):
        if known := sum(cell in names for cell in tried):
            return score + 3 * known / len(tried)
        has_letters = all(re.search(r"[^\W\d]", cell) for cell in tried)
        return score + 0.5 * (has_letters and not names)
    fit = sum(can_hold(column, cell) for cell in tried) / len(tried)
    if isinstance(column.kind, When) and fit < 0.5 and spelling < PERHAPS_MISSPELT:
        return 0
    return score + (1.5 * fit if fit >= 0.5 else 0)
