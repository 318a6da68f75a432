"""Darroch's estimate from a table of releases and recoveries.

The capture-history bootstrap of a stratified estimate.
"""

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
    Request,
    Simulated,
    chances,
    limits,
    resolve_options,
)
from pipeline.estimate.pooled import POPULATION
from pipeline.estimate.stratified.diagnostics import (
    fit_faults,
    goodness_of_fit,
    obstacle,
    table_faults,
)
from pipeline.estimate.stratified.likelihood import TableFit, climb, fit_table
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

_CELLS_AT_ONCE = 1_000_000


def replay_abundances(table: RecoveryTable, fit: TableFit, rng: Generator, draws: int) -> Floats:
    """The estimate from each replay that has one; a singular replay has none."""
    batch = max(_CELLS_AT_ONCE // table.recaptured.size, 1)
    sizes = [min(batch, draws - done) for done in range(0, draws, batch)]
    return np.concatenate([_replay(table, fit, rng, size) for size in sizes])


def _replay(table: RecoveryTable, fit: TableFit, rng: Generator, draws: int) -> Floats:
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
    """Each replay's odds: in closed form where that is admissible, else climbed to from the fit."""
    draws, rows, columns = recaptured.shape
    odds = np.full((draws, rows), -1.0)
    if rows == columns:
        odds = np.linalg.solve(recaptured.transpose(0, 2, 1), unmarked[:, :, None])[:, :, 0]
    if (needs_climb := (odds < 0).any(axis=1)).any():
        starts = np.tile(np.maximum(fit.odds, 0), (needs_climb.sum(), 1))
        odds[needs_climb] = climb(starts, recaptured[needs_climb], unmarked[needs_climb])[0]
    return odds


DARROCH_INTERVALS: tuple[Interval, ...] = ("lognormal", "normal", "bootstrap")
_DRAWS = 2_000
_TOLERABLE_LOSS = 0.01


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
    """A stratified estimate. `unmarked` is each recovery stratum's catch without its marks.

    `recaptured` has a row for each release stratum and a column for each recovery stratum. A
    doubtful fit carries warnings and a `proposed_pooling`; a table with no estimate raises
    `PoolingNeededError`, which carries one too.

    For each recovery stratum, `unread` marks are prorated by the tags read there, and
    `first_capture_shares` cut the unmarked catch to fish caught for the first time.

    >>> recaptured = [[20, 5], [0, 40]]
    >>> round(darroch(released=[250, 400], recaptured=recaptured, unmarked=[180, 805]).abundance)
    10500
    """
    options = IntervalOptions(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    request = resolve_options(options, DARROCH_INTERVALS, _DRAWS)
    whole = build_table(released, recaptured, unmarked, release_strata, recovery_strata)
    whole = adjust_table(whole, unread, first_capture_shares)
    rows = read_groups(pool_rows, len(whole.rows), "rows")
    columns = read_groups(pool_columns, len(whole.columns), "columns")
    table = whole.pool(rows, columns)
    if reason := obstacle(table):
        _refuse(reason, propose_pooling(whole, rows, columns))
    _check_fit(fit, table)
    fitted = fit_table(table, fit)
    warnings = [*table_faults(table), *fit_faults(table, fitted)]
    pooling = None
    if warnings and table.recaptured.size > 1:
        pooling = propose_pooling(whole, rows, columns)
        is_below_seen = fitted.odds @ table.never_recovered < 0
        if math.isnan(fitted.variance) or is_below_seen:
            _refuse(" ".join(warnings), pooling)
        if _changes_nothing(pooling, whole, table):
            pooling = None
        else:
            warnings.append(f"Pool strata and compare: {pooling}")
    warnings += _left_out(whole, table, len(rows), len(columns))
    estimate = _describe(table, fitted, request, warnings)
    return estimate.model_copy(update={"proposed_pooling": pooling})


def _refuse(reason: str, pooling: Pooling) -> NoReturn:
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


def _changes_nothing(pooling: Pooling, whole: RecoveryTable, table: RecoveryTable) -> bool:
    rows = read_groups(pooling.rows, len(whole.rows), "rows")
    columns = read_groups(pooling.columns, len(whole.columns), "columns")
    return (len(rows), len(columns)) == table.recaptured.shape


def _left_out(whole: RecoveryTable, table: RecoveryTable, rows: int, columns: int) -> list[str]:
    """A stratum without releases may hide fish; one without a catch is only noted."""
    notes = []
    if len(table.rows) < rows:
        idle = [name for name, marks in zip(whole.rows, whole.released, strict=True) if not marks]
        notes.append(
            f"No marks were released in {listed(idle)}. Fish that passed then are counted only as "
            "far as they mixed with those of other strata."
        )
    if len(table.columns) < columns:
        notes.append("Recovery strata in which no fish were examined are left out.")
    return notes


def _describe(
    table: RecoveryTable, fit: TableFit, request: Request, warnings: list[str]
) -> Estimate:
    size, se = fit.abundance, math.sqrt(fit.variance)
    spread: Normal | LogNormal | Simulated = LogNormal(size, se, table.seen)
    if request.interval == "normal":
        spread = Normal(size, se)
    elif request.interval == "bootstrap":
        spread = _bootstrap(table, fit, request)
        if (lost := 1 - len(spread.values) / request.draws) > _TOLERABLE_LOSS:
            warnings.append(
                f"{lost:.0%} of the bootstrap's replays were singular and are left out."
            )
    lower, upper = limits(spread, request.level, size, table.seen)
    tests = goodness_of_fit(table, fit)
    warnings += [test.verdict for test in tests if not test.holds]
    is_random = isinstance(spread, Simulated)
    return Estimate(
        method="darroch",
        marked=table.released.sum(),
        examined=table.unmarked.sum() + table.recaptured.sum(),
        recaptured=table.recaptured.sum(),
        abundance=size,
        se=spread.se,
        interval=request.interval,
        level=request.level,
        lower=lower,
        upper=upper,
        population=POPULATION,
        warnings=tuple(warnings),
        strata=_release_strata(table, fit),
        recovery_strata=_recovery_strata(table, fit),
        diagnostics=tests,
        fit=fit.kind,
        goals=chances(spread, request.goals),
        draws=request.draws if is_random else None,
        seed=request.seed if is_random else None,
    )


def _bootstrap(table: RecoveryTable, fit: TableFit, request: Request) -> Simulated:
    values = replay_abundances(table, fit, np.random.default_rng(request.seed), request.draws)
    if len(values) < request.draws / 2:
        raise InputError(
            Problem(
                "Most of the bootstrap's replays were singular, so it gives no interval.",
                "Pool the strata that have few recaptures.",
            )
        )
    return Simulated(values)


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
    """Only a square table's closed form tells the second event's probabilities apart."""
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


def _ratio(part: float, whole: float | None) -> float | None:
    return part / whole if whole else None
