"""Fit the spline model to a table, and summarise its posterior as an estimate."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from pipeline.estimate.bayesian.convergence import effective_draws, r_hat
from pipeline.estimate.bayesian.fit_checks import (
    MAX_R_HAT,
    MIN_EFFECTIVE_DRAWS,
    cap_strata,
    check_convergence,
    check_runaway,
    warn_about_fit,
)
from pipeline.estimate.bayesian.sampler import SplineDraws, SplineModel, SplineSampler
from pipeline.estimate.bayesian.weekly_table import (
    WeeklyTable,
    check_weekly_table,
    make_weekly_table,
)
from pipeline.estimate.checks import check_choice, check_counts
from pipeline.estimate.formulas import Floats
from pipeline.estimate.intervals import (
    IntervalOptions,
    ResolvedOptions,
    Simulated,
    goal_probabilities,
    resolve_options,
)
from schemas.estimate import (
    Diagnostic,
    Estimate,
    Figure,
    Interval,
    SplineFit,
    Stratum,
    TimingPoint,
)
from schemas.estimator_names import Travel
from schemas.problems import Problem, raise_errors

CHAINS = 16
WARM_UP_STEPS = 300
_BLOCK_STEPS = 500
_MAX_STEPS = 4_000
"""Chains that have not met the goals below stop here, unless more draws were asked for."""
_MAX_DRAWS = 200_000
_GOAL_R_HAT, _GOAL_EFFECTIVE_DRAWS = 1.02, 1_000
_MIN_SHARE_WATCHED = 0.01
"""R-hat is taken for the total, and for each stratum that holds this share of it."""
_TIMING_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)


def spline(
    *,
    released: Sequence[float],
    recaptured: Sequence[Sequence[float]] | Sequence[float],
    unmarked: Sequence[float | None],
    strata: Sequence[str | int] | None = None,
    travel: Travel | None = None,
    jump_after: Sequence[str | int] = (),
    drop_releases: Sequence[str | int] = (),
    drop_unmarked: Sequence[str | int] = (),
    fished: Sequence[float] | None = None,
    capture_trend: bool = False,
    radio_tagged: int | None = None,
    radio_valid: int | None = None,
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """Estimate abundance from a sparse table by time, with Bonner and Schwarz's Bayesian spline.

    Parameters
    ----------
    released : Sequence[float]
        The marks released in each stratum. Strata are consecutive and of equal length.
    recaptured : Sequence[Sequence[float]] | Sequence[float]
        For each release, the marks recaptured 0, 1, 2, ... strata later. A plain list is lag 0.
    unmarked : Sequence[float | None]
        The unmarked catch in each stratum, or None where it is not known. It may go on for longer
        than the releases.
    strata : Sequence[str | int] | None
        A name for each item of `unmarked`. By default they are numbered from 1.
    travel : Travel | None
        "diagonal", "lognormal" or "free". By default it is diagonal if every recapture is at
        lag 0, and free otherwise.
    jump_after : Sequence[str | int]
        The strata after which the run jumps, as when a hatchery releases its fish.
    drop_releases : Sequence[str | int]
        Releases whose recaptures are not to be trusted. Their marks still count as fish.
    drop_unmarked : Sequence[str | int]
        Strata whose unmarked catch is not to be trusted.
    fished : Sequence[float] | None
        The share of each stratum in which the second site was fishing. The default is all of it.
    capture_trend : bool
        Whether the chance of capture may rise or fall steadily through the season.
    radio_tagged, radio_valid : int | None
        For fall-back: the radio tags released, and how many of them went on past the second site.
    interval : Interval | None
        Only "bayes" is offered.
    level : float
        The level of the intervals.
    seed : int
        The seed of the sampler.
    draws : int | None
        The fewest draws to keep. The sampler goes on by itself until its chains agree.
    goals : Sequence[float]
        Abundances x for which P(N < x) is given.

    Returns
    -------
    Estimate
        The run at the second site: the posterior mean of the unmarked fish, plus the marks.
        `recovery_strata` has each stratum's run, and `spline` has run timing and convergence.

    Raises
    ------
    InputError
        If the counts are impossible or too few, the chains do not converge, or the curve runs away.

    References
    ----------
    Bonner, S. J. and Schwarz, C. J. 2011. Biometrics 67:1498–1507.

    Examples
    --------
    >>> run = spline(
    ...     released=[100, 200, 400, 400, 200, 100],
    ...     recaptured=[10, 20, 40, 40, 20, 10],
    ...     unmarked=[40, 290, 660, 660, 290, 40],
    ... )
    >>> run.lower < 21_200 < run.upper, run.spline.travel
    (True, 'diagonal')
    """
    table = make_weekly_table(
        released=released,
        recaptured=recaptured,
        unmarked=unmarked,
        strata=strata,
        fished=fished,
        jump_after=jump_after,
        drop_releases=drop_releases,
        drop_unmarked=drop_unmarked,
    )
    travel = travel or table.usual_travel
    raise_errors(
        [
            *check_choice("travel", travel, get_args(Travel)),
            *_check_radio_tags(radio_tagged, radio_valid),
        ]
    )
    radio_tags = (radio_tagged, radio_valid) if radio_tagged and radio_valid else None
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    return fit_spline(table, SplineModel(travel, capture_trend, radio_tags), options)


def _check_radio_tags(tagged: int | None, valid: int | None) -> Iterator[Problem]:
    remedy = "For fall-back, give the radio tags released and how many of them went on."
    if tagged is None or valid is None:
        if tagged is not valid:
            yield Problem("Only one of the two counts of radio tags was given.", remedy)
    elif problems := list(check_counts({"radio_tagged": tagged, "radio_valid": valid})):
        yield from problems
    elif not 0 < valid <= tagged:
        yield Problem(f"{valid} of {tagged} radio tags went on, which gives no estimate.", remedy)


def fit_spline(
    table: WeeklyTable, model: SplineModel, options: IntervalOptions, relative_variance: float = 0
) -> Estimate:
    """Fit the model. `relative_variance` is what errors outside the table add to Var(N) / N²."""
    chosen = resolve_options(options, ("bayes",), draws=CHAINS * _BLOCK_STEPS)
    if chosen.draws > _MAX_DRAWS:
        raise_errors([Problem(f"draws is {chosen.draws}.", f"Give at most {_MAX_DRAWS:,}.")])
    raise_errors(check_weekly_table(table, model.travel))
    draws, worst_r_hat, effective = _sample(table, model, chosen)
    unmarked = cap_strata(draws.unmarked.reshape(-1, len(table.strata)))
    raise_errors(check_runaway(table, unmarked))
    raise_errors(check_convergence(worst_r_hat, effective, len(unmarked)))

    log_variance = np.log1p(relative_variance)
    rng = np.random.default_rng([chosen.seed, 1])
    error = rng.lognormal(-log_variance / 2, np.sqrt(log_variance), len(unmarked))
    passing = draws.marks_passing.reshape(unmarked.shape)
    passing = table.recovered + (passing - table.recovered) * table.in_season
    runs = (unmarked + passing) * error[:, None]
    marks_outside = 1 - passing.sum() / draws.marks.sum()
    unmarked_total = unmarked.sum(axis=1) * error
    marks = (draws.marks + table.dropped_marks * draws.went_on).ravel()
    total = Simulated(unmarked_total + marks * error)
    capture = draws.capture.mean(axis=(0, 1))
    went_on = Figure(
        name="share of the marks that went on", value=draws.went_on.mean(), se=draws.went_on.std()
    )
    lower, upper = _limits(total.values, chosen.level)
    return Estimate(
        method="spline",
        marked=table.released.sum() + table.dropped_marks,
        examined=np.nansum(table.unmarked) + table.recaptured.sum(),
        recaptured=table.recaptured.sum(),
        abundance=total.values.mean(),
        se=total.se,
        interval="bayes",
        level=chosen.level,
        lower=lower,
        upper=upper,
        population="The fish that passed the second site in the table's strata, plus the marks.",
        warnings=tuple(warn_about_fit(table, runs.mean(axis=0), capture, marks_outside)),
        diagnostics=(_describe_convergence(worst_r_hat, effective),),
        recovery_strata=tuple(_summarise_strata(table, runs, capture, chosen.level)),
        posterior_median=total.quantile(0.5),
        goals=goal_probabilities(total, chosen.goals),
        draws=len(unmarked),
        seed=chosen.seed,
        spline=SplineFit(
            travel=model.travel,
            unmarked=unmarked_total.mean(),
            unmarked_se=unmarked_total.std(ddof=1),
            went_on=went_on if model.radio_tags else None,
            lag_shares=tuple(draws.lag_shares.mean(axis=(0, 1))),
            run_timing=tuple(_run_timing(table, runs, chosen.level)),
            chains=CHAINS,
            r_hat=worst_r_hat,
            effective_draws=effective,
        ),
    )


def _sample(
    table: WeeklyTable, model: SplineModel, options: ResolvedOptions
) -> tuple[SplineDraws, float, float]:
    """Run the chains until they agree or time is up. Also return R-hat and the effective draws."""
    sampler = SplineSampler([table], model, CHAINS, options.seed)
    sampler.run(WARM_UP_STEPS)
    draws = sampler.run(max(-(-options.draws // CHAINS), _BLOCK_STEPS))
    while True:
        runs = draws.unmarked[..., table.is_in_run]
        total, usual = runs.sum(axis=2), np.median(runs, axis=(0, 1))
        watched = np.flatnonzero(usual >= _MIN_SHARE_WATCHED * usual.sum())
        worst = max([r_hat(total), *(r_hat(runs[..., index]) for index in watched)])
        effective = effective_draws(total)
        is_done = worst <= _GOAL_R_HAT and effective >= _GOAL_EFFECTIVE_DRAWS
        if is_done or len(total) >= _MAX_STEPS:
            return draws, worst, effective
        more = sampler.run(_BLOCK_STEPS)
        draws = SplineDraws(*(np.concatenate(pair) for pair in zip(draws, more, strict=True)))


def _limits(values: Floats, level: float) -> tuple[float, float]:
    lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2])
    return float(lower), float(upper)


def _summarise_strata(
    table: WeeklyTable, runs: Floats, capture: Floats, level: float
) -> Iterator[Stratum]:
    recovered, is_counted = table.recovered, table.is_counted
    for index in np.flatnonzero(table.is_in_run):
        lower, upper = _limits(runs[:, index], level)
        yield Stratum(
            stratum=table.strata[index],
            marked=table.released[index],
            examined=table.unmarked[index] + recovered[index] if is_counted[index] else None,
            recaptured=recovered[index],
            abundance=runs[:, index].mean(),
            se=runs[:, index].std(ddof=1),
            capture_probability=capture[index],
            lower=lower,
            upper=upper,
        )


def elapsed_when(runs: Floats, share: float) -> Floats:
    """Find when a share of each draw's run had passed, if fish pass evenly within a stratum.

    >>> elapsed_when(np.array([[10.0, 80.0, 10.0]]), 0.3).tolist()
    [1.25]
    """
    passed = runs.cumsum(axis=-1)
    to_come = share * passed[..., -1:] - (passed - runs)
    return np.asarray((to_come / runs.clip(min=1e-9)).clip(0, 1).sum(axis=-1))


def _run_timing(table: WeeklyTable, runs: Floats, level: float) -> Iterator[TimingPoint]:
    names, runs = np.array(table.strata)[table.is_in_run], runs[:, table.is_in_run]
    for share in _TIMING_SHARES:
        elapsed = elapsed_when(runs, share)
        median, (lower, upper) = float(np.median(elapsed)), _limits(elapsed, level)
        stratum = str(names[min(int(median), len(names) - 1)])
        yield TimingPoint(share=share, stratum=stratum, elapsed=median, lower=lower, upper=upper)


def _describe_convergence(worst_r_hat: float, effective: float) -> Diagnostic:
    return Diagnostic(
        name="spline_convergence",
        question="Did the sampler's chains converge?",
        statistic_name="R-hat",
        statistic=worst_r_hat,
        holds=True,
        verdict=f"{CHAINS} chains agree, and give {effective:,.0f} effective draws of the total. "
        f"A fit needs an R-hat of at most {MAX_R_HAT} and {MIN_EFFECTIVE_DRAWS} effective draws.",
    )
