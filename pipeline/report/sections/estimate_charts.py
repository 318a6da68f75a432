"""Draw the charts that support the estimate: counts, lengths, sensitivity and past estimates."""

from collections.abc import Iterator

from pipeline.report import charts
from pipeline.report.charts import Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    ReportFigure,
    Row,
    figure,
    tenths,
    where,
    whole,
)
from pipeline.report.svg import ALERT, INK, PALE, SLATE, LegendKey
from pipeline.wording import counted

_SAMPLE_STYLES = {
    "marked": (INK, None),
    "examined": ("#8799a7", None),
    "recaptured": (ALERT, "5 2"),
}
_COUNTED, _INTERPOLATED = LegendKey("Counted", SLATE), LegendKey("Interpolated", PALE)
_LEFT_OUT = LegendKey("Left out of the estimate", ALERT)
MIN_SHIFT_PCT = 0.05
MAX_VARIANTS = 16


def daily_counts(results: Results) -> Iterator[ReportFigure]:
    """Chart each site's daily counts, marking the days left out of the estimate."""
    days = results.rows("daily_counts")
    if not any(day["count"] for day in days):
        return
    sites = {site: where(days, site=site) for site in dict.fromkeys(day["site"] for day in days)}
    peaks = [max(day["count"] or 0 for day in found) for found in sites.values()]
    keys = [key for key in (_COUNTED, _INTERPOLATED, _LEFT_OUT) if key in set(map(_day_key, days))]
    plot = Plot(
        charts.date_axis((day["date"] for day in days), max_ticks=5),
        charts.row_axis(list(sites), [f"peak {whole(peak)} a day" for peak in peaks]),
        keys,
        row_height=max(36, 140 // len(sites)),
    )
    for row, (found, peak) in enumerate(zip(sites.values(), peaks, strict=True)):
        baseline = row + 0.42
        for key in keys:
            bars = [
                (day_number(day["date"]), max(day["count"] or 0, 0) / (peak or 1))
                for day in found
                if _day_key(day) is key
            ]
            below = 0.04 if key is _LEFT_OUT else 0
            plot.boxes(
                ((x, x + 0.85, baseline + below, baseline - 0.84 * h) for x, h in bars), key.colour
            )
    caption = "Fish examined each day. Each site is scaled to its own busiest day."
    yield figure("daily_counts", "Daily counts", caption, plot)


def _day_key(day: Row) -> LegendKey:
    if not day["is_examined"]:
        return _LEFT_OUT
    return _INTERPOLATED if day["is_interpolated"] else _COUNTED


def length_distributions(results: Results) -> Iterator[ReportFigure]:
    """Chart the cumulative length distributions that the selectivity tests compare."""
    lengths = results.rows("length_distributions")
    samples = {name: found for name in _SAMPLE_STYLES if (found := where(lengths, sample=name))}
    if not samples:
        return
    keys = [
        LegendKey(
            f"{name.capitalize()} ({sum(r['sampled'] for r in found):,})", _SAMPLE_STYLES[name][0]
        )
        for name, found in samples.items()
    ]
    plot = Plot(
        charts.number_axis((row["length_mm"] for row in lengths), "Length (mm)"),
        charts.number_axis([0, 100], "Fish no longer than that (%)"),
        keys,
    )
    for name, found in samples.items():
        steps, share = [], 0.0
        for row in found:
            steps.append((row["length_mm"], share))
            share = 100 * row["cumulative_share"]
            steps.append((row["length_mm"], share))
        plot.line(steps, _SAMPLE_STYLES[name][0], stroke_dasharray=_SAMPLE_STYLES[name][1])
    caption = "Cumulative lengths of the fish measured. Curves far apart point to selective gear."
    yield figure("length_distributions", "Length distributions", caption, plot)


def sensitivity(results: Results) -> Iterator[ReportFigure]:
    """Chart the decisions that change the estimate most, against the estimate's interval."""
    estimate = results.estimation.estimate
    tried = [row for row in results.rows("sensitivity")[1:] if row["shift_pct"] is not None]
    moved = [row for row in tried if abs(row["shift_pct"]) >= MIN_SHIFT_PCT]
    if estimate.abundance is None or not moved:
        return
    largest = sorted(moved, key=lambda row: -abs(row["shift_pct"]))[:MAX_VARIANTS]
    shown = sorted(largest, key=lambda row: -row["shift_pct"])
    values = [estimate.lower, estimate.upper, estimate.abundance, *(r["abundance"] for r in shown)]
    x_axis = charts.number_axis(values, "Abundance (fish)", max_steps=4)
    names = [row["variant"] + " preset" * (row["kind"] == "preset") for row in shown]
    notes = [f"{'+' * (row['shift_pct'] > 0)}{tenths(row['shift_pct'])}%" for row in shown]
    plot, bottom = Plot(x_axis, charts.row_axis(names, notes)), len(shown) - 0.5
    if estimate.lower is not None and estimate.upper is not None:
        band = (estimate.lower, min(estimate.upper, x_axis.end), -0.5, bottom)
        plot.boxes([band], PALE, fill_opacity=0.35)
    plot.line([(estimate.abundance, -0.5), (estimate.abundance, bottom)], INK, stroke_width=1)
    for n, row in enumerate(shown):
        plot.whisker(n, estimate.abundance, row["abundance"], SLATE)
        plot.dot(row["abundance"], n)
    caption = "The estimate under other decisions. The line is the study's; the band, its interval."
    if others := len(tried) - len(shown):
        less = "less" if len(moved) > len(shown) else f"by under {MIN_SHIFT_PCT}%"
        caption += f" {counted(others, 'other')} moved it {less}."
    yield figure("sensitivity", "Sensitivity", caption, plot)


def estimate_history(results: Results) -> Iterator[ReportFigure]:
    """Chart each day's last estimate, if there are at least two days.

    A run made with --as-of is plotted on that date.
    """
    zone = results.study.settings.zone
    runs = {
        run["as_of"] or run["started_at"].astimezone(zone).date(): run
        for run in results.history.to_dicts()
        if run["abundance"] is not None
    }
    if len(runs) < 2:
        return
    heights = [run[name] for run in runs.values() for name in ("abundance", "upper")]
    y_axis = charts.number_axis([0, *heights], "Abundance (fish)")
    plot = Plot(charts.date_axis(runs, "Day of the run", max_ticks=5), y_axis)
    for date, run in runs.items():
        noon = day_number(date) + 0.5
        if run["lower"] is not None and run["upper"] is not None:
            plot.line([(noon, run["lower"]), (noon, min(run["upper"], y_axis.end))], PALE)
        plot.dot(noon, run["abundance"])
    caption = "Each day's last published estimate, with its interval."
    yield figure("estimate_history", "The estimate through the season", caption, plot)
