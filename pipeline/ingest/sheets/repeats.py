"""Rows that were typed twice, and different rows that are about the same thing."""

from collections.abc import Hashable

from pipeline.ingest.sheets.findings import Findings, Row, grouped, sound
from pipeline.ingest.sheets.form import Form
from pipeline.wording import listed


def drop_repeats(rows: list[Row], form: Form, findings: Findings) -> list[Row]:
    """Keep the first of each repeated row, and refuse rows that share a key but differ."""
    columns = {name for row in rows for name in row.values}
    first: dict[Hashable, Row] = {}
    repeats = []
    for row in _once_only(sound(rows), form):
        # Counts that differ in any cell at all, such as a bank or a species, may be two counts.
        others = tuple(row.other_cells.values()) if form.name == "counts" else ()
        if first.setdefault((*map(row.values.get, columns), others), row) is not row:
            repeats.append(row)
    findings.note("repeat", repeats, "A repeat of an earlier row was dropped.")
    for alike in grouped(first.values(), *form.key) if form.key else []:
        if len(alike) > 1:
            named = [f"{name} {alike[0][name]}" for name in form.key if alike[0][name] is not None]
            message = f"More than one row has {listed(named)}, and they differ."
            findings.error("conflict", alike, message, "Correct them, or combine them into one.")
    dropped = set(repeats)
    return [row for row in rows if row not in dropped]


def _once_only(rows: list[Row], form: Form) -> list[Row]:
    """Two sampled fish, two unread marks, or two short counts in one hour may well be alike."""
    if form.name == "samples":
        return []
    if form.name == "recoveries":
        return [row for row in rows if row["fish_id"]]
    if form.name == "counts":
        hours = grouped(rows, *form.key)
        return [row for hour in hours if sum(r["minutes"] or 60 for r in hour) > 60 for row in hour]
    return rows
