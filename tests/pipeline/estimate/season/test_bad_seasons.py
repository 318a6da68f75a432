"""Floods and unfinished seasons, simulated with so many tags that a bias stands out."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.bad_season_tables import START, Trouble, draw_run, observe
from pipeline.estimate.season.estimate_season import estimate_season
from pipeline.estimate.season.experiment import build_experiment
from pipeline.estimate.season.methods import estimate_design
from pipeline.estimate.season.methods_text import describe_methods
from tests.pipeline.estimate.season.story import day, totals, warned

PEAK = range(30, 34)


def season(tags=300, **trouble):
    rng = np.random.default_rng(0)
    run = draw_run(rng, Trouble(**trouble), tags)
    return run, observe(run, Trouble(**trouble), rng)


def with_settings(stages, **settings):
    study, *rest = stages
    estimate = study.settings.estimate.model_copy(update=settings)
    return replace(study, settings=study.settings.model_copy(update={"estimate": estimate})), *rest


def steps_add_up(estimation):
    """Each of M, C and R is the sum of the worksheet's rows above it."""
    running, sums = 0, []
    for is_total, fish in estimation.tables["worksheet"].select("is_total", "fish").rows():
        sums += [running] * is_total
        running = 0 if is_total else running + fish
    return sums[:3] == pytest.approx(totals(estimation.estimate), abs=0.01)


@pytest.mark.parametrize("tower_out", [PEAK, range(30, 38)])
def test_fish_that_passed_in_a_flood_leave_the_recaptures_as_they_leave_the_count(tower_out):
    run, stages = season(1500, weir_out=tuple(PEAK), tower_out=tower_out)
    days = np.floor(np.minimum(run.passed["W1"], run.passed["W2"])[: run.tagged])
    in_flood = np.isin(days, PEAK).sum()
    on_days_counted = np.isfinite(days).sum() - in_flood
    assert in_flood > 50
    assert build_experiment(*stages).recaptured == pytest.approx(on_days_counted, rel=0.04)


def test_the_worksheet_and_the_methods_show_the_unheard_passages():
    _, stages = season(weir_out=tuple(PEAK), tower_out=PEAK)
    estimation = estimate_season(*stages)
    assert estimation.tables["worksheet"]["step"].str.contains("unheard").any()
    assert steps_add_up(estimation)
    assert "counted as its probability" in describe_methods(stages[0], estimation)


def test_in_season_the_estimate_is_of_the_run_to_a_date():
    run, stages = season(3000, today=33)
    experiment = build_experiment(*stages)
    estimate = estimate_design(experiment)
    truth = run.size(estimate.run_through)
    assert experiment.marked * experiment.examined / experiment.recaptured > 1.4 * truth
    assert estimate.lower < truth < estimate.upper < 1.3 * estimate.lower
    assert experiment.cutoff.rest_days == pytest.approx(2, abs=0.15)
    # The swim takes about 6 days, and the rest 2 more.
    assert abs(estimate.run_through - (START + timedelta(33 - 8))) <= timedelta(1)


def test_in_season_no_goal_is_judged_and_the_date_is_given():
    _, stages = season(today=38)
    estimation = estimate_season(*with_settings(stages, goals=(10_000,), peak_survey_count=900))
    estimate = estimation.estimate
    assert (estimate.goals, estimate.figures) == ((), ())
    assert estimate.population.startswith("The run through")
    assert warned(estimate, "No goal is judged until the run is over")
    assert steps_add_up(estimation)


def test_in_season_the_days_of_a_towers_outage_leave_both_sides():
    run, stages = season(1500, today=38, tower_out=range(33, 37))
    experiment = build_experiment(*stages)
    days = np.floor(np.minimum(run.passed["W1"], run.passed["W2"]))
    is_known = (days <= 38) & ~np.isin(days, range(33, 37))
    assert experiment.examined == is_known.sum()
    assert experiment.recaptured == pytest.approx(is_known[: run.tagged].sum(), rel=0.04)
    # Had every fish rested as the tagged ones did, this many would have been examined.
    rests = np.random.default_rng(1).gamma(2, 1, len(days)) * (np.arange(len(days)) >= run.tagged)
    rested = np.floor(np.minimum(run.passed["W1"], run.passed["W2"]) + rests)
    expected = ((rested <= 38) & ~np.isin(rested, range(33, 37))).sum()
    assert estimate_design(experiment).examined == pytest.approx(expected, rel=0.04)
    assert "W1 was not listening on 4 July" in experiment.event.warnings[0]


def test_early_in_the_run_there_is_no_number():
    estimate = estimate_design(build_experiment(*season(today=22)[1]))
    assert estimate.abundance is None
    assert warned(estimate, "It is too early")


def test_a_stratified_design_waits_for_the_end_of_the_run():
    stages = with_settings(season(today=38)[1], method="darroch")
    assert warned(estimate_design(build_experiment(*stages)), "Fish are still passing")


def test_without_an_entry_station_a_number_comes_only_as_the_run_tails_off(weir):
    weir.study_settings["season_end"] = day(300)
    assert weir.estimate().abundance is None
    for number in range(11, 17):
        weir.count("W1", number, 2)
    estimate = weir.estimate()
    assert estimate.abundance == pytest.approx(101 * 1013 / 21 - 1)
    assert estimate.run_through == day(7)


def test_late_downloads_after_the_marking_still_give_the_whole_run():
    run, stages = season(3000, downloaded_to=34.5)
    estimate = estimate_design(build_experiment(*stages))
    assert estimate.run_through is None
    assert estimate.lower < run.size(None) < estimate.upper < 1.3 * estimate.lower


def test_a_run_between_downloads_is_in_season_even_without_a_season_end():
    run, (study, river, tracks, fates, *rest) = season(3000, today=38, downloaded_to=34.5)
    study = replace(study, settings=study.settings.model_copy(update={"season_end": None}))
    # With no end to wait for, the rules censor every fish that is below the entry station.
    is_below = ~pl.col("fish_id").is_in(tracks.crossings["fish_id"].implode())
    fish = fates.fish.with_columns(
        is_censored=is_below, is_provisional=False, mark_probability=~is_below * 1.0
    )
    experiment = build_experiment(study, river, tracks, replace(fates, fish=fish), *rest)
    estimate = estimate_design(experiment)
    assert estimate.lower < run.size(estimate.run_through) < estimate.upper < run.size(None)


def test_marks_that_never_got_above_the_entry_station_are_warned_of():
    run, (study, river, tracks, fates, *rest) = season()
    assert not warned(estimate_season(study, river, tracks, fates, *rest).estimate, "last known")
    kept = replace(fates, fish=fates.fish.with_columns(is_censored=False))
    estimate = estimate_season(study, river, tracks, kept, *rest).estimate
    drop_outs = (~run.stays).sum()
    assert warned(estimate, f"{drop_outs} of the {run.tagged} radio tags that count as marks")
    assert warned(estimate, f"about {drop_outs / run.tagged:.0%} lower")


def test_late_downloads_with_no_measure_of_rest_are_warned_of(weir):
    weir.listening[0]["last_at"] = f"{day(11)} 10:00"
    weir.count("W1", 12, 900)
    assert warned(weir.estimate(), "If tagged fish rest after release")
