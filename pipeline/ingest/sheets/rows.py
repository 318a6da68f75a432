"""Checks that need only one sheet: values that must agree within a row, or down the rows."""

from itertools import pairwise

from pipeline.ingest.sheets.findings import Findings, Row, Sheets, grouped, sound


def check_rows(sheets: Sheets, findings: Findings) -> None:
    """Refuse rows that contradict themselves or their neighbours."""
    rows = {name: sound(found) for name, found in sheets.items()}
    for row in rows.get("counts", []):
        if fault := _count_fault(row):
            findings.error(fault[1], row, *fault)
    _check_count_periods(sound(rows.get("counts", [])), findings)
    for row in rows.get("sections", []) + rows.get("surveys", []):
        _order_stretch(row, findings)
    for row in rows.get("exclusions", []) + rows.get("clocks", []):
        if row["to"] < row["from"]:
            findings.error("period", row, '"to" is earlier than "from".', "Correct one of them.")
    _check_clocks(sound(rows.get("clocks", [])), findings)
    for row in rows.get("reaches", []):
        _check_mouth(row, findings)
    for row in rows.get("recoveries", []):
        if row["fish_id"] is None and row["kind"] != "recapture":
            remedy = "Name the fish. Only a recaptured mark counts without its number."
            findings.error("unread", row, f"A {row['kind']} has no fish_id.", remedy)


def _count_fault(row: Row) -> tuple[str, str] | None:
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


def _check_count_periods(rows: list[Row], findings: Findings) -> None:
    for day in grouped(rows, "site", "date"):
        if len({row["hour"] is None for row in day}) > 1:
            message = (
                f"{day[0]['site']} is counted both by the day and by the hour on {day[0]['date']}."
            )
            findings.error("day and hour", day, message, "Keep one or the other.")
    for site in grouped((row for row in sound(rows) if row["group"]), "site"):
        groups = [alike[0] for alike in grouped(site, "group")]
        if len(groups) > 1:
            message = f"{site[0]['site']} is in more than one group."
            findings.warning("group", groups, message, "Check that this is meant.")


def _order_stretch(row: Row, findings: Findings) -> None:
    """A flight down the river is naturally typed from its upper end."""
    if row["from_rkm"] > row["to_rkm"]:
        row["from_rkm"], row["to_rkm"] = row["to_rkm"], row["from_rkm"]
        findings.note("stretch", row, "A stretch typed from its upper end was turned around.")


def _check_clocks(rows: list[Row], findings: Findings) -> None:
    for station in grouped(rows, "station"):
        for first, second in pairwise(sorted(station, key=lambda row: row["from"])):
            if second["from"] < first["to"]:
                message = f"Two corrections to the clock of {first['station']} overlap."
                findings.error("overlap", [first, second], message, "Give each reading one shift.")


def _check_mouth(row: Row, findings: Findings) -> None:
    if row["mouth_rkm"] is None and row["flows_into"] is None:
        row["mouth_rkm"] = 0.0
    elif row["mouth_rkm"] is None:
        remedy = f"Give the river kilometre where it joins {row['flows_into']}."
        findings.error("mouth", row, "mouth_rkm is empty.", remedy)
