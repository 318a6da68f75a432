"""Darroch's estimate from a table of releases and recoveries, with its bootstrap."""

import math
from collections.abc import Sequence
from typing import NoReturn, get_args

import numpy as np
from numpy.random import Generator

from pipeline.estimate.checks import check_choice
from pipeline.estimate.formulas import Floats
from pipeline.estimate.intervals import (
    IntervalOptions,
    LogNormal,
    Normal,
    ResolvedOptions,
    Simulated,
    confidence_limits,
    goal_probabilities,
    resolve_options,
)
from pipeline.estimate.pooled import POPULATION
from pipeline.estimate.stratified.diagnostics import (
    fit_warnings,
    goodness_of_fit,
    table_warnings,
    why_no_estimate,
)
from pipeline.estimate.stratified.likelihood import TableFit, fit_table, maximize
from pipeline.estimate.stratified.pooling import PoolingNeededError, propose_pooling
from pipeline.estimate.stratified.table import (
    Counts,
    Matrix,
    RecoveryTable,
    adjust_table,
    build_table,
    read_groups,
)
from pipeline.wording import listed
from schemas.estimate import DarrochFit, Estimate, Interval, Pooling, Stratum
from schemas.problems import InputError, Problem, raise_errors

_CELLS_PER_BATCH = 1_000_000
DARROCH_INTERVALS: tuple[Interval, ...] = ("lognormal", "normal", "bootstrap")
_DRAWS = 2_000
_MAX_SHARE_SINGULAR = 0.01


def darroch(
    *,
    released: Counts,
    recaptured: Matrix,
    unmarked: Counts,
    unread: Counts | None = None,
    first_capture_shares: Counts | None = None,
    release_strata: Sequence[str] | None = None,
    recovery_strata: Sequence[str] | None = None,
    pool_rows: str | None = None,
    pool_columns: str | None = None,
    fit: DarrochFit | None = None,
    interval: Interval | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    goals: Sequence[float] = (),
) -> Estimate:
    """Estimate abundance with Darroch's stratified estimator.

    Use it when capture probabilities vary by time or place in both events.

    Parameters
    ----------
    released : sequence of float
        The marks released in each release stratum.
    recaptured : sequence of sequences of float
        The recaptures, with a row for each release stratum and a column for each recovery stratum.
    unmarked : sequence of float
        The catch in each recovery stratum, not including its marks.
    unread : sequence of float, optional
        Marks seen but not read in each recovery stratum. They are prorated by the tags read there.
    first_capture_shares : sequence of float, optional
        The share of each recovery stratum's unmarked catch that was caught for the first time.
    release_strata, recovery_strata : sequence of str, optional
        Names for the rows and the columns. By default they are numbered from 1.
    pool_rows, pool_columns : str, optional
        Strata to merge, by position, such as "1-2,3,4".
    fit : str, optional
        "closed-form" or "likelihood". By default the closed form is used if the table is square and
        no stratum gets a negative number of unmarked fish.
    interval : str, optional
        "lognormal" (the default), "normal" or "bootstrap".
    level : float, default 0.95
        The confidence level of the interval.
    seed : int, default 0
        The seed for random draws. The same seed gives the same result.
    draws : int, optional
        The number of random draws, if the interval needs any. The default is 2,000.
    goals : sequence of float, optional
        Escapement goals. The result gives the probability that the run was below each.

    Returns
    -------
    Estimate
        The abundance, in total and by stratum. A doubtful fit has `warnings`, and a
        `proposed_pooling` if pooling would help.

    Raises
    ------
    PoolingNeededError
        If the table gives no estimate until strata are pooled.
    InputError
        If the counts are impossible or do not line up, or an option is not valid.

    References
    ----------
    Darroch, J. N. 1961. Biometrika 48:241–260.

    Plante, N., L.-P. Rivest and G. Tremblay. 1998. Canadian Journal of Fisheries and Aquatic
    Sciences 55:329–335.

    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Examples
    --------
    >>> recaptured = [[20, 5], [0, 40]]
    >>> estimate = darroch(released=[250, 400], recaptured=recaptured, unmarked=[180, 805])
    >>> round(estimate.abundance), [round(stratum.abundance) for stratum in estimate.strata]
    (10500, [2500, 8000])
    """
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    resolved = resolve_options(options, DARROCH_INTERVALS, _DRAWS)
    unpooled = build_table(released, recaptured, unmarked, release_strata, recovery_strata)
    unpooled = adjust_table(unpooled, unread, first_capture_shares)
    rows = read_groups(pool_rows, len(unpooled.rows), "rows")
    columns = read_groups(pool_columns, len(unpooled.columns), "columns")
    table = unpooled.pool(rows, columns)
    if reason := why_no_estimate(table):
        _raise_pooling_needed(reason, propose_pooling(unpooled, rows, columns))
    _check_fit(fit, table)
    fitted = fit_table(table, fit)
    warnings = [*table_warnings(table), *fit_warnings(table, fitted)]
    pooling = None
    if warnings and table.recaptured.size > 1:
        pooling = propose_pooling(unpooled, rows, columns)
        is_below_seen = fitted.odds @ table.never_recovered < 0
        if math.isnan(fitted.variance) or is_below_seen:
            _raise_pooling_needed(" ".join(warnings), pooling)
        if _changes_nothing(pooling, unpooled, table):
            pooling = None
        else:
            warnings.append(f"Pool strata and compare: {pooling}")
    warnings += _left_out(unpooled, table, len(rows), len(columns))
    estimate = _build_estimate(table, fitted, resolved, warnings)
    return estimate.model_copy(update={"proposed_pooling": pooling})


def _raise_pooling_needed(reason: str, pooling: Pooling) -> NoReturn:
    error = PoolingNeededError(Problem(reason, f"Pool strata, for example with: {pooling}"))
    error.pooling = pooling
    raise error


def _check_fit(fit: DarrochFit | None, table: RecoveryTable) -> None:
    if fit is not None:
        raise_errors(check_choice("The fit", fit, get_args(DarrochFit)))
    if fit == "closed-form" and len(table.rows) != len(table.columns):
        raise InputError(
            Problem(
                "The closed form needs as many release strata as recovery strata.",
                "Pool columns, or fit by likelihood.",
            )
        )


def _changes_nothing(pooling: Pooling, unpooled: RecoveryTable, table: RecoveryTable) -> bool:
    rows = read_groups(pooling.rows, len(unpooled.rows), "rows")
    columns = read_groups(pooling.columns, len(unpooled.columns), "columns")
    return (len(rows), len(columns)) == table.recaptured.shape


def _left_out(unpooled: RecoveryTable, table: RecoveryTable, rows: int, columns: int) -> list[str]:
    """Warn about empty strata that were dropped. One without releases may hide fish."""
    notes = []
    if len(table.rows) < rows:
        without_releases = [
            name for name, marks in zip(unpooled.rows, unpooled.released, strict=True) if not marks
        ]
        notes.append(
            f"No marks were released in {listed(without_releases)}. Fish that passed then are "
            "counted only as far as they mixed with those of other strata."
        )
    if len(table.columns) < columns:
        notes.append("Recovery strata in which no fish were examined are left out.")
    return notes


def _build_estimate(
    table: RecoveryTable, fit: TableFit, resolved: ResolvedOptions, warnings: list[str]
) -> Estimate:
    """Calculate the interval and assemble the result."""
    size, se = fit.abundance, math.sqrt(fit.variance)
    distribution: Normal | LogNormal | Simulated = LogNormal(size, se, table.seen)
    if resolved.interval == "normal":
        distribution = Normal(size, se)
    elif resolved.interval == "bootstrap":
        distribution = _bootstrap(table, fit, resolved)
        if (lost := 1 - len(distribution.values) / resolved.draws) > _MAX_SHARE_SINGULAR:
            warnings.append(
                f"{lost:.0%} of the bootstrap's replays were singular and are left out."
            )
    lower, upper = confidence_limits(distribution, resolved.level, size, table.seen)
    tests = goodness_of_fit(table, fit)
    warnings += [test.verdict for test in tests if not test.holds]
    is_random = isinstance(distribution, Simulated)
    return Estimate(
        method="darroch",
        marked=table.released.sum(),
        examined=table.unmarked.sum() + table.recaptured.sum(),
        recaptured=table.recaptured.sum(),
        abundance=size,
        se=distribution.se,
        interval=resolved.interval,
        level=resolved.level,
        lower=lower,
        upper=upper,
        population=POPULATION,
        warnings=tuple(warnings),
        strata=_release_strata(table, fit),
        recovery_strata=_recovery_strata(table, fit),
        diagnostics=tests,
        fit=fit.kind,
        goals=goal_probabilities(distribution, resolved.goals),
        draws=resolved.draws if is_random else None,
        seed=resolved.seed if is_random else None,
    )


def _bootstrap(table: RecoveryTable, fit: TableFit, resolved: ResolvedOptions) -> Simulated:
    values = bootstrap_abundances(table, fit, np.random.default_rng(resolved.seed), resolved.draws)
    if len(values) < resolved.draws / 2:
        raise InputError(
            Problem(
                "Most of the bootstrap's replays were singular, so it gives no interval.",
                "Pool the strata that have few recaptures.",
            )
        )
    return Simulated(values)


def bootstrap_abundances(table: RecoveryTable, fit: TableFit, rng: Generator, draws: int) -> Floats:
    """Bootstrap the capture histories. Replicates with a singular matrix are dropped."""
    batch = max(_CELLS_PER_BATCH // table.recaptured.size, 1)
    sizes = [min(batch, draws - done) for done in range(0, draws, batch)]
    return np.concatenate([_replicate(table, fit, rng, size) for size in sizes])


def _replicate(table: RecoveryTable, fit: TableFit, rng: Generator, draws: int) -> Floats:
    rows, columns = table.recaptured.shape
    never_seen = max(fit.abundance - table.seen, 0)
    histories = np.hstack(
        [table.recaptured.ravel(), table.never_recovered, table.unmarked, never_seen]
    )
    drawn = rng.multinomial(round(histories.sum()), histories / histories.sum(), draws) * 1.0
    cells, lost, unmarked, _ = np.split(drawn, np.cumsum([rows * columns, rows, columns]), axis=1)
    recaptured = cells.reshape(draws, rows, columns)
    is_usable = np.linalg.matrix_rank(recaptured, rtol=1e-9) == rows
    recaptured, lost, unmarked = recaptured[is_usable], lost[is_usable], unmarked[is_usable]
    seen = drawn[is_usable, :-1].sum(axis=1)
    return np.asarray(seen + (_refit(fit, recaptured, unmarked) * lost).sum(axis=1))


def _refit(fit: TableFit, recaptured: Floats, unmarked: Floats) -> Floats:
    """Fit each replicate's odds, in closed form if admissible and otherwise by likelihood."""
    draws, rows, columns = recaptured.shape
    odds = np.full((draws, rows), -1.0)
    if rows == columns:
        odds = np.linalg.solve(recaptured.transpose(0, 2, 1), unmarked[:, :, None])[:, :, 0]
    if (needs_search := (odds < 0).any(axis=1)).any():
        starts = np.tile(np.maximum(fit.odds, 0), (needs_search.sum(), 1))
        odds[needs_search] = maximize(starts, recaptured[needs_search], unmarked[needs_search])[0]
    return odds


def _release_strata(table: RecoveryTable, fit: TableFit) -> tuple[Stratum, ...]:
    return tuple(
        Stratum(
            stratum=name,
            marked=table.released[row],
            recaptured=table.recaptured[row].sum(),
            abundance=fit.abundances[row],
            se=math.sqrt(fit.variances[row]) if fit.odds[row] else None,
            capture_probability=_ratio(table.released[row], fit.abundances[row]),
        )
        for row, name in enumerate(table.rows)
    )


def _recovery_strata(table: RecoveryTable, fit: TableFit) -> tuple[Stratum, ...]:
    """List the recovery strata. Only the closed form gives their capture probabilities."""
    recaptured = table.recaptured.sum(axis=0)
    examined = table.unmarked + recaptured
    expansions = [None] * len(examined) if fit.expansions is None else fit.expansions.tolist()
    return tuple(
        Stratum(
            stratum=name,
            examined=examined[column],
            recaptured=recaptured[column],
            abundance=None if expansion is None else examined[column] * expansion,
            capture_probability=_ratio(1, expansion),
        )
        for column, (name, expansion) in enumerate(zip(table.columns, expansions, strict=True))
    )


def _ratio(part: float, unpooled: float | None) -> float | None:
    return part / unpooled if unpooled else None
