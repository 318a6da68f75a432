"""Write numbers, lists, dates and values the way they should read in a message."""

from collections.abc import Iterable
from datetime import date
from difflib import get_close_matches

_MAX_QUOTED_CHARACTERS = 60


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Write a number with its noun, in the singular or the plural.

    >>> counted(1, "flight"), counted(1200, "record"), counted(2, "fish", "fish")
    ('1 flight', '1,200 records', '2 fish')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 6, joiner: str = "and") -> str:
    """Join names with commas. After the first `most`, say only how many more there are.

    >>> listed(["T1", "T2", "T3"]), listed("abcde", most=2)
    ('T1, T2 and T3', 'a, b and 3 more')
    """
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


def day_name(day: date) -> str:
    """Write a date as its day and month.

    >>> day_name(date(2024, 7, 6))
    '6 July'
    """
    return f"{day.day} {day:%B}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Suggest the known name closest to a misspelt one. Return "" if none is close.

    >>> suggestion("timzone", ["name", "timezone"])
    'Did you mean "timezone"?'
    """
    spellings = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), spellings, n=1)
    return f'Did you mean "{spellings[close[0]]}"?' if close else ""


def quote_value(text: str) -> str:
    """Put a value in quotation marks, shortened and on one line, for use in a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return f'"{text[:_MAX_QUOTED_CHARACTERS]}{"..." * (len(text) > _MAX_QUOTED_CHARACTERS)}"'
