"""How the fish moved: run timing, travel, holding, diel passage and where they spawned."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from pipeline.report.charts import axes
from pipeline.report.charts.axes import Axis, day_number
from pipeline.report.charts.palette import DIAMOND, FATE_KEYS, INK, PALE, SLATE, Key
from pipeline.report.charts.plot import Plot
from pipeline.report.parts.blocks import (
    Absent,
    Block,
    Figure,
    Row,
    day,
    figure,
    in_percent,
    percent,
    where,
    whole,
)
from pipeline.report.parts.movement_tables import movement_tables
from pipeline.report.results import Results
from schemas.tables.field import REACH_KINDS

_MOST_WEEKS = 16


class Spread(NamedTuple):
    """A median and its quartiles."""

    name: str
    fish: int
    low: float | None
    median: float
    high: float | None
    """The quartiles are empty for a single fish."""


def movement_blocks(results: Results) -> Iterator[Block]:
    """The figures, then the tables."""
    spawning = [*_run_timing(results), *_distribution(results), *_weekly_stocks(results)]
    passing = [*_travel_rates(results), *_holding(results), *_diel_passage(results)]
    yield from (*spawning, *passing)
    if not spawning:
        yield Absent(
            "Run timing and spawning distribution need fish that reached a spawning place."
        )
    if not passing:
        yield Absent("Travel rates, holding and diel passage need fish heard passing a tower.")
    yield from movement_tables(results)


def _stocks(results: Results, name: str) -> list[Row]:
    stocks = where(results.rows(name), grouping="stock")
    return [row for row in stocks if row["fish"] and row.get("share", row.get("median_date"))]


def _stock_key(stock: str) -> Key:
    return FATE_KEYS["mainstem" if stock.startswith("Mainstem: ") else "tributary"]


def _stock_keys(stocks: list[Row]) -> list[Key]:
    used = {_stock_key(row["destination"]) for row in stocks}
    return [Key(*FATE_KEYS[kind][:2]) for kind in REACH_KINDS if FATE_KEYS[kind] in used]


def _run_timing(results: Results) -> Iterator[Figure]:
    if not (stocks := _stocks(results, "run_timing")):
        return
    groups = [*where(results.rows("run_timing"), grouping="all"), *stocks]
    names = ["All spawners", *(row["destination"] for row in stocks)]
    dates = [
        date for row in groups for name, date in row.items() if name.endswith("_date") and date
    ]
    plot = Plot(
        axes.days(dates, "Date of tagging", most_ticks=5),
        axes.rows(names, [f"n = {row['fish']:,}" for row in groups]),
        _stock_keys(stocks),
    )
    for n, row in enumerate(groups):
        colour = _stock_key(row["destination"]).colour if row["grouping"] == "stock" else SLATE
        p10, p25, median, p75, p90 = (
            day_number(row[f"{name}_date"] or row["median_date"]) + 0.5
            for name in ("p10", "p25", "median", "p75", "p90")
        )
        plot.whisker(n, p10, p90, colour)
        plot.bar(n, p25, p75, colour, half=0.22)
        plot.dot(median, n, INK)
    caption = "Tagging dates by where the fish ended: the median, the central 50% and 80%."
    yield figure("run_timing", "Run timing", caption, plot)


def _distribution(results: Results) -> Iterator[Figure]:
    if not (stocks := _stocks(results, "spawning_distribution")):
        return
    weighted = [(n, row["weighted_share"]) for n, row in enumerate(stocks) if row["weighted_share"]]
    tops = [
        top for row in stocks for top in in_percent(row, "share", "share_upper", "weighted_share")
    ]
    notes = [f"{percent(row['share'])}% ({row['fish']:,})" for row in stocks]
    plot = Plot(
        axes.numbers([0, *tops], "Share of spawners (%)"),
        axes.rows([row["destination"] for row in stocks], notes),
        [*_stock_keys(stocks), *[Key("Weighted by run strength", INK, DIAMOND)][: len(weighted)]],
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


def _weekly_stocks(results: Results) -> Iterator[Figure]:
    cells = _stocks(results, "stock_composition")
    weeks = results.tables["stock_composition"]["from_date"].unique().sort().to_list()
    if not cells or not 1 < len(weeks) <= _MOST_WEEKS:
        return
    names = [row["destination"] for row in _stocks(results, "spawning_distribution")]
    every = 1 + (len(weeks) - 1) // 6
    ticks = [(n + 0.5, day(week)) for n, week in enumerate(weeks)][::every]
    columns = Axis(0, len(weeks), ticks, "Week of tagging (first day)", is_columns=True)
    plot = Plot(columns, axes.rows(names))
    plot.shades(
        (weeks.index(row["from_date"]), names.index(row["destination"]), row["share"], row["fish"])
        for row in cells
        if row["destination"] in names
    )
    caption = "Numbers of fish, shaded by their share of that week's radio-tagged spawners."
    yield figure("stock_composition", "Stocks by week", caption, plot)


def _travel_rates(results: Results) -> Iterator[Figure]:
    rates = [
        Spread(
            f"{row['from_site']} → {row['to_site']}{' (down)' * (row['direction'] != 'upstream')}",
            *(row[k] for k in ("fish", "q1_km_per_day", "median_km_per_day", "q3_km_per_day")),
        )
        for row in where(results.rows("travel_summary"), grouping="all")
        if row["median_km_per_day"] is not None
    ]
    if rates:
        plot = _spreads(rates, "Travel rate (km a day)")
        yield figure("travel_rate", "Travel rate by segment", "The median and quartiles.", plot)


def _holding(results: Results) -> Iterator[Figure]:
    hours = pl.col("holding_hours")
    quartiles = [hours.quantile(q, "linear").alias(str(q)) for q in (0.25, 0.5, 0.75)]
    timed = results.tables["passages"].lazy().drop_nulls("holding_hours")
    found = {r[0]: r for r in timed.group_by("station").agg(pl.len(), *quartiles).collect().rows()}
    order = results.tables["station_summary"]["station"]
    if held := [Spread(*found[station]) for station in order if station in found]:
        caption = "From a fish's first record at a station to its passage: median and quartiles."
        yield figure("holding", "Holding at stations", caption, _spreads(held, "Holding (hours)"))


def _spreads(spreads: list[Spread], title: str) -> Plot:
    plot = Plot(
        axes.numbers([0, *(spread.high or spread.median for spread in spreads)], title),
        axes.rows([spread.name for spread in spreads], [f"n = {s.fish:,}" for s in spreads]),
    )
    for n, spread in enumerate(spreads):
        plot.bar(n, spread.low or 0, spread.high or 0, PALE, half=0.22)
        plot.dot(spread.median, n, INK)
    return plot


def _diel_passage(results: Results) -> Iterator[Figure]:
    passes: dict[str, list[Row]] = {}
    for row in where(results.rows("diel_passage"), event="passed"):
        name = row["station"] + " (down)" * (row["direction"] != "upstream")
        passes.setdefault(name, []).append(row)
    if not passes:
        return
    totals = [f"n = {whole(sum(row['fish'] for row in blocks))}" for blocks in passes.values()]
    ticks = [(n, f"{4 * n:02}:00") for n in range(7)]
    hours = Axis(0, 6, ticks, "Local time (hours)", is_columns=True)
    plot = Plot(hours, axes.rows(list(passes), totals))
    plot.shades(
        (row["from_hour"] // 4, n, row["share"], row["fish"])
        for n, blocks in enumerate(passes.values())
        for row in blocks
    )
    caption = "Fish passing in each four hours, shaded by their share of that station's passages."
    yield figure("diel_passage", "Diel passage", caption, plot)
