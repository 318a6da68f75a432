"""Show what the spline adds to the Estimate section: the run by stratum, and its timing."""

from collections.abc import Iterator
from itertools import pairwise

from pipeline.report import charts
from pipeline.report.charts import Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    Paragraph,
    ReportFigure,
    TableColumn,
    day,
    figure,
    table,
    whole,
)
from pipeline.report.svg import INK, PALE, LegendKey
from schemas.estimate import Estimate, SplineFit

_COUNTED = LegendKey("From the catch", "#8799a7")
_FILLED = LegendKey("No catch known: from the curve", PALE)
_TIMING = (
    TableColumn("Run passed (%)", lambda row: 100 * row["share"], whole),
    TableColumn("By", "date", day),
    TableColumn("Earliest", "earliest", day),
    TableColumn("Latest", "latest", day),
)


def spline_blocks(results: Results) -> Iterator[Block]:
    """Build the spline's chart and table. Other estimators have none."""
    estimate = results.estimation.estimate
    if estimate.spline is None:
        return
    yield _run_by_stratum(estimate, estimate.spline)
    caption = f"When the fish were due at the second event, with {100 * estimate.level:g}% limits."
    timing = results.rows("spline_timing")
    yield from table("Run timing, from the spline", "spline_timing", timing, _TIMING, caption)
    yield Paragraph(
        "Other decisions and the spline",
        "The spline was fitted once. For each other decision below, its estimate was moved in the "
        "same proportion as Chapman's.",
    )


def _run_by_stratum(estimate: Estimate, fit: SplineFit) -> ReportFigure:
    strata = estimate.recovery_strata
    keys = [_FILLED if stratum.examined is None else _COUNTED for stratum in strata]
    y_axis = charts.number_axis([0, *(stratum.upper for stratum in strata)], "Fish")
    plot = Plot(charts.date_axis(fit.stratum_edges, max_ticks=5), y_axis, list(dict.fromkeys(keys)))
    spans = pairwise(map(day_number, fit.stratum_edges))
    for stratum, key, (start, end) in zip(strata, keys, spans, strict=True):
        gap, middle = 0.06 * (end - start), (start + end) / 2
        plot.boxes([(start + gap, end - gap, 0, stratum.abundance or 0)], key.colour)
        plot.line([(middle, stratum.lower or 0), (middle, stratum.upper or 0)], INK, stroke_width=1)
    caption = (
        "The fish of the whole run that were due at the second event in each stratum, with "
        f"{100 * estimate.level:g}% limits."
    )
    return figure("spline_run", "The run by stratum", caption, plot)
