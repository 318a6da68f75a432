"""Build the report's Towers section: uptime, daily records, efficiency and receiver findings."""

from collections.abc import Iterator
from datetime import datetime

from pipeline.report import charts
from pipeline.report.charts import WIDE, Axis, Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    ReportFigure,
    Row,
    TableColumn,
    figure,
    in_percent,
    moment,
    percent,
    table,
    tenths,
    where,
    whole,
    words,
)
from pipeline.report.svg import ALERT, PALE, SLATE, LegendKey

_KINDS_OF_RECORD = {
    "fish_records": LegendKey("Study fish", SLATE),
    "reference_records": LegendKey("Reference tag", PALE),
    "other_records": LegendKey("Noise and unknown tags", "#b9a06a"),
}
_STATION_COLUMNS = (
    TableColumn("Station", "station"),
    TableColumn("Reach", "reach"),
    TableColumn("rkm", "rkm", tenths),
    TableColumn("Fish heard", "fish_heard", whole),
    TableColumn("Located beyond", "fish_beyond", whole),
    TableColumn("Missed", "fish_missed", whole),
    TableColumn("Missed while not working", "fish_missed_in_outage", whole),
    TableColumn("Efficiency (%)", "efficiency", percent),
    TableColumn("Passed", "fish_passed", whole),
    TableColumn("Fell back", "fish_fell_back", whole),
    TableColumn("Went up again", "fish_reascended", whole),
)
_OUTAGE_COLUMNS = (
    TableColumn("Station", "station"),
    TableColumn("From", lambda row: moment(row["from"])),
    TableColumn("Hours", lambda row: _hours(row["from"], row["to"]), tenths),
    TableColumn("Evidence", "evidence", words),
)
_FINDING_COLUMNS = (
    TableColumn("Site", "site"),
    TableColumn("Finding", "kind", words),
    TableColumn("What was seen", "detail"),
    TableColumn("What to do", "remedy"),
    TableColumn("Id", "id"),
    TableColumn("Dismissed because", "dismissed"),
)


def tower_blocks(results: Results) -> Iterator[Block]:
    """Build the section, with the stations in order from the mouth upstream."""
    stations, outages = results.rows("station_summary"), results.rows("outages")
    zone = results.study.settings.zone
    spans = {
        name: (first.astimezone(zone), last.astimezone(zone))
        for name, first, last in results.health.listening.select(
            "station", "first_at", "last_at"
        ).rows()
    }
    if spans:
        names = list(dict.fromkeys([*(row["station"] for row in stations), *spans]))
        season = charts.date_axis((end for span in spans.values() for end in span), max_ticks=12)
        yield _uptime(names, spans, outages, season)
        yield from _daily_records(names, results.rows("daily_records"), season)
        yield from _efficiency(stations, results.study.settings.movement.level)
        yield from table("Outages", "outages", outages, _OUTAGE_COLUMNS)
        yield from table("Fish by station", "station_summary", stations, _STATION_COLUMNS, "", True)
    else:
        yield NoData(
            "No tower records yet. List the towers in stations, and put each one's downloads in "
            "its own folder under towers/."
        )
    mistakes = results.rows("mistakes")
    yield from table("Likely mistakes", "mistakes", mistakes, _FINDING_COLUMNS, is_wide=True)
    findings = [row for row in results.rows("health") if row["kind"] != "misfiled_download"]
    yield from table("Receiver findings", "health", findings, _FINDING_COLUMNS, is_wide=True)


def _hours(start: datetime, end: datetime) -> float:
    """Calculate the hours that elapsed, using timestamps to allow for daylight saving."""
    return (end.timestamp() - start.timestamp()) / 3600


def _uptime(
    names: list[str], spans: dict[str, tuple[datetime, datetime]], outages: list[Row], season: Axis
) -> ReportFigure:
    """Chart when each station was listening, and its outages."""
    gaps = {
        name: [
            (max(row["from"], first), min(row["to"], last))
            for row in where(outages, station=name)
            if row["from"] < last and row["to"] > first
        ]
        for name, (first, last) in spans.items()
    }

    def note(name: str) -> str:
        if name not in spans:
            return "no records"
        out, total = sum(_hours(*gap) for gap in gaps[name]), _hours(*spans[name])
        return (
            f"{percent(1 - out / total)}% of {tenths(total / 24)} days" if total else "one moment"
        )

    keys = [LegendKey("Listening", PALE), LegendKey("Outage", ALERT)]
    plot = Plot(season, charts.row_axis(names, [note(name) for name in names]), keys, WIDE)
    for row, name in enumerate(names):
        if name in spans:
            for key, periods in zip(keys, ([spans[name]], gaps[name]), strict=True):
                boxes = ((day_number(a), day_number(b), row - 0.3, row + 0.3) for a, b in periods)
                plot.boxes(boxes, key.colour)
    caption = (
        "From each station's first record to its last, with the share that it was listening. "
        "An outage is known only where the records give it away."
    )
    return figure("tower_uptime", "Uptime", caption, plot, is_wide=True)


def _daily_records(names: list[str], records: list[Row], season: Axis) -> Iterator[ReportFigure]:
    """Chart each station's records per day, stacked by kind of record."""
    days = {name: found for name in names if (found := where(records, station=name))}
    if not days:
        return
    peaks = [
        max(sum(day[kind] for kind in _KINDS_OF_RECORD) for day in found) for found in days.values()
    ]
    keys = [key for kind, key in _KINDS_OF_RECORD.items() if any(day[kind] for day in records)]
    rows = charts.row_axis(list(days), [f"peak {peak:,} a day" for peak in peaks])
    plot = Plot(season, rows, keys, WIDE, row_height=36)
    for row, (found, peak) in enumerate(zip(days.values(), peaks, strict=True)):
        baselines, scale = [row + 0.42] * len(found), 0.84 / (peak or 1)
        starts = [day_number(day["date"]) for day in found]
        for kind, key in _KINDS_OF_RECORD.items():
            tops = [
                baseline - day[kind] * scale for baseline, day in zip(baselines, found, strict=True)
            ]
            bars = zip(starts, baselines, tops, strict=True)
            plot.boxes(((x, x + 0.85, low, top) for x, low, top in bars if top < low), key.colour)
            baselines = tops
    caption = "Records logged each day. Each station is scaled to its own busiest day."
    yield figure("tower_daily_records", "Daily records", caption, plot, is_wide=True)


def _efficiency(stations: list[Row], level: float) -> Iterator[ReportFigure]:
    """Chart each station's detection efficiency with its interval."""
    if not (tested := [row for row in stations if row["efficiency"] is not None]):
        return
    notes = [
        f"{beyond - row['fish_missed']:,} of {beyond - row['fish_outside_records']:,}"
        for row in tested
        for beyond in [row["fish_beyond"]]
    ]
    plot = Plot(
        charts.number_axis([0, 100], "Fish heard (% of those located beyond)"),
        charts.row_axis([row["station"] for row in tested], notes),
    )
    for n, row in enumerate(tested):
        low, high = in_percent(row, "efficiency_lower", "efficiency_upper")
        plot.whisker(n, low, high, SLATE)
        plot.dot(100 * row["efficiency"], n)
    caption = f"With Wilson's {100 * level:g}% interval."
    yield figure("tower_efficiency", "Detection efficiency", caption, plot)
