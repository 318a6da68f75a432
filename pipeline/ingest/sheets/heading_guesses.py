"""Score an unknown heading as a column that the sheet lacks, by its spelling and its cells."""

import re
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher

from pipeline.ingest.dates import parse_day
from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import (
    Age,
    DateOrTime,
    FreeText,
    UnreadableError,
    is_placeholder,
)
from pipeline.ingest.sheets.shared_columns import Column

SURELY_MISSPELLED, MAYBE_MISSPELLED = 0.85, 0.75
_SHORT_NAME = 4
_SAMPLE_CELLS = 30


def heading_words(heading: str) -> list[str]:
    """Split a heading into lower-case words.

    >>> heading_words("RecapTag# (new)")
    ['recap', 'tag', 'new']
    """
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def name_similarity(heading: str, column: Column) -> float:
    """Score how likely a heading is to be a misspelling of a column's name, from 0 to 1.

    A different first letter scores 0: Page is not age, and Beach is not reach. So does a changed
    letter in a short name, such as Size for site.
    """
    typed, key = header_key(heading)[:60], column.keys[0]
    if typed[:1] != key[0]:
        return 0
    if sorted(typed) == sorted(key):
        return SURELY_MISSPELLED
    if len(key) <= _SHORT_NAME and len(typed) == len(key):
        return 0
    similarity = SequenceMatcher(None, typed, key).ratio()
    may_be_another = len(typed) > len(key) + 1 or len(key) <= _SHORT_NAME
    return min(similarity, MAYBE_MISSPELLED) if may_be_another else similarity


def can_hold(column: Column, cell: str) -> bool:
    """Return whether a cell is a valid value for the column."""
    if isinstance(column.kind, DateOrTime):
        day = re.sub(r"[ T]\d{1,2}:\d\d.*", "", cell)
        return any(parse_day(day, order) for order in ("ymd", "mdy", "dmy"))
    try:
        column.kind.read(cell)
    except UnreadableError:
        return is_placeholder(cell)
    return True


def match_score(
    heading: str, cells: Sequence[str], column: Column, names: Collection[str]
) -> float:
    """Score how well a heading and its cells fit a missing column. 0 rules the heading out.

    `names` holds the values that the column should have, if another sheet lists them.
    """
    spelling = name_similarity(heading, column)
    words = [word for word in heading_words(heading) if len(word) > 2]
    is_named = any(word in (*column.keys, *column.name.split("_")) for word in words)
    score = is_named + 2 * (spelling >= MAYBE_MISSPELLED)
    sample = cells[:_SAMPLE_CELLS]
    if not sample:
        return score
    if isinstance(column.kind, FreeText | Age):
        if known := sum(cell in names for cell in sample):
            return score + 3 * known / len(sample)
        has_letters = all(re.search(r"[^\W\d]", cell) for cell in sample)
        return score + 0.5 * (has_letters and not names)
    fit = sum(can_hold(column, cell) for cell in sample) / len(sample)
    if isinstance(column.kind, DateOrTime) and fit < 0.5 and spelling < MAYBE_MISSPELLED:
        return 0
    return score + (1.5 * fit if fit >= 0.5 else 0)
