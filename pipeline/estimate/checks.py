"""Checks of the numbers that users pass to the estimators."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

from pipeline.wording import listed, suggestion
from schemas.problems import Problem

MAX_FISH = 1e9
FEW_RECAPTURES = 7
"""Below this many recaptures an estimate may be badly biased (Robson and Regier's rule)."""


def format_count(number: float) -> str:
    """Format a count for a sentence. An estimated count keeps two decimals.

    >>> format_count(29802), format_count(1037.8876)
    ('29,802', '1,037.89')
    """
    return f"{number:,.2f}".removesuffix(".00")


def check_counts(counts: Mapping[str, object], most: float = MAX_FISH) -> Iterator[Problem]:
    """Report each value that is not a number from 0 to `most`. Decimals are allowed."""
    for name, value in counts.items():
        if isinstance(value, bool) or not isinstance(value, Real) or value != value:
            yield Problem(f"{name} is {value!r}, which is not a number.", "Give a count.")
        elif value < 0:
            yield Problem(f"{name} is {value}.", "Give a number of 0 or more.")
        elif not value <= most:
            yield Problem(f"{name} is over {most:,.0f}, more than any run holds.", "Check it.")


def check_whole(counts: Mapping[str, float]) -> Iterator[Problem]:
    """Report each value that is not a whole number."""
    for name, value in counts.items():
        if value != int(value):
            yield Problem(f"{name} is {value}.", "Give a whole number.")


def check_share(name: str, value: float, example: str) -> Iterator[Problem]:
    """Report a value that is not strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < value < 1:
        yield Problem(f"{name} is {value}.", f"Give a number between 0 and 1, such as {example}.")


def check_choice(name: str, value: object, choices: Sequence[str]) -> Iterator[Problem]:
    """Report a value that is not one of the choices."""
    if value not in choices:
        choose = f"Choose {listed(choices, most=len(choices), joiner='or')}."
        yield Problem(
            f'{name} cannot be "{value}" here.', suggestion(str(value), choices) or choose
        )
