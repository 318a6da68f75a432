"""Build the part of the Movement section on survival, the surveys and the distances moved."""

from collections.abc import Iterator

import polars as pl

from pipeline.movement.cjs import APPARENT_SURVIVAL
from pipeline.report import charts
from pipeline.report.charts import Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    ReportFigure,
    Row,
    TableColumn,
    day,
    figure,
    hundredths,
    in_percent,
    p_value,
    percent,
    table,
    tenths,
    where,
    whole,
)
from pipeline.report.svg import INK, PALE

MAX_SURVEYS_CHARTED = 16
MAX_SECTIONS_CHARTED = 30
MAX_POINTS_CHARTED = 1500

_DISTANCES = {
    "total_km": "Total distance",
    "alive_km": "Distance while alive",
    "upstream_km": "Net distance upstream",
    "range_km": "Range",
}


def _with_limits(heading: str, name: str) -> TableColumn:
    """Make a column that shows a rate and its limits as percentages."""

    def write(row: Row) -> str:
        lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
        limits = "" if None in (lower, upper) else f" ({percent(lower)} to {percent(upper)})"
        return percent(row[name]) + limits

    return TableColumn(heading, lambda row: None if row[name] is None else row, write)


_REACHES = (
    TableColumn("From", "from_site"),
    TableColumn("To", "to_site"),
    TableColumn("Started", "fish_started", whole),
    TableColumn("Known to arrive", "fish_arrived", whole),
    _with_limits("Apparent survival (%)", "survival"),
    _with_limits("Detection (%)", "detection"),
    _with_limits("Survival × detection (%)", "product"),
    TableColumn("Remark", "remark"),
)
_SURVEYS = (
    TableColumn("Survey", "survey"),
    TableColumn("Date", "date", day),
    TableColumn("Alive", "alive", whole),
    TableColumn("Dead", "dead", whole),
    TableColumn("Not found", "not_found", whole),
    _with_limits("Survival (%)", "survival"),
    TableColumn("Spawners' deaths (%)", "spawner_mortality", percent),
    TableColumn("Other deaths (%)", "other_mortality", percent),
)


def survival_blocks(results: Results) -> Iterator[Block]:
    """Build the figures and tables. Each method that the study cannot support gets one line."""
    level = f"{100 * results.study.settings.movement.level:g}%"
    yield from _between_towers(results, level)
    yield from _by_survey(results, level)
    yield from _distances(results)
    yield from _holding_and_distance(results)


def _between_towers(results: Results, level: str) -> Iterator[Block]:
    if not (reaches := results.rows("survival")):
        yield NoData("Survival between towers needs fish heard at towers with a river kilometre.")
        return
    caption = (
        f"Cormack-Jolly-Seber estimates, with {level} profile limits. {APPARENT_SURVIVAL} "
        "Detection is for the time when the tower was working."
    )
    if results.study.as_of or results.fates.fish["is_provisional"].any():
        caption += " The season is not over, so fish that may still be on their way are left out."
    yield from table("Survival between towers", "survival", reaches, _REACHES, caption, True)


def _by_survey(results: Results, level: str) -> Iterator[Block]:
    if not (surveys := results.rows("survey_status")):
        yield NoData("The numbers of fish alive, dead and not found need surveys.")
        return
    caption = (
        f"Kaplan-Meier survival from every cause of death, with {level} limits. A spawner's death "
        "is no loss to the run. Fish that are never found again are taken to fare like the rest."
    )
    yield from table("What each survey showed", "survey_status", surveys, _SURVEYS, caption, True)
    if len(known := [row for row in surveys if row["survival"] is not None]) > 1:
        plot = Plot(
            charts.date_axis([row["date"] for row in known], "Date of survey", max_ticks=5),
            charts.number_axis([0, 100], "Alive (%)"),
        )
        plot.line([(day_number(row["date"]), 100 * row["survival"]) for row in known], PALE)
        for row in known:
            limits = in_percent(row, "survival_lower", "survival_upper")
            if ends := [(day_number(row["date"]), end) for end in limits if end is not None]:
                plot.line(ends, INK, stroke_width=1.2)
            plot.dot(day_number(row["date"]), 100 * row["survival"], INK)
        caption = f"Kaplan-Meier survival until each survey, with {level} limits."
        yield figure("survey_survival", "Survival by survey", caption, plot)
    yield from _live_fish_by_section(results, surveys)


def _live_fish_by_section(results: Results, surveys: list[Row]) -> Iterator[ReportFigure]:
    cells = [row for row in results.rows("survey_sections") if row["alive_share"]]
    used = dict.fromkeys(row["section"] for row in cells)
    in_order = [name for name in results.river.sections["section"] if name in used]
    sections = list(dict.fromkeys([*in_order, *used]))
    if len(surveys) > MAX_SURVEYS_CHARTED or not 1 < len(in_order) <= MAX_SECTIONS_CHARTED:
        return
    columns = {row["survey"]: n for n, row in enumerate(surveys)}
    ticks = [(n + 0.5, day(row["date"])) for n, row in enumerate(surveys)]
    axis = charts.Axis(0, len(surveys), ticks, "Date of survey", is_columns=True)
    plot = Plot(axis, charts.row_axis(sections))
    plot.heatmap(
        (columns[row["survey"]], sections.index(row["section"]), row["alive_share"], row["alive"])
        for row in cells
    )
    caption = "Live fish, shaded by their share of those that the survey found."
    yield figure("survey_sections", "Live fish by section", caption, plot)


def _distances(results: Results) -> Iterator[Block]:
    if (fish := results.tables["move_summary"]).is_empty():
        yield NoData("Distances moved need fixes or sightings with a river kilometre.")
        return
    rows = [
        {"name": title, "median": km.median(), "min": km.min(), "max": km.max()}
        for name, title in _DISTANCES.items()
        for km in [fish[name]]
    ]
    columns = (
        TableColumn("For each fish", "name"),
        TableColumn("Median (km)", "median", tenths),
        TableColumn("Least", "min", tenths),
        TableColumn("Most", "max", tenths),
    )
    caption = f"Along the water, between the release, fixes and sightings of {fish.height:,} fish."
    yield from table("Distances moved", "move_summary", rows, columns, caption)


def _holding_and_distance(results: Results) -> Iterator[Block]:
    if (fish := results.tables["holding_distance"]).is_empty():
        if results.tables["recovery_times"].height or results.study.tags["holding_hours"].count():
            yield NoData(
                "Holding time against distance needs holding_hours in tags, and recoveries upriver."
            )
        return
    (test,) = where(results.rows("movement_tests"), subject="holding_distance")
    caption = f"{fish.height:,} fish, by their total time in live boxes and their final recovery."
    if test["p_value"] is not None:
        caption += (
            f" Spearman's correlation is {hundredths(test['statistic'])} "
            f"(P {'= ' * (test['p_value'] >= 0.001)}{p_value(test['p_value'])})."
        )
    points = fish.select(pl.col("holding_hours", "distance_km"))
    plot = Plot(
        charts.number_axis([0, *points["holding_hours"]], "Holding time (hours)"),
        charts.number_axis([0, *points["distance_km"]], "Distance (km)"),
    )
    if points.height > MAX_POINTS_CHARTED:
        points = points.sample(MAX_POINTS_CHARTED, seed=0)
        caption += f" The chart shows a random {MAX_POINTS_CHARTED:,} of them."
    for hours, km in points.rows():
        plot.dot(hours, km)
    yield figure("holding_distance", "Holding time and distance", caption, plot)
