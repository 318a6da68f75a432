"""Fit the Bayesian spline to a season, and tabulate and describe what it adds to the results."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from pipeline.estimate.bayesian.sampler import SplineModel
from pipeline.estimate.bayesian.spline_fit import fit_spline
from pipeline.estimate.checks import check_choice
from pipeline.estimate.intervals import IntervalOptions
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import span_name
from pipeline.estimate.season.spline_table import StratumCalendar, make_calendar, tabulate_season
from pipeline.estimate.season.strata import NoEstimateError
from pipeline.wording import day_name, listed
from schemas.estimate import Estimate, SplineFit
from schemas.problems import InputError, raise_errors
from schemas.settings.estimate_settings import EstimateSettings
from schemas.tables.estimate_tables import Sensitivity, SplineTiming

_MAX_SHARE_UNREAD = 0.2
_TRAVEL_WORDS = {
    "diagonal": "no travel between strata",
    "lognormal": "log-normal travel times",
    "free": "free-form travel times",
}


def estimate_spline(experiment: Experiment, options: IntervalOptions) -> Estimate:
    """Fit the spline. Its interval is widened for errors outside the table, such as fall-back."""
    settings, interval = experiment.settings, options.get("interval") or "bayes"
    raise_errors(check_choice("For spline, [estimate] interval", interval, ("bayes",)))
    calendar = make_calendar(experiment)
    table = tabulate_season(experiment, calendar)
    model = SplineModel(settings.travel or table.usual_travel, settings.capture_trend)
    try:
        estimate = fit_spline(table, model, options, experiment.relative_variance)
    except InputError as error:
        raise NoEstimateError(f"{error} [estimate] stratum_days sets the strata.") from error
    assert estimate.spline is not None
    season = span_name(calendar.first_examined, calendar.last_examined)
    return estimate.model_copy(
        update={
            "marked": experiment.marked,
            "examined": experiment.examined,
            "recaptured": experiment.recaptured,
            "population_note": "Unmarked fish count only if they were due at the second event "
            f"from {season}.",
            "warnings": (*estimate.warnings, *_warn_about_unread(experiment)),
            "spline": _with_dates(estimate.spline, calendar),
        }
    )


def _warn_about_unread(experiment: Experiment) -> Iterator[str]:
    share = float(experiment.unidentified["fish"].sum()) / experiment.recaptured
    if share > _MAX_SHARE_UNREAD:
        yield (
            f"{share:.0%} of the recaptures have no known release, and were given the travel times "
            "of the rest. The limits of the run by stratum and of its timing do not allow for that."
        )


def _with_dates(fit: SplineFit, calendar: StratumCalendar) -> SplineFit:
    """Give the run timing as days. The first and last strata may be shorter than the others."""
    edges = np.unique(calendar.edges)

    def day(elapsed: float) -> date:
        ordinal = math.floor(np.interp(elapsed, np.arange(len(edges)), edges))
        return min(date.fromordinal(ordinal), calendar.last_examined)

    timing = tuple(
        point.model_copy(
            update={
                "day": day(point.elapsed),
                "earliest_day": day(point.lower),
                "latest_day": day(point.upper),
            }
        )
        for point in fit.run_timing
    )
    starts = tuple(date.fromordinal(edge) for edge in edges)
    return fit.model_copy(update={"run_timing": timing, "stratum_edges": starts})


def tabulate_timing(estimate: Estimate) -> pl.DataFrame:
    """Tabulate the spline's run timing. For another estimator the table is empty."""
    if estimate.spline is None:
        return SplineTiming.blank()
    return SplineTiming.from_rows(
        {"share": at.share, "date": at.day, "earliest": at.earliest_day, "latest": at.latest_day}
        for at in estimate.spline.run_timing
    )


def scale_sensitivity(pooled: pl.DataFrame, estimate: Estimate) -> pl.DataFrame:
    """Move the spline's estimate in proportion to Chapman's, which `pooled` holds.

    A fit for each decision would take minutes, and sampling noise would hide the small shifts.
    """
    chapman = pooled["abundance"].first()
    if estimate.method != "spline" or not isinstance(chapman, float):
        return pooled
    factor = pl.lit(estimate.abundance and estimate.abundance / chapman, pl.Float64)
    scaled = pooled.with_columns(
        pl.col("abundance") * factor, pl.when(factor.is_not_null()).then("shift_pct")
    )
    unscaled = pooled.head(1).with_columns(
        kind=pl.lit("design"),
        variant=pl.lit("Chapman, pooled"),
        fish_changed=None,
        shift_pct=100 * (1 / factor - 1),
    )
    return Sensitivity.conform(pl.concat([scaled, unscaled], how="vertical_relaxed"))


def describe_spline_design(settings: EstimateSettings, fit: SplineFit) -> str:
    """Complete "Abundance was estimated with ..." for the methods paragraph."""
    parts = [f"{settings.stratum_days}-day strata", _TRAVEL_WORDS[fit.travel]]
    if settings.capture_trend:
        parts.append("a linear trend in the logit of the chance of capture")
    if settings.jump_after:
        parts.append(f"a jump after the stratum of {listed(map(day_name, settings.jump_after))}")
    return (
        f"the Bayesian P-spline of Bonner and Schwarz (2011), with {listed(parts)} "
        f"({fit.chains} chains, R-hat {fit.r_hat:.3f}, {fit.effective_draws:,.0f} effective draws)"
    )
