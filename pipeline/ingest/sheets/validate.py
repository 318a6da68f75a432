"""Drop the duplicate rows of a field sheet, and check that its values agree with each other."""

from collections.abc import Hashable
from itertools import combinations

from pipeline.ingest.sheets.definitions import SheetDefinition
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, group_rows, valid_rows
from pipeline.wording import listed


def drop_duplicates(rows: list[Row], definition: SheetDefinition, log: SheetProblems) -> list[Row]:
    """Keep the first of each set of identical rows, and report different rows with the same key."""
    columns = {name for row in rows for name in row.values}
    first: dict[Hashable, Row] = {}
    duplicates = []
    for row in _rows_that_must_be_unique(valid_rows(rows), definition):
        # Counts that differ in any cell at all, such as a bank or a species, may be two counts.
        others = tuple(row.other_cells.values()) if definition.name == "counts" else ()
        if first.setdefault((*map(row.values.get, columns), others), row) is not row:
            duplicates.append(row)
    log.note("repeat", duplicates, "A repeat of an earlier row was dropped.")
    for group in group_rows(first.values(), *definition.key) if definition.key else []:
        if len(group) > 1:
            named = [
                f"{name} {group[0][name]}" for name in definition.key if group[0][name] is not None
            ]
            message = f"More than one row has {listed(named)}, and they differ."
            log.error("conflict", group, message, "Correct them, or combine them into one.")
    dropped = set(duplicates)
    return [row for row in rows if row not in dropped]


def _rows_that_must_be_unique(rows: list[Row], definition: SheetDefinition) -> list[Row]:
    """Leave out the rows that can be identical and still real.

    These are sampled fish, recaptures with no tag number, and partial counts that fit within one
    hour.
    """
    if definition.name == "samples":
        return []
    if definition.name == "recoveries":
        return [row for row in rows if row["fish_id"]]
    if definition.name == "counts":
        hours = group_rows(rows, *definition.key)
        return [row for hour in hours if sum(r["minutes"] or 60 for r in hour) > 60 for row in hour]
    return rows


def check_rows(sheets: Sheets, log: SheetProblems) -> None:
    """Report rows that contradict themselves or other rows of the same sheet."""
    rows = {name: valid_rows(found) for name, found in sheets.items()}
    for row in rows.get("counts", []):
        if error := _count_error(row):
            log.error(error[1], row, *error)
    _check_count_periods(valid_rows(rows.get("counts", [])), log)
    for row in rows.get("sections", []) + rows.get("surveys", []):
        _order_stretch(row, log)
    for row in rows.get("exclusions", []) + rows.get("clocks", []):
        if row["to"] < row["from"]:
            log.error("period", row, '"to" is earlier than "from".', "Correct one of them.")
    _check_clocks(valid_rows(rows.get("clocks", [])), log)
    for row in rows.get("reaches", []):
        _check_mouth(row, log)
    for row in rows.get("recoveries", []):
        if row["fish_id"] is None and row["kind"] != "recapture":
            remedy = "Name the fish. Only a recaptured mark counts without its number."
            log.error("unread", row, f"A {row['kind']} has no fish_id.", remedy)


def _count_error(row: Row) -> tuple[str, str] | None:
    """Return a message and remedy if the numbers in a row of counts disagree."""
    count, marked, radio = row["count"], row["marked"], row["marked_radio"]
    for column in ("marked", "marked_radio", "tags_lost"):
        if row[column] and count is None:
            return f"{column} is {row[column]}, but count is empty.", "Give the fish examined."
        if row[column] and row[column] > count:
            remedy = "count is all the fish examined, the marked ones included."
            return f"{column} is {row[column]}, more than the count of {count}.", remedy
    if radio and marked is not None and radio > marked:
        remedy = "marked is all the marks seen, radio tags included."
        return f"marked_radio is {radio}, more than the {marked} marked.", remedy
    if row["minutes"] is not None and row["hour"] is None:
        return "minutes is given without an hour.", "Give the hour, from 0 to 23."
    return None


def _check_count_periods(rows: list[Row], log: SheetProblems) -> None:
    """Check that no site has daily and hourly counts on one day, or is in two groups."""
    for day in group_rows(rows, "site", "date"):
        if len({row["hour"] is None for row in day}) > 1:
            message = (
                f"{day[0]['site']} is counted both by the day and by the hour on {day[0]['date']}."
            )
            log.error("day and hour", day, message, "Keep one or the other.")
    for site in group_rows((row for row in valid_rows(rows) if row["group"]), "site"):
        groups = [group[0] for group in group_rows(site, "group")]
        if len(groups) > 1:
            message = f"{site[0]['site']} is in more than one group."
            log.warning("group", groups, message, "Unless its crew changed, give it one group.")


def _order_stretch(row: Row, log: SheetProblems) -> None:
    """Swap from_rkm and to_rkm if reversed, as they often are for a downstream flight."""
    if row["from_rkm"] > row["to_rkm"]:
        row["from_rkm"], row["to_rkm"] = row["to_rkm"], row["from_rkm"]
        log.note("stretch", row, "from_rkm was above to_rkm, so the two were swapped.")


def _check_clocks(rows: list[Row], log: SheetProblems) -> None:
    """Report clock corrections that overlap, unless they name different downloads."""
    for station in group_rows(rows, "station"):
        for first, second in combinations(sorted(station, key=lambda row: row["from"]), 2):
            downloads = {first["download"], second["download"]} - {None}
            if second["from"] < first["to"] and len(downloads) < 2:
                message = f"Two corrections to the clock of {first['station']} overlap."
                log.error("overlap", [first, second], message, "End one before the next begins.")


def _check_mouth(row: Row, log: SheetProblems) -> None:
    """Require mouth_rkm for a tributary. For the lowest reach, it defaults to 0."""
    if row["mouth_rkm"] is None and row["flows_into"] is None:
        row["mouth_rkm"] = 0.0
    elif row["mouth_rkm"] is None:
        remedy = f"Give the river kilometre where it joins {row['flows_into']}."
        log.error("mouth", row, "mouth_rkm is empty.", remedy)
