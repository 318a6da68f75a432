"""Reach names as people type them."""

import polars as pl

from pipeline.river.geodesy import Operand, as_expr
from pipeline.river.rows import report
from pipeline.wording import listed, suggestion
from schemas.problems import Problem


def name_key(name: Operand) -> pl.Expr:
    """A name without its capitals and stray spaces."""
    return as_expr(name).str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()


def respell(
    sheet: pl.DataFrame, column: str, known: pl.Series
) -> tuple[pl.DataFrame, list[Problem]]:
    """Spell a column's names as the river does. A name that it lacks is kept, and is an error."""
    if sheet[column].null_count() == sheet.height:
        return sheet, []
    keys = pl.DataFrame({"name": known}).with_columns(key=name_key("name"))
    keys = keys.filter(pl.col("key").is_first_distinct())
    is_known = pl.col(column).is_in(known.implode())
    proper = name_key(column).replace_strict(
        keys["key"], keys["name"], default=pl.col(column), return_dtype=pl.String
    )
    sheet = sheet.with_columns(pl.when(is_known).then(column).otherwise(proper).alias(column))
    unknown = sheet.filter(~is_known).with_columns(typed=column)
    choices = f"Its reaches are {listed(keys['name'])}."
    hints = {name: suggestion(name, keys["name"]) or choices for name in unknown["typed"].unique()}
    rows = unknown.with_columns(hint=pl.col("typed").replace(hints))
    return sheet, report(rows, 'The river has no reach "{typed}".', "{hint}", by=["typed"])
