"""Finding a pooling that cures a table's faults, by merging neighbours one pair at a time."""

import numpy as np

from pipeline.estimate.checks import FEW_RECAPTURES
from pipeline.estimate.formulas import Floats
from pipeline.estimate.stratified.diagnostics import fit_faults, obstacle, table_faults
from pipeline.estimate.stratified.likelihood import fit_table, reaches_boundary
from pipeline.estimate.stratified.table import Groups, RecoveryTable, write_groups
from schemas.estimate import Pooling
from schemas.problems import InputError


class PoolingNeededError(InputError):
    """The table gives no estimate as it stands. With `pooling` it does."""

    pooling: Pooling


def propose_pooling(table: RecoveryTable, rows: Groups, columns: Groups) -> Pooling:
    """Merge on from the given pooling until no fault is left, or only one release stratum."""
    rows = _absorb_empty(rows, table.released)
    columns = _absorb_empty(columns, table.recaptured.sum(axis=0))
    while len(rows) > 1 and not _is_sound(pooled := table.pool(rows, columns)):
        first = _pair_to_merge(pooled)
        rows = (*rows[:first], _join(rows[first], rows[first + 1]), *rows[first + 2 :])
    return Pooling(rows=write_groups(rows), columns=write_groups(columns))


def _is_sound(table: RecoveryTable) -> bool:
    if obstacle(table) or any(table_faults(table)) or reaches_boundary(table):
        return False
    return not any(fit_faults(table, fit_table(table)))


def _absorb_empty(groups: Groups, counts: Floats) -> Groups:
    """Join each group whose count is nothing to a neighbour."""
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
    """The first of the two neighbours whose marks fared most alike; a sparse row goes first."""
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
