"""Report the result of a study that counted fish and marked none."""

from collections.abc import Iterator

import polars as pl

from pipeline.wording import counted, day_name, listed
from schemas.estimate import Estimate, Figure


def report_counts_alone(
    estimate: Estimate,
    totals: pl.DataFrame,
    days: pl.DataFrame,
    unfinished: tuple[str, ...],
    is_in_season: bool,
) -> Estimate:
    """Put each site's season total among the figures. There is no abundance.

    `unfinished` holds any warnings that the counts stop before the run does.
    """
    rows = totals.select("site", "count", "se").rows()
    so_far = " so far" * is_in_season
    figures = [
        Figure(name=f"fish counted at {site}{so_far}", value=n, se=se) for site, n, se in rows
    ]
    sites = listed((f"{n:,.0f} fish (SE {se:,.0f}) at {site}" for site, n, se in rows), most=10)
    reason = (
        "No fish were marked, so there is no mark-recapture estimate. "
        f"The counts{so_far} total {sites}."
    )
    warnings = (reason, *unfinished, *_warn_about_empty_days(totals, days))
    return Estimate(
        method=estimate.method, level=estimate.level, warnings=warnings, figures=tuple(figures)
    )


def _warn_about_empty_days(totals: pl.DataFrame, days: pl.DataFrame) -> Iterator[str]:
    """Warn about missed days that were not interpolated, since the site may be fishing gear."""
    empty = days.join(totals.drop("count"), on="site", maintain_order="left").filter(
        pl.col("count").is_null(), pl.col("date").is_between("first_date", "last_date")
    )
    for missed in empty.partition_by("site", maintain_order=True):
        yield (
            f"The total for {missed['site'][0]} leaves out {counted(missed.height, 'day')} with no "
            f"count ({listed(map(day_name, missed['date']))}). If it is a weir, list it in "
            "stations with the role count, and those days will be interpolated."
        )
