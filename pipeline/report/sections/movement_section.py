"""Build the report's Movement section: run timing, spawning, travel, holding and harvest."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from pipeline.report import charts
from pipeline.report.charts import Axis, Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    ReportFigure,
    ReportTable,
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
    words,
)
from pipeline.report.sections.survival_section import survival_blocks
from pipeline.report.svg import DIAMOND, FATE_KEYS, INK, PALE, SLATE, LegendKey
from schemas.tables.field_tables import REACH_KINDS

_TEST_NAMES = {
    "chi_square": "Chi-square",
    "fisher_exact": "Fisher's exact",
    "fisher_monte_carlo": "Fisher's, Monte Carlo",
    "welch": "Welch's t",
}
_FISH = TableColumn("Fish", "fish", whole)
_TRAVEL = (
    TableColumn("From", "from_site"),
    TableColumn("To", lambda row: row["to_site"] + " (down)" * (row["direction"] != "upstream")),
    _FISH,
    TableColumn("Distance (km)", "distance_km", tenths),
    TableColumn("Median (days)", "median_days", hundredths),
    TableColumn("Median (km a day)", "median_km_per_day", tenths),
)
_DAYS = (
    _FISH,
    TableColumn("Mean (days)", "mean_days", tenths),
    TableColumn("SD", "sd_days", tenths),
    TableColumn("Median", "median_days", tenths),
    TableColumn("Least", "min_days", tenths),
    TableColumn("Most", "max_days", tenths),
)
_HARVEST = (
    TableColumn("Settlement", "settlement"),
    TableColumn("rkm", "rkm", tenths),
    TableColumn("Radio tags", "radio_tags", whole),
    TableColumn("External marks", "external_marks", whole),
    TableColumn("Unread", "unread_marks", whole),
    TableColumn("All", "fish", whole),
)
_ARRIVAL = (
    TableColumn("Place", "place"),
    TableColumn("Distance (km)", "distance_km", tenths),
    TableColumn("Days", "days", tenths),
    TableColumn("Median arrival", "median_date", day),
)
_COMPARISONS = (
    TableColumn("Subject", "subject", words),
    TableColumn("Groups", "groups", words),
    TableColumn("Test", lambda row: _TEST_NAMES.get(row["test"], row["test"])),
    _FISH,
    TableColumn("Statistic", "statistic", hundredths),
    TableColumn("df", "df", lambda df: f"{round(df, 1):g}"),
    TableColumn("P", "p_value", p_value),
    TableColumn("Remark", "remark"),
)

MAX_WEEKS_CHARTED = 16


class Quartiles(NamedTuple):
    """The median and quartiles of one group of fish."""

    name: str
    fish: int
    low: float | None
    median: float
    high: float | None
    """`low` and `high` are the quartiles. They can be None for a single fish."""


def movement_blocks(results: Results) -> Iterator[Block]:
    """Build the section: first the figures, then the tables."""
    spawning = [*_run_timing(results), *_distribution(results), *_weekly_stocks(results)]
    passing = [*_travel_rates(results), *_holding(results), *_diel_passage(results)]
    yield from (*spawning, *passing)
    if not spawning:
        yield NoData(
            "Run timing and spawning distribution need fish that reached a spawning place."
        )
    if not passing:
        yield NoData("Travel rates, holding and diel passage need fish heard passing a tower.")
    yield from _movement_tables(results)
    yield from survival_blocks(results)


def _movement_tables(results: Results) -> Iterator[ReportTable]:
    """Build the tables, for all fish or by kind of reach. The CSV files have the finer groups."""
    legs = where(results.rows("travel_summary"), grouping="all")
    yield from table("Travel by segment", "travel_summary", legs, _TRAVEL)
    held = [r for r in results.rows("lower_river_summary") if r["grouping"] in ("all", "kind")]
    yield from table(
        "Holding in the lower river",
        "lower_river_summary",
        [row for row in held if row["fish"]],
        (TableColumn("Spawners", "destination", words), *_DAYS),
    )
    yield from table("Reported harvest", "harvest", results.rows("harvest"), _HARVEST)
    yield from table(
        "Travel of external marks",
        "recovery_summary",
        where(results.rows("recovery_summary"), week=None),
        (TableColumn("Site", "site"), TableColumn("Kind", "kind", words), *_DAYS[:4]),
        "From release to recovery.",
    )
    yield from table(
        "Projected arrival",
        "projected_arrival",
        results.rows("projected_arrival"),
        _ARRIVAL,
        "At the mean rate of the recovered external marks.",
    )
    tests = [
        row
        for row in results.rows("movement_tests")
        if row["p_value"] is not None and row["subject"] != "holding_distance"
    ]
    yield from table("Tests between stocks", "movement_tests", tests, _COMPARISONS, is_wide=True)


def _stocks(results: Results, name: str) -> list[Row]:
    """Select a result table's rows for the stocks that have fish."""
    stocks = where(results.rows(name), grouping="stock")
    return [row for row in stocks if row["fish"] and row.get("share", row.get("median_date"))]


def _stock_key(stock: str) -> LegendKey:
    return FATE_KEYS["mainstem" if stock.startswith("Mainstem: ") else "tributary"]


def _stock_keys(stocks: list[Row]) -> list[LegendKey]:
    """List the legend keys, mainstem or tributary, that these stocks need."""
    used = {_stock_key(row["destination"]) for row in stocks}
    return [LegendKey(*FATE_KEYS[kind][:2]) for kind in REACH_KINDS if FATE_KEYS[kind] in used]


def _run_timing(results: Results) -> Iterator[ReportFigure]:
    """Chart when each stock was tagged."""
    if not (stocks := _stocks(results, "run_timing")):
        return
    groups = [*where(results.rows("run_timing"), grouping="all"), *stocks]
    names = ["All spawners", *(row["destination"] for row in stocks)]
    dates = [
        date for row in groups for name, date in row.items() if name.endswith("_date") and date
    ]
    plot = Plot(
        charts.date_axis(dates, "Date of tagging", max_ticks=5),
        charts.row_axis(names, [f"n = {row['fish']:,}" for row in groups]),
        _stock_keys(stocks),
    )
    for n, row in enumerate(groups):
        colour = _stock_key(row["destination"]).colour if row["grouping"] == "stock" else SLATE
        p10, p25, median, p75, p90 = (
            day_number(row[f"{name}_date"] or row["median_date"]) + 0.5
            for name in ("p10", "p25", "median", "p75", "p90")
        )
        plot.whisker(n, p10, p90, colour)
        plot.bar(n, p25, p75, colour, half_height=0.22)
        plot.dot(median, n, INK)
    caption = "Tagging dates by where the fish ended: the median, the central 50% and 80%."
    yield figure("run_timing", "Run timing", caption, plot)


def _distribution(results: Results) -> Iterator[ReportFigure]:
    """Chart each stock's share of the spawners."""
    if not (stocks := _stocks(results, "spawning_distribution")):
        return
    weighted = [(n, row["weighted_share"]) for n, row in enumerate(stocks) if row["weighted_share"]]
    tops = [
        top for row in stocks for top in in_percent(row, "share", "share_upper", "weighted_share")
    ]
    notes = [f"{percent(row['share'])}% ({row['fish']:,})" for row in stocks]
    plot = Plot(
        charts.number_axis([0, *tops], "Share of spawners (%)"),
        charts.row_axis([row["destination"] for row in stocks], notes),
        [
            *_stock_keys(stocks),
            *[LegendKey("Weighted by run strength", INK, DIAMOND)][: len(weighted)],
        ],
    )
    for n, row in enumerate(stocks):
        plot.bar(n, 0, 100 * row["share"], _stock_key(row["destination"]).colour)
        low, high = in_percent(row, "share_lower", "share_upper")
        plot.whisker(n, low, high)
    for n, share in weighted:
        plot.dot(100 * share, n, INK, DIAMOND)
    level = f"{100 * results.study.settings.movement.level:g}%"
    caption = f"Where the uncensored radio-tagged fish ended, with Wilson's {level} interval."
    yield figure("spawning_distribution", "Spawning distribution", caption, plot)


def _weekly_stocks(results: Results) -> Iterator[ReportFigure]:
    """Chart the number of fish of each stock by week of tagging."""
    cells = _stocks(results, "stock_composition")
    weeks = results.tables["stock_composition"]["from_date"].unique().sort().to_list()
    if not cells or not 1 < len(weeks) <= MAX_WEEKS_CHARTED:
        return
    names = [row["destination"] for row in _stocks(results, "spawning_distribution")]
    tick_step = 1 + (len(weeks) - 1) // 6
    ticks = [(n + 0.5, day(week)) for n, week in enumerate(weeks)][::tick_step]
    columns = Axis(0, len(weeks), ticks, "Week of tagging (first day)", is_columns=True)
    plot = Plot(columns, charts.row_axis(names))
    plot.heatmap(
        (weeks.index(row["from_date"]), names.index(row["destination"]), row["share"], row["fish"])
        for row in cells
        if row["destination"] in names
    )
    caption = "Numbers of fish, shaded by their share of that week's radio-tagged spawners."
    yield figure("stock_composition", "Stocks by week", caption, plot)


def _travel_rates(results: Results) -> Iterator[ReportFigure]:
    """Chart the travel rate in each segment of the river."""
    rates = [
        Quartiles(
            f"{row['from_site']} → {row['to_site']}{' (down)' * (row['direction'] != 'upstream')}",
            *(row[k] for k in ("fish", "q1_km_per_day", "median_km_per_day", "q3_km_per_day")),
        )
        for row in where(results.rows("travel_summary"), grouping="all")
        if row["median_km_per_day"] is not None
    ]
    if rates:
        plot = _quartile_plot(rates, "Travel rate (km a day)")
        yield figure("travel_rate", "Travel rate by segment", "The median and quartiles.", plot)


def _holding(results: Results) -> Iterator[ReportFigure]:
    """Chart how long fish held at each station."""
    hours = pl.col("holding_hours")
    quartiles = [hours.quantile(q, "linear").alias(str(q)) for q in (0.25, 0.5, 0.75)]
    timed = results.tables["passages"].lazy().drop_nulls("holding_hours")
    found = {r[0]: r for r in timed.group_by("station").agg(pl.len(), *quartiles).collect().rows()}
    order = results.tables["station_summary"]["station"]
    if held := [Quartiles(*found[station]) for station in order if station in found]:
        caption = "From a fish's first record at a station to its passage: median and quartiles."
        yield figure(
            "holding", "Holding at stations", caption, _quartile_plot(held, "Holding (hours)")
        )


def _quartile_plot(groups: list[Quartiles], title: str) -> Plot:
    """Plot each group's median as a dot and its quartiles as a bar."""
    plot = Plot(
        charts.number_axis([0, *(group.high or group.median for group in groups)], title),
        charts.row_axis([group.name for group in groups], [f"n = {s.fish:,}" for s in groups]),
    )
    for n, group in enumerate(groups):
        plot.bar(n, group.low or 0, group.high or 0, PALE, half_height=0.22)
        plot.dot(group.median, n, INK)
    return plot


def _diel_passage(results: Results) -> Iterator[ReportFigure]:
    """Chart the time of day at which fish passed each station."""
    passes: dict[str, list[Row]] = {}
    for row in where(results.rows("diel_passage"), event="passed"):
        name = row["station"] + " (down)" * (row["direction"] != "upstream")
        passes.setdefault(name, []).append(row)
    if not passes:
        return
    totals = [f"n = {whole(sum(row['fish'] for row in blocks))}" for blocks in passes.values()]
    ticks = [(n, f"{4 * n:02}:00") for n in range(7)]
    hours = Axis(0, 6, ticks, "Local time (hours)", is_columns=True)
    plot = Plot(hours, charts.row_axis(list(passes), totals))
    plot.heatmap(
        (row["from_hour"] // 4, n, row["share"], row["fish"])
        for n, blocks in enumerate(passes.values())
        for row in blocks
    )
    caption = "Fish passing in each four hours, shaded by their share of that station's passages."
    yield figure("diel_passage", "Diel passage", caption, plot)
