"""Draw the comparison's charts. A season that is not final is drawn pale, and its row says why."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pipeline.compare.choose_seasons import Seasons
from pipeline.compare.compared_season import ComparedSeason
from pipeline.compare.side_by_side import on_one_calendar
from pipeline.report.charts import NARROW, WIDE, Plot, date_axis, day_number, number_axis, row_axis
from pipeline.report.sections.blocks import ReportFigure, Row, figure, in_percent, where, whole
from pipeline.report.svg import FATE_KEYS, INK, MUTED, PALE, SLATE

_SPAN = ("p10_date", "p25_date", "median_date", "p75_date", "p90_date")
_MAX_PLACES_DRAWN = 12


class _Point(NamedTuple):
    """One row of a chart of values with their limits."""

    name: str
    season: ComparedSeason
    value: float | None
    lower: float | None
    upper: float | None
    note: str = ""


def abundance_figure(seasons: Seasons) -> Iterator[ReportFigure]:
    """Draw each season's estimate and interval."""
    points = [
        _Point(season.label, season, e.abundance, e.lower, e.upper, note)
        for season in seasons
        for e in [season.estimate]
        for note in ["no estimate" if e.abundance is None else whole(e.abundance)]
    ]
    caption = "Each season's estimate and its interval."
    yield from _points_figure("abundance", "Abundance", caption, "Fish", points)


def share_figure(seasons: Seasons, counts: Sequence[Row]) -> Iterator[ReportFigure]:
    """Draw each tower's share of the run, season by season."""
    points = []
    for site in dict.fromkeys(row["site"] for row in counts):
        for season in seasons:
            if share := season.share_counted_at(site):
                value, se = 100 * share.value, 100 * (share.se or 0)
                name = f"{site}, {season.label}"
                points.append(_Point(name, season, value, max(value - se, 0), value + se))
    caption = "With one standard error each way. A steady share makes the count a good index."
    yield from _points_figure(
        "shares", "The tower's share", caption, "Share of the run (%)", points
    )


def spawning_figure(
    seasons: Seasons, stocks: Sequence[Row], places: Sequence[str]
) -> Iterator[ReportFigure]:
    """Draw the shares of the most used destinations, season by season."""
    places = [p for p in places if any(row["fish"] for row in where(stocks, destination=p))]
    fish = {p: sum(row["fish"] for row in where(stocks, destination=p)) for p in places}
    most_used = sorted(places, key=lambda place: -fish[place])[:_MAX_PLACES_DRAWN]
    points = [
        _Point(f"{place}, {season.label}", season, share, lower, upper)
        for place in places
        if place in most_used
        for season in seasons
        for row in where(stocks, destination=place, season=season.label)
        for share, lower, upper in [in_percent(row, "share", "share_lower", "share_upper")]
    ]
    caption = "Each share has Wilson's interval."
    if len(places) > len(most_used):
        caption += f" These are the {len(most_used)} places with the most fish."
    axis = "Share of the radio-tagged spawners (%)"
    yield from _points_figure("spawning", "Spawning distribution", caption, axis, points, WIDE)


def fates_figure(seasons: Seasons, fates: Sequence[Row]) -> Iterator[ReportFigure]:
    """Draw a bar for each season, divided by fate."""
    seasons = [season for season in seasons if season.fish.height]
    if not seasons:
        return
    keys = {fate: key for fate, key in FATE_KEYS.items() if where(fates, fate=fate)}
    rows = row_axis([s.label for s in seasons], [_note(s, "") for s in seasons])
    x = number_axis([0, 100], "Share of the radio-tagged fish (%)")
    plot = Plot(x, rows, list(keys.values()), row_height=28)
    for n, season in enumerate(seasons):
        start = 0.0
        for fate, key in keys.items():
            end = start + 100 * where(fates, season=season.label, fate=fate)[0]["share"]
            plot.bar(n, start, end, key.colour)
            start = end
    yield figure("fates", "Fates", "The fates are in the order of the key.", plot)


def timing_figure(seasons: Seasons, events: Sequence[Row]) -> Iterator[ReportFigure]:
    """Draw when the fish were tagged and counted, on one calendar."""
    by_label = {season.label: season for season in seasons}
    spans = []
    for row in events:
        season = by_label[row["season"]]
        span = pl.Series([row[name] or row["median_date"] for name in _SPAN], dtype=pl.Date)
        name = f"{row['event']}, {season.label}"
        spans.append((name, season, on_one_calendar(span, season, seasons)))
    if not spans:
        return
    x = replace(date_axis(day for *_, days in spans for day in days), title="Date")
    plot = Plot(
        x, row_axis([name for name, *_ in spans], [_note(s, "") for _, s, _ in spans]), width=WIDE
    )
    for n, (_, season, days) in enumerate(spans):
        p10, p25, median, p75, p90 = map(day_number, days)
        plot.whisker(n, p10, p90, _colour(season, INK))
        plot.bar(n, p25, p75, PALE)
        plot.dot(median, n, INK if season.status == "final" else MUTED)
    caption = "The dot is the median, the bar the central 50%, and the line the central 80%."
    yield figure("run_timing", "Run timing", caption, plot, is_wide=True)


def _points_figure(
    name: str,
    title: str,
    caption: str,
    axis_title: str,
    points: Sequence[_Point],
    width: int = NARROW,
) -> Iterator[ReportFigure]:
    if all(point.value is None for point in points):
        return
    x = number_axis([0, *(v for p in points for v in (p.value, p.upper))], axis_title, max_steps=5)
    plot = Plot(
        x,
        row_axis([p.name for p in points], [_note(p.season, p.note) for p in points]),
        width=width,
    )
    for n, point in enumerate(points):
        if point.value is not None:
            plot.whisker(n, point.lower, point.upper, _colour(point.season, INK))
            plot.dot(point.value, n, _colour(point.season, SLATE))
    yield figure(name, title, caption, plot, is_wide=width == WIDE)


def _note(season: ComparedSeason, text: str) -> str:
    return ", ".join(filter(None, (text, "" if season.status == "final" else season.status)))


def _colour(season: ComparedSeason, if_final: str) -> str:
    return if_final if season.status == "final" else PALE
