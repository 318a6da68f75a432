"""Propose a pooling of strata that removes a table's problems."""

import numpy as np

from pipeline.estimate.checks import FEW_RECAPTURES
from pipeline.estimate.formulas import Floats
from pipeline.estimate.stratified.diagnostics import fit_warnings, table_warnings, why_no_estimate
from pipeline.estimate.stratified.likelihood import fit_table, reaches_boundary
from pipeline.estimate.stratified.table import Groups, RecoveryTable, write_groups
from schemas.estimate import Pooling
from schemas.problems import InputError


class PoolingNeededError(InputError):
    """The error that `darroch` raises when a table gives no estimate until strata are pooled.

    Attributes
    ----------
    pooling : Pooling
        A pooling that gives an estimate. Pass its `rows` and `columns` back to `darroch`.

    References
    ----------
    Darroch, J. N. 1961. Biometrika 48:241–260.

    Examples
    --------
    >>> from pipeline.estimate import darroch
    >>> try:
    ...     darroch(released=[250, 400], recaptured=[[20, 5], [0, 0]], unmarked=[180, 805])
    ... except PoolingNeededError as error:
    ...     print(error.pooling.rows)
    1-2
    """

    pooling: Pooling


def propose_pooling(table: RecoveryTable, rows: Groups, columns: Groups) -> Pooling:
    """Merge neighbouring strata, starting from the given pooling, until no warning remains.

    Merging also stops when only one release stratum is left.
    """
    rows = _merge_empty(rows, table.released)
    columns = _merge_empty(columns, table.recaptured.sum(axis=0))
    while len(rows) > 1 and not _has_no_warnings(pooled := table.pool(rows, columns)):
        first = _pair_to_merge(pooled)
        rows = (*rows[:first], _join(rows[first], rows[first + 1]), *rows[first + 2 :])
    return Pooling(rows=write_groups(rows), columns=write_groups(columns))


def _has_no_warnings(table: RecoveryTable) -> bool:
    if why_no_estimate(table) or any(table_warnings(table)) or reaches_boundary(table):
        return False
    return not any(fit_warnings(table, fit_table(table)))


def _merge_empty(groups: Groups, counts: Floats) -> Groups:
    """Merge each group that has a count of zero into a neighbour."""
    merged = [groups[0]]
    for group in groups[1:]:
        if counts[list(group)].any() and counts[list(merged[-1])].any():
            merged.append(group)
        else:
            merged[-1] = _join(merged[-1], group)
    return tuple(merged)


def _join(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(first + second))


def _pair_to_merge(table: RecoveryTable) -> int:
    """Choose two neighbouring release strata to merge, and return the index of the first.

    The pair with the most similar recaptures is chosen. If a stratum has too few recaptures, the
    pair must include the one with the fewest.
    """
    histories = np.column_stack([table.recaptured, table.never_recovered])
    upper, lower = histories[:-1], histories[1:]
    differences = _log_likelihood(upper) + _log_likelihood(lower) - _log_likelihood(upper + lower)
    recaptures = table.recaptured.sum(axis=1)
    if recaptures.min() < FEW_RECAPTURES:
        sparsest, pairs = recaptures.argmin(), np.arange(len(differences))
        differences[(pairs != sparsest) & (pairs != sparsest - 1)] = np.inf
    return int(differences.argmin())


def _log_likelihood(histories: Floats) -> Floats:
    shares = histories / histories.sum(axis=1, keepdims=True)
    return np.asarray((histories * np.log(np.where(shares > 0, shares, 1))).sum(axis=1))
