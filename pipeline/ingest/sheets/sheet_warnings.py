"""Warn when a sheet is readable but may have been misunderstood."""

import re
from statistics import median

from pipeline.ingest.find_table import header_key
from pipeline.ingest.sheets.column_types import is_placeholder
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.heading_guesses import (
    heading_words,
)
from pipeline.ingest.sheets.layout_settings import as_toml, lines_to_paste
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems
from pipeline.wording import listed, quote_value
from schemas.settings.sheet_settings import SheetSettings

_SMALL_FISH_MM = 130
"""Few salmon are longer in centimetres, and only juveniles are shorter in millimetres."""
_UNIT = re.compile(r"(mm|cm|inches|millimet(er|re)s?|centimet(er|re)s?)$|^lengthin$")
_STATUS = re.compile(r"fate|status|morts?|mortality|mortalities|dead|death|died|alive|live")
_DEAD = ("dead", "died", "mort", "mortality", "carcass")
_ALIVE = ("a", "l", "alive", "live", "active", "ok", "good", "released")
_MAX_CODES = 12


def check_length_unit(
    sheet: str,
    rows: list[Row],
    headings: Headings,
    settings: SheetSettings,
    log: SheetProblems,
) -> None:
    """Warn if lengths with no unit, which are read as millimetres, look like centimetres."""
    heading, measured = headings.of("length_mm"), [row for row in rows if row["length_mm"]]
    is_stated = "length_mm" in headings.stated or _UNIT.search(header_key(heading))
    if not heading or not measured or is_stated:
        return
    lengths = [row["length_mm"] for row in measured]
    if median(lengths) < _SMALL_FISH_MM:
        message = (
            f"Column {quote_value(heading)} names no unit, and was read as "
            "millimetres. Its lengths, "
            f"{min(lengths):g} to {max(lengths):g}, look more like centimetres."
        )
        lines = lines_to_paste(settings, {sheet: {"columns": {"length_cm": heading}}})
        remedy = (
            "If they are millimetres or inches, change length_cm below to length_mm or "
            f"length_in. If they are centimetres, {lines}"
        )
        log.warning("length unit", measured, message, remedy)


def check_unread_status(
    sheet: str,
    rows: list[Row],
    headings: Headings,
    settings: SheetSettings,
    log: SheetProblems,
) -> None:
    """Warn if a column that is not read seems to say that a fish is dead."""
    if sheet not in ("tags", "sightings", "recoveries"):
        return
    living = [r for r in rows if not r["is_mortality"] and r["kind"] in (None, "recapture")]
    if in_dead_condition := [r for r in living if (r["condition"] or "").casefold() in _DEAD]:
        heading = headings.of("condition")
        message = f"Column {quote_value(heading)} says that a fish is dead. Fates do not use it."
        lines = lines_to_paste(settings, {sheet: {"ignore": [heading]}})
        remedy = f"Give each dead fish its fate in the overrides sheet. Then {lines}"
        log.warning("dead condition", in_dead_condition, message, remedy)
    for position in headings.unknown:
        heading = headings.typed[position]
        words = heading_words(heading)
        is_status = any(map(_STATUS.fullmatch, words))
        if is_status and "is_mortality" not in headings.positions:
            maybe_dead = [r for r in living if _may_be_dead(r.other_cells[position], words)]
        else:
            maybe_dead = [r for r in living if r.other_cells[position].casefold() in _DEAD]
        if not heading or not maybe_dead:
            continue
        cells = sorted({row.other_cells[position] for row in rows} - {""})
        quoted = listed(map(quote_value, sorted({row.other_cells[position] for row in maybe_dead})))
        message = (
            f"Column {quote_value(heading)} was not read, "
            f"and may say that a fish is dead: {quoted}."
        )
        can_be_read = sheet == "sightings" and "is_mortality" not in headings.positions
        if can_be_read and is_status and len(cells) <= _MAX_CODES:
            remedy = _mortality_remedy(heading, cells, settings)
        else:
            lines = lines_to_paste(settings, {sheet: {"ignore": [heading]}})
            remedy = f"Give each dead fish its fate in the overrides sheet. Then {lines}"
        log.warning(f"status {position}", maybe_dead, message, remedy)


def _may_be_dead(cell: str, words: list[str]) -> bool:
    return bool(cell) and not is_placeholder(cell) and _means_dead(cell, words) is not False


def _means_dead(cell: str, words: list[str]) -> bool | None:
    """Return whether a code means dead, given the words of its heading, or None if unclear."""
    code = cell.casefold()
    if code in (*_DEAD, "m", "d", *_ALIVE):
        return code not in _ALIVE
    is_yes = code in ("y", "yes", "true", "t", "1", "x")
    if all(word in ("fate", "status") for word in words if _STATUS.fullmatch(word)):
        return None
    if not is_yes and code not in ("n", "no", "false", "f", "0"):
        return None
    asks_alive = bool({"alive", "live"} & set(words))
    return is_yes != asks_alive


def _mortality_remedy(heading: str, cells: list[str], settings: SheetSettings) -> str:
    """Write a remedy that shows how to read a status column as is_mortality."""
    words = heading_words(heading)
    codes = {cell: _means_dead(cell, words) for cell in cells if not is_placeholder(cell)}
    known = {cell: is_dead for cell, is_dead in codes.items() if is_dead is not None}
    added = {"columns": {"is_mortality": heading}, "values": {"is_mortality": known}}
    remedy = "If it says no such thing, add it to ignore under [sheets.sightings]. "
    if unclear := [as_toml(cell) for cell in codes if cell not in known]:
        remedy += f"Add {listed(unclear, _MAX_CODES)} to values below, each as true or false. "
    lines = lines_to_paste(settings, {"sightings": added})
    return f"{remedy}To read it, check that true stands for dead, and {lines}"
