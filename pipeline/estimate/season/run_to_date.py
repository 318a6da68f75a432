"""Apply a `Cutoff` to the experiment's totals, and say what the estimate then refers to."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import weigh_marks
from pipeline.estimate.tally import Tally
from pipeline.fates.open_season import TAIL_DAYS, last_busy_count, today
from pipeline.wording import counted, day_name
from schemas.estimate import Estimate
from schemas.stages import Fates
from schemas.study import Study


def marks_to_date(experiment: Experiment) -> pl.DataFrame:
    """Select the marks released by the cutoff's date, with the likely drop-outs censored."""
    cutoff = experiment.cutoff
    if not cutoff.is_adjusted or cutoff.through is None:
        return experiment.marks
    has_stayed = ~pl.col("fish_id").is_in(cutoff.drop_outs)
    return weigh_marks(
        experiment.marks.filter(pl.col("released") <= cutoff.through).with_columns(
            pl.col("is_valid") & has_stayed,
            pl.col("mark_probability", "recapture_probability") * has_stayed,
        )
    )


def totals_to_date(experiment: Experiment) -> tuple[float, float]:
    """Return M and C after the cutoff's allowances."""
    marked = float(marks_to_date(experiment)["weight"].sum())
    return marked, experiment.examined * (1 - experiment.cutoff.share_ahead)


def tally_to_date(experiment: Experiment) -> Tally:
    """Return the totals for the pooled estimators, after the cutoff's allowances.

    All recaptures are kept. With the fish examined they measure the marked share of the run, and
    the marks released by the cutoff's date are divided by that share.
    """
    tally, cutoff = experiment.tally, experiment.cutoff
    if not cutoff.is_adjusted:
        return tally
    released = replace(experiment, marks=marks_to_date(experiment)).tally
    return replace(
        tally,
        marked=released.marked,
        radio_tagged=released.radio_tagged,
        radio_valid=released.radio_valid,
        examined=tally.examined * (1 - cutoff.share_ahead),
        examined_variance=tally.examined_variance + (tally.examined * cutoff.share_ahead_se) ** 2,
    )


def date_population(population: str, estimate: Estimate) -> str:
    """Add the date to the sentence that says which fish the abundance refers to."""
    if estimate.run_through is None:
        return population
    return f"The run through {day_name(estimate.run_through)} only. {population}"


def warn_about_cutoff(experiment: Experiment, estimate: Estimate) -> Iterator[str]:
    """Say what an estimate from an unfinished season refers to, and what it allows for."""
    cutoff = experiment.cutoff
    if estimate.abundance is None:
        return
    if cutoff.through:
        goals = " No goal is judged until the run is over." * bool(experiment.settings.goals)
        yield (
            "This is not the whole run. It is the fish that had passed the marking site by "
            f"{day_name(cutoff.through)}; later fish have not had time to be examined.{goals}"
        )
    if cutoff.is_adjusted and round(cutoff.share_ahead, 2) > 0:
        yield (
            f"Tagged fish rest about {cutoff.rest_days:.1f} days after release, so the last "
            f"{cutoff.share_ahead:.0%} of the fish examined are left out: the tagged fish that set "
            "out with them had not arrived. The estimate assumes a steady marking rate."
        )
    if cutoff.is_rest_ignored:
        yield (
            "The downloads stop while fish were still passing. If tagged fish rest after release, "
            "too few of them had arrived by then, and the estimate is too high."
        )


def warn_about_open_season(study: Study, fates: Fates, experiment: Experiment) -> Iterator[str]:
    """Say that the season is not over, or that it may not be, and how to settle which."""
    season_end, last_day = study.settings.season_end, experiment.last_day
    if last_day is None:
        return
    provisional = int(fates.fish["is_provisional"].sum())
    if not (experiment.is_in_season or provisional):
        yield from _warn_about_sudden_end(study, experiment, last_day)
        return
    if not (provisional or experiment.has_recaptures or study.tags.is_empty()):
        return
    fates_open = f"{counted(provisional, 'fate is', 'fates are')} provisional"
    is_end_unsure = not study.as_of and (season_end is None or season_end < today(study))
    yield (
        f"The season is not over: {fates_open if provisional else 'more fish may come'}, and the "
        "results will change."
    ) + f" If all the data are in, set season_end = {last_day} in study.toml." * is_end_unsure


def _warn_about_sudden_end(study: Study, experiment: Experiment, last_day: date) -> Iterator[str]:
    """Warn if a season is taken as final only because its data are old."""
    # Without radio tags, `warn_about_schedule` says all that is known about the end of counting.
    is_at_risk = study.tags.is_empty() or (experiment.has_recaptures and experiment.event.towers)
    if study.settings.season_end or not is_at_risk:
        return
    busy = last_busy_count(study, runs_only=True)
    if busy and (last_day - busy).days < TAIL_DAYS:
        effect = (
            "The totals leave out any fish that came later"
            if study.tags.is_empty()
            else "Tagged fish that were still on their way make the estimate too high"
        )
        yield (
            f"The data stop on {day_name(last_day)}, while fish were still passing, and the season "
            f"is taken as over. {effect}. Set season_end in study.toml to the season's last day, "
            "even if that is still to come."
        )
