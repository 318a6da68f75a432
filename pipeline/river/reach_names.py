"""Match typed reach names to the river's, and report problems in the sheets that name places."""

from collections.abc import Sequence

import polars as pl

from pipeline.river.geometry import Operand, as_expr
from pipeline.wording import listed, suggestion
from schemas.problems import Problem, Severity

PLACED_SHEETS = ("stations", "tags", "settlements", "recoveries", "sightings")
"""The sheets in which a row has one place."""
STRETCH_SHEETS = ("sections", "surveys")
"""The sheets in which a row covers a stretch, from one rkm to another."""
SHEETS_WITH_REACHES = (*PLACED_SHEETS, *STRETCH_SHEETS, "overrides")


def name_key(name: Operand) -> pl.Expr:
    """Put a name in lower case and remove extra spaces, for comparing."""
    return as_expr(name).str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()


def match_reach_names(
    sheet: pl.DataFrame, column: str, known: pl.Series
) -> tuple[pl.DataFrame, list[Problem]]:
    """Spell a column's names as in `known`. An unknown name is kept and reported as an error."""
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
    return sheet, row_problems(rows, 'The river has no reach "{typed}".', "{hint}", by=["typed"])


def row_problems(
    rows: pl.DataFrame,
    message: str,
    remedy: str,
    by: Sequence[str] = (),
    severity: Severity = "error",
) -> list[Problem]:
    """Make one Problem for each file and each value of `by`, listing all its lines.

    The message and the remedy are templates, filled from the columns of the group's first row.
    """
    if rows.is_empty():
        return []
    problems = []
    for _, group in rows.group_by("source_file", *by, maintain_order=True):
        first = group.row(0, named=True)
        lines = tuple(group["source_line"].unique().sort())
        texts = message.format_map(first), remedy.format_map(first)
        problems.append(Problem(*texts, first["source_file"], lines, severity))
    return problems
