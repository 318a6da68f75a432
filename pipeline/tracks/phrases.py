"""The pieces of a reason, worded for whole columns at once."""

import polars as pl


def counted(number: pl.Expr, noun: str) -> pl.Expr:
    """A number with its noun, such as "1 decode" or "3 decodes"."""
    ending = pl.when(number == 1).then(pl.lit(noun)).otherwise(pl.lit(f"{noun}s"))
    return pl.format("{} {}", number, ending)


def figure(number: pl.Expr) -> pl.Expr:
    """A number to one decimal, without a trailing zero."""
    return number.cast(pl.Float64).round(1).cast(pl.String).str.strip_suffix(".0")
