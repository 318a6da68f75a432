"""The estimate stage: the abundance, its assumption tests and its result tables."""

from dataclasses import replace

import polars as pl

from pipeline.counts.totals import total_counts
from pipeline.estimate.assumptions.selectivity import Selectivity
from pipeline.estimate.season import age_sex_length, worksheet
from pipeline.estimate.season.age_sex_length import CompositionSampler
from pipeline.estimate.season.assumption_tests import (
    check_consistency,
    check_handling,
    check_selectivity,
    select_testable_marks,
    tabulate_logit,
)
from pipeline.estimate.season.below_entry import warn_about_marks_below_entry
from pipeline.estimate.season.counts_alone import report_counts_alone
from pipeline.estimate.season.darroch import build_matrix
from pipeline.estimate.season.derived import (
    compare_with_others,
    derive_figures,
    name_population,
    qualify_population,
    tabulate_independent_counts,
)
from pipeline.estimate.season.event_samples import tabulate_event_samples
from pipeline.estimate.season.experiment import Experiment, build_experiment
from pipeline.estimate.season.marking_schedule import tabulate_deployment
from pipeline.estimate.season.method_warnings import warn_about_method
from pipeline.estimate.season.methods import estimate_design
from pipeline.estimate.season.recorded_twice import tabulate_agreement
from pipeline.estimate.season.run_to_date import (
    date_population,
    warn_about_cutoff,
    warn_about_open_season,
)
from pipeline.estimate.season.sensitivity import tabulate_sensitivity
from pipeline.estimate.season.spline_season import scale_sensitivity, tabulate_timing
from pipeline.estimate.season.strata import NoEstimateError
from pipeline.estimate.season.warnings import warn_about_data
from pipeline.fates.late_downloads import TowerGaps
from pipeline.river.model import River
from schemas.estimate import Estimate
from schemas.settings.estimate_settings import EstimateSettings, Trait
from schemas.stages import Counted, Estimation, Fates, Health, Tracks
from schemas.study import Study
from schemas.tables.count_tables import DailyCounts
from schemas.tables.estimate_tables import Assumptions, RecaptureMatrix, Sensitivity


def estimate_season(
    study: Study, river: River, tracks: Tracks, fates: Fates, health: Health, counted: Counted
) -> Estimation:
    """Estimate a season's abundance by the method in its settings, and test the assumptions.

    Parameters
    ----------
    study : Study
        The sheets and settings.
    river : River
        The river network, for distances between sites.
    tracks : Tracks
        The fish's tracks, for the days on which they passed the towers.
    fates : Fates
        Each radio-tagged fish's fate, which says whether it is censored or recaptured.
    health : Health
        When each receiver was working.
    counted : Counted
        The daily counts of the second event.

    Returns
    -------
    Estimation
        The estimate and its tables. With too few data, the abundance is None and a warning says
        why.
    """

    def rebuild(settings: EstimateSettings) -> Experiment:
        varied = replace(study, settings=study.settings.model_copy(update={"estimate": settings}))
        return build_experiment(varied, river, tracks, fates, health, counted)

    experiment = rebuild(study.settings.estimate)
    estimate, selectivity = assess(study, river, fates, health, counted, experiment)
    sensitivity = Sensitivity.blank()
    if experiment.has_recaptures:
        sensitivity = scale_sensitivity(tabulate_sensitivity(experiment, fates, rebuild), estimate)
    sampler = CompositionSampler(experiment, selectivity, estimate)
    composition, biases = age_sex_length.tabulate_composition(sampler, experiment, estimate)
    worksheet_table, steps = worksheet.tabulate_worksheet(study, counted, experiment, estimate)
    count_totals = total_counts(counted.days)
    if study.tags.is_empty() and count_totals.height:
        unfinished = tuple(warn_about_open_season(study, fates, experiment))
        estimate = report_counts_alone(
            estimate, count_totals, counted.days, unfinished, experiment.is_in_season
        )
    tables = {
        "daily_counts": _mark_days_used(counted, experiment),
        "count_totals": count_totals,
        "worksheet": worksheet_table,
        "recapture_sites": worksheet.tabulate_sites(experiment),
        "assumptions": Assumptions.from_rows(test.model_dump() for test in estimate.diagnostics),
        "sensitivity": sensitivity,
        "strata": worksheet.tabulate_strata(estimate),
        "spline_timing": tabulate_timing(estimate),
        "recapture_matrix": _tabulate_matrix(experiment),
        "composition": composition,
        "mean_lengths": age_sex_length.tabulate_mean_lengths(sampler),
        "length_distributions": age_sex_length.tabulate_length_distributions(experiment),
        "event_samples": tabulate_event_samples(study),
        "record_agreement": tabulate_agreement(experiment),
        "recapture_logit": tabulate_logit(experiment),
        "tag_deployment": tabulate_deployment(counted, experiment),
        "independent_counts": tabulate_independent_counts(experiment, estimate),
    }
    below_entry = warn_about_marks_below_entry(study, river, tracks, fates, estimate)
    warnings = (*estimate.warnings, *below_entry, *biases)
    return Estimation(estimate.model_copy(update={"warnings": warnings}), tables, steps)


def assess(
    study: Study,
    river: River,
    fates: Fates,
    health: Health,
    counted: Counted,
    experiment: Experiment,
) -> tuple[Estimate, dict[Trait, Selectivity]]:
    """Make the estimate and attach its tests and warnings.

    Also return the selectivity results, which decide the samples used for composition.
    """
    estimate = estimate_design(experiment)
    is_whole_run = estimate.run_through is None
    tests, selectivity = [], {}
    if experiment.has_recaptures:
        testable, selectivity = select_testable_marks(experiment), check_selectivity(experiment)
        tests = [
            *check_consistency(experiment, testable),
            *(test for trait in selectivity.values() for test in trait.diagnostics),
            *check_handling(study, river, counted, experiment, testable, estimate),
            *estimate.diagnostics,
            *(compare_with_others(counted, experiment, estimate) if is_whole_run else ()),
        ]
    warnings = (
        *estimate.warnings,
        *warn_about_cutoff(experiment, estimate),
        *warn_about_open_season(study, fates, experiment),
        *warn_about_data(study, river, health, experiment),
        *(str(problem) for problem in fates.problems if problem.severity == "warning"),
        *warn_about_method(experiment, tests),
    )
    findings = {
        "population": date_population(name_population(experiment), estimate),
        "population_note": f"{qualify_population(experiment)} {estimate.population_note}".strip(),
        "warnings": tuple(dict.fromkeys(warnings)),
        "diagnostics": tuple(tests),
        "figures": derive_figures(counted, experiment, estimate) if is_whole_run else (),
    }
    return estimate.model_copy(update=findings), selectivity


def _mark_days_used(counted: Counted, experiment: Experiment) -> pl.DataFrame:
    """Clear `is_examined` on the days that a weir's tower does not cover yet."""
    gaps = experiment.event.gaps
    if gaps == TowerGaps():
        return counted.days
    is_examined = pl.col("is_examined") & gaps.is_downloaded & ~gaps.is_in_outage
    return DailyCounts.conform(counted.days.with_columns(is_examined))


def _tabulate_matrix(experiment: Experiment) -> pl.DataFrame:
    """Tabulate Darroch's matrix. Pooled designs show it too, because the mixing test uses it."""
    try:
        if experiment.has_recaptures:
            return build_matrix(experiment).as_table()
    except NoEstimateError:
        pass
    return RecaptureMatrix.blank()
