"""Show the tables behind some assumption tests, and the tags released against the run."""

from collections.abc import Iterator

from pipeline.report import charts
from pipeline.report.charts import Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Block,
    NoData,
    ReportFigure,
    Row,
    TableColumn,
    decimals,
    figure,
    p_value,
    percent,
    table,
    where,
    whole,
    words,
)
from pipeline.report.svg import ALERT, INK, PALE, LegendKey
from pipeline.wording import counted, listed

_MAX_SITES = 3
_AGREEMENT = (
    TableColumn("Record", "trait", words),
    TableColumn("At marking", "at_marking"),
    TableColumn("At recapture", "at_recapture"),
    TableColumn("Fish", "fish", whole),
    TableColumn("Share of the class at marking (%)", "share", percent),
)
_LOGIT = (
    TableColumn("Released", "stratum"),
    TableColumn("Outcome", "outcome", words),
    TableColumn("Term", "term", words),
    TableColumn("Coefficient", "value", decimals(3)),
    TableColumn("SE", "se", decimals(3)),
    TableColumn("P", "p_value", p_value),
)
_COUNTS = (
    TableColumn("Count", "name"),
    TableColumn("Fish", "fish", whole),
    TableColumn("SE", "se", whole),
)
_NEEDS = {
    "tag_deployment": "tags against the run (ten days of counts at a site)",
    "record_agreement": "agreement between the events (sex, color or condition in recoveries)",
    "recapture_logit": "recapture by sex and length (both in tags, and ten recaptures)",
    "independent_counts": "escapement plus harvest ([estimate] independent_counts)",
}


def evidence_blocks(results: Results) -> Iterator[Block]:
    """Build each comparison that the study has data for, and name the others in one line."""
    rows = {name: results.rows(name) for name in _NEEDS}
    if rows["tag_deployment"]:
        yield _deployment_figure(rows["tag_deployment"])
    title = "Records at marking and at recapture"
    yield from table(title, "record_agreement", rows["record_agreement"], _AGREEMENT)
    caption = "Effects on the log odds of recapture. A positive one raises the chance."
    title = "Recapture by sex and length"
    yield from table(title, "recapture_logit", rows["recapture_logit"], _LOGIT, caption)
    caption = "The sum is a minimum, because some fish spawn where nobody counts them."
    title = "Escapement plus harvest"
    yield from table(title, "independent_counts", rows["independent_counts"], _COUNTS, caption)
    missing = [needs for name, needs in _NEEDS.items() if not rows[name]]
    if missing and results.rows("assumptions"):
        yield NoData(f"Left out for lack of data: {listed(missing, most=len(missing))}.")


def _deployment_figure(days: list[Row]) -> ReportFigure:
    """Chart the share of the tags released by each day, and that of the busiest sites' fish."""
    sites = {site: where(days, site=site) for site in dict.fromkeys(day["site"] for day in days)}
    busiest = sorted(sites, key=lambda site: -sum(day["fish"] or 0 for day in sites[site]))
    shown = dict(zip(busiest[:_MAX_SITES], (INK, "#8799a7", PALE), strict=False))
    plot = Plot(
        charts.date_axis((day["date"] for site in shown for day in sites[site]), max_ticks=5),
        charts.number_axis([0, 100], "Cumulative share (%)"),
        [LegendKey("Tags released", ALERT), *(LegendKey(*pair) for pair in shown.items())],
    )
    lines = [(site, "fish_share", colour) for site, colour in shown.items()]
    for site, share, colour in [*lines, (busiest[0], "released_share", ALERT)]:
        plot.line(((day_number(day["date"]), 100 * day[share]) for day in sites[site]), colour)
    lags = {site: sites[site][0]["travel_days"] for site in shown}
    moved = [f"{counted(lag, 'day')} at {site}" for site, lag in lags.items() if lag]
    caption = "The lines lie together if fish were tagged in proportion to the run."
    caption += f" Counts are moved back by the travel time: {listed(moved)}." if moved else ""
    return figure("tag_deployment", "Tags released against the run", caption, plot)
