"""The capture-history bootstrap of a stratified estimate."""

import numpy as np
from numpy.random import Generator

from pipeline.estimate.formulas import Floats
from pipeline.estimate.stratified.fits import Fit
from pipeline.estimate.stratified.likelihood import climb
from pipeline.estimate.stratified.table import RecoveryTable

_CELLS_AT_ONCE = 1_000_000


def replay_abundances(table: RecoveryTable, fit: Fit, rng: Generator, draws: int) -> Floats:
    """The estimate from each replay that has one; a singular replay has none."""
    batch = max(_CELLS_AT_ONCE // table.recaptured.size, 1)
    sizes = [min(batch, draws - done) for done in range(0, draws, batch)]
    return np.concatenate([_replay(table, fit, rng, size) for size in sizes])


def _replay(table: RecoveryTable, fit: Fit, rng: Generator, draws: int) -> Floats:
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


def _refit(fit: Fit, recaptured: Floats, unmarked: Floats) -> Floats:
    """Each replay's odds: in closed form where that is admissible, else climbed to from the fit."""
    draws, rows, columns = recaptured.shape
    odds = np.full((draws, rows), -1.0)
    if rows == columns:
        odds = np.linalg.solve(recaptured.transpose(0, 2, 1), unmarked[:, :, None])[:, :, 0]
    if (needs_climb := (odds < 0).any(axis=1)).any():
        starts = np.tile(np.maximum(fit.odds, 0), (needs_climb.sum(), 1))
        odds[needs_climb] = climb(starts, recaptured[needs_climb], unmarked[needs_climb])[0]
    return odds
