"""Numbers, lists and dates as they read in a sentence."""

from collections.abc import Iterable
from datetime import date
from difflib import get_close_matches


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun.

    >>> counted(1, "flight"), counted(1200, "record"), counted(2, "fish", "fish")
    ('1 flight', '1,200 records', '2 fish')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 6, joiner: str = "and") -> str:
    """Names in a row, cut short when there are many.

    >>> listed(["T1", "T2", "T3"]), listed("abcde", most=2)
    ('T1, T2 and T3', 'a, b and 3 more')
    """
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


def day_name(day: date) -> str:
    """A day without its year.

    >>> day_name(date(2024, 7, 6))
    '6 July'
    """
    return f"{day.day} {day:%B}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The question to ask about a misspelt name, or nothing if no known name is close.

    >>> suggestion("timzone", ["name", "timezone"])
    'Did you mean "timezone"?'
    """
    spellings = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), spellings, n=1)
    return f'Did you mean "{spellings[close[0]]}"?' if close else ""


_MOST_SHOWN_CHARACTERS = 60


def quote_value(text: str) -> str:
    """A cell in quotation marks, fit for a one-line message."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return f'"{text[:_MOST_SHOWN_CHARACTERS]}{"..." * (len(text) > _MOST_SHOWN_CHARACTERS)}"'
