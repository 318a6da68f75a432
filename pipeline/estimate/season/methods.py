"""Run the estimator that the settings ask for, or explain why there is no estimate yet."""

from pipeline.estimate.formulas import abundance
from pipeline.estimate.intervals import IntervalOptions
from pipeline.estimate.pooled import pooled_estimate
from pipeline.estimate.season.darroch import build_matrix, estimate_darroch, fit_classes
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.fate_doubt import add_fate_doubt
from pipeline.estimate.season.run_to_date import tally_to_date, totals_to_date
from pipeline.estimate.season.spline_season import estimate_spline
from pipeline.estimate.season.strata import NoEstimateError, estimate_summed, split_experiment
from pipeline.estimate.tally import correct_totals
from schemas.estimate import Estimate
from schemas.problems import InputError, Problem

_WHERE_RECAPTURES_GO = (
    " Recaptures come from a station with the role count, from marked in counts, or from "
    'recoveries of the kind "recapture".'
)


def estimate_design(experiment: Experiment) -> Estimate:
    """Make the estimate. Too few data give no abundance; impossible data raise InputError."""
    settings = experiment.settings
    try:
        _require_recaptures(experiment)
        _require_possible(experiment)
        if reason_to_wait := _reason_to_wait(experiment):
            raise NoEstimateError(f"It is too early. {reason_to_wait}")
        estimate = add_fate_doubt(_estimate(experiment), experiment)
        return estimate.model_copy(update={"run_through": experiment.cutoff.through})
    except NoEstimateError as reason:
        return Estimate(
            method=settings.method,
            marked=experiment.marked,
            examined=experiment.examined,
            recaptured=experiment.recaptured,
            level=settings.level,
            warnings=(f"There is no estimate. {reason}",),
            proposed_pooling=reason.pooling,
        )


def abundance_only(experiment: Experiment) -> float | None:
    """Calculate the abundance without an interval. Return None if there is no estimate.

    The spline is too slow to fit again, so Chapman's estimate stands in for it.
    """
    method, recaptured = experiment.settings.method, experiment.recaptured
    if not 0 < recaptured <= min(experiment.marked, experiment.examined):
        return None
    if _reason_to_wait(experiment) or experiment.short_fish.no_estimate_reason:
        return None
    if method == "spline":
        method = "chapman"
    try:
        if method == "darroch":
            parts = fit_classes(experiment, build_matrix(experiment), {"interval": "normal"})
            return sum(part.abundance or 0 for part in parts.values())
        if experiment.settings.stratify_by:
            return float(split_experiment(experiment).sizes(method).sum())
    except NoEstimateError:
        return None
    marked, examined = totals_to_date(experiment)
    return abundance(method, marked, examined, recaptured)


def _reason_to_wait(experiment: Experiment) -> str:
    """Say why the data so far cannot give an estimate. Return an empty string if they can."""
    if experiment.cutoff.is_adjusted:
        try:
            correct_totals(tally_to_date(experiment))
        except InputError:
            return "Too few of the marks have had time to reach the second event."
    return experiment.cutoff.too_early


def _estimate(experiment: Experiment) -> Estimate:
    settings = experiment.settings
    options = IntervalOptions(
        interval=settings.interval,
        level=settings.level,
        seed=settings.seed,
        draws=settings.draws,
        goals=() if experiment.cutoff.through else settings.goals,
    )
    if settings.method == "spline":
        estimate = estimate_spline(experiment, options)
    elif settings.method == "darroch":
        estimate = estimate_darroch(experiment, options)
    elif settings.stratify_by:
        try:
            estimate = estimate_summed(experiment, settings.method, options)
        except InputError as error:  # The totals passed their checks, so a stratum is sparse.
            raise NoEstimateError(f"{error.problems[0].message} Use wider strata.") from error
    else:
        return pooled_estimate(tally_to_date(experiment), method=settings.method, **options)
    warnings = (*correct_totals(experiment.tally).warnings, *estimate.warnings)
    return estimate.model_copy(update={"warnings": warnings})


def _require_recaptures(experiment: Experiment) -> None:
    """Raise NoEstimateError if there are no fish examined, no marks or no recaptures."""
    if experiment.days.is_empty() and experiment.event.late_sites:
        raise NoEstimateError("It is too early. No download covers a day of counts yet.")
    if experiment.days.is_empty() or (not experiment.examined and not experiment.recaptured):
        raise NoEstimateError(
            "No fish have been examined for marks yet. Add each day's count to the counts sheet "
            "when you have it."
        )
    if experiment.short_fish.no_estimate_reason:
        raise NoEstimateError(experiment.short_fish.no_estimate_reason)
    if experiment.marks.is_empty():
        raise NoEstimateError("No fish have been marked in a way that the second event can find.")
    if not experiment.marked:
        raise NoEstimateError(
            "Every radio-tagged fish is censored, so no marks are left. Check the fates, and "
            "that the downloads are in."
        )
    if 0 < experiment.recaptured < 1:
        raise NoEstimateError(
            "The only recaptures are fish that passed a weir unheard, and together they make less "
            "than one fish on the days counted."
        )
    if not experiment.recaptured:
        is_unrecorded = not experiment.event.towers and not experiment.days["marked"].count()
        raise NoEstimateError(
            f"There are no recaptures among the {experiment.examined:,.0f} fish examined, so the "
            "data set no upper limit on the abundance." + _WHERE_RECAPTURES_GO * is_unrecorded
        )


def _require_possible(experiment: Experiment) -> None:
    """Raise InputError if there are more recaptures than marks or fish examined."""
    recaptured = experiment.recaptured
    limits = [
        (experiment.marked, "marks", "Check marked in counts, and that tags lists every fish."),
        (experiment.examined, "fish examined", "count in counts is every fish, marks included."),
    ]
    problems = [
        Problem(
            f"There are more recaptures ({recaptured:,.0f}) than {what} ({maximum:,.0f}).", remedy
        )
        for maximum, what, remedy in limits
        if recaptured > maximum + 1e-9
    ]
    if problems:
        raise InputError(*problems)
