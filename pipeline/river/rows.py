"""The rows of a study's sheets that name places, and problems about them."""

from collections.abc import Sequence

import polars as pl

from schemas.problems import Problem, Severity

PLACED_SHEETS = ("stations", "tags", "settlements", "recoveries", "sightings")
STRETCH_SHEETS = ("sections", "surveys")
SHEETS_WITH_REACHES = (*PLACED_SHEETS, *STRETCH_SHEETS, "overrides")


def report(
    rows: pl.DataFrame,
    message: str,
    remedy: str,
    by: Sequence[str] = (),
    severity: Severity = "error",
) -> list[Problem]:
    """One problem for each file and each value of `by`, naming all its lines.

    The message and the remedy are templates, filled from the columns of the first such row.
    """
    problems = []
    for _, alike in rows.group_by("source_file", *by, maintain_order=True):
        first = alike.row(0, named=True)
        lines = tuple(alike["source_line"].unique().sort())
        texts = message.format_map(first), remedy.format_map(first)
        problems.append(Problem(*texts, first["source_file"], lines, severity))
    return problems
