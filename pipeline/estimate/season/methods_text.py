"""Write a report's methods paragraph from the settings and steps that the run used."""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.estimate.formulas import find_estimator
from pipeline.estimate.season.spline_season import describe_spline_design
from pipeline.estimate.season.worksheet import WorksheetStep
from pipeline.wording import counted, day_name, listed
from schemas.estimate import Estimate
from schemas.stages import Estimation
from schemas.study import Study

_INTERVALS = {
    "bayes": "the equal-tailed interval of the Bayesian posterior",
    "normal": "a normal interval",
    "lognormal": "a log-normal interval",
    "bootstrap": "a bootstrap of the capture histories",
    "hypergeometric": "a hypergeometric bootstrap",
    "binomial": "a simulation with binomial recaptures",
    "parametric": "a parametric bootstrap",
    "parametric-fixed": "a parametric bootstrap that holds the external recaptures fixed",
}


def describe_methods(study: Study, estimation: Estimation) -> str:
    """Describe how the estimate was made, in the past tense."""
    estimate, tables, steps = estimation.estimate, estimation.tables, estimation.worksheet_steps
    sentences = [*_marks(study, estimate, steps)]
    if tables["recapture_sites"].height:
        sentences += _second_event(study, estimate, tables["recapture_sites"], steps)
    if estimate.abundance is None:
        sentences.append("The data did not allow an estimate of abundance.")
    else:
        sentences += _estimator(study, estimate, tables["recapture_matrix"])
    if estimate.diagnostics:
        sentences.append(_tests(study, estimate))
    if sources := tables["composition"]["source"].unique(maintain_order=True).to_list():
        variance = (
            "" if estimate.abundance is None else ", with Goodman's variance for numbers of fish"
        )
        sentences.append(f"Composition was estimated from {'; or from '.join(sources)}{variance}.")
    return " ".join(sentences)


def _marks(study: Study, estimate: Estimate, steps: Mapping[str, float]) -> Iterator[str]:
    released, radio = study.tags.height, study.tags["frequency_khz"].count()
    kinds = {0: "none", released: "all"}.get(radio, f"{radio:,}")
    yield f"{counted(released, 'fish was', 'fish were')} marked, {kinds} with a radio tag."
    if not radio:
        return
    fates = study.settings.fates
    rules = "the study's own rules" if fates.rules else f'the rules of the "{fates.preset}" preset'
    overrides = study.overrides.height
    decided = (
        f", and {counted(overrides, 'was', 'were')} decided by the analyst" if overrides else ""
    )
    yield f"Fates were assigned by {rules}{decided}."
    if study.settings.estimate.marks == "all":
        yield "No mark was censored from the estimate."
    if WorksheetStep.UNUSED_EXTERNAL_MARKS in steps:
        yield "Fish with only an external mark were treated as unmarked."
    if censored := steps.get(WorksheetStep.CENSORED):
        scaled = ", and the external marks were scaled by the radio-tagged share that stayed"
        yield (
            f"{counted(round(-censored), 'fish was', 'fish were')} censored"
            f"{scaled * (WorksheetStep.SCALED_EXTERNAL_MARKS in steps)}, leaving "
            f"{estimate.marked or 0:,.0f} marks."
        )


def _second_event(
    study: Study, estimate: Estimate, sites: pl.DataFrame, steps: Mapping[str, float]
) -> Iterator[str]:
    yield (
        f"At {listed(sites['site'], most=10)}, {estimate.examined or 0:,.0f} fish were examined "
        f"and {estimate.recaptured or 0:,.0f} were recaptures."
    )
    if WorksheetStep.EXPANDED_COUNTS in steps:
        yield "Partial counts were expanded to whole days, and their variance is in the interval."
    if WorksheetStep.MISSED_DAYS in steps:
        yield "Missed days were interpolated, and are in both the fish examined and the recaptures."
    else:
        yield "Days without a count are in neither figure."
    if sites["missed_recaptures"].sum():
        ignored = study.settings.estimate.unrecorded == "ignored"
        yield (
            "External recaptures were corrected by the share of passing radio tags that the crews "
            f"saw{' while they were recording marks' * ignored}."
        )
    if WorksheetStep.UNHEARD_PASSAGES in steps:
        yield (
            "A radio tag that passed a weir unheard counted as its probability of having passed "
            "on a day examined."
        )
    if WorksheetStep.AHEAD_OF_MARKS in steps:
        yield "The last days' counts were reduced for the time that tagged fish rested."
    if minimum := study.settings.estimate.min_length_mm:
        yield (
            f"Fish under {minimum:g} mm were left out of both events, and their share of the fish "
            "examined was estimated from the samples."
        )
    if WorksheetStep.REPEAT_CAPTURES in steps:
        yield "The catch was cut to first-time captures by the marked fish's share of them."
    if WorksheetStep.ADJUSTED_ENDS in steps:
        yield "Both ends of the season were adjusted for the recaptures' travel times."


def _estimator(study: Study, estimate: Estimate, matrix: pl.DataFrame) -> Iterator[str]:
    settings = study.settings.estimate
    if settings.method == "darroch":
        title = "Darroch's stratified estimator"
        fit = "in closed form" if estimate.fit == "closed-form" else "by maximum likelihood"
        design = (
            f", fitted {fit} to a {matrix['row'].n_unique()} × {matrix['column'].n_unique()} table "
            f"of releases by {settings.release_strata} and recoveries by {settings.recovery_strata}"
        )
        pooled = {"rows": settings.pool_rows, "columns": settings.pool_columns}
        design += "".join(f", with {what} pooled as {how}" for what, how in pooled.items() if how)
    elif settings.method == "spline":
        assert estimate.spline is not None
        title, design = describe_spline_design(settings, estimate.spline), ""
    else:
        title, design = find_estimator(settings.method).title, ""
    if settings.stratify_by:
        design += f", and summed over strata of {listed(settings.stratify_by)}"
    yield f"Abundance was estimated with {title}{design}."
    drawn = f" ({estimate.draws:,} draws, seed {estimate.seed})" if estimate.draws else ""
    form = _INTERVALS.get(estimate.interval or "", estimate.interval)
    yield f"Its {100 * estimate.level:g}% limits come from {form}{drawn}."
    if estimate.lower_fixed_fates is not None:
        yield "They were widened by drawing the doubtful fates according to their probabilities."
    if estimate.run_through:
        yield f"The estimate is of the run through {day_name(estimate.run_through)} only."


def _tests(study: Study, estimate: Estimate) -> str:
    answered = {test.name for test in estimate.diagnostics if test.holds is not None}
    kinds = {
        "consistency": "consistency by chi-square tests",
        "length_selectivity": "length selectivity by Kolmogorov-Smirnov tests",
        "sex_selectivity": "sex selectivity by chi-square tests",
    }
    if not (tested := [words for name, words in kinds.items() if name in answered]):
        return "The data were too few to test consistency or selectivity."
    return f"The data were checked for {listed(tested)}, at α = {study.settings.estimate.alpha:g}."
