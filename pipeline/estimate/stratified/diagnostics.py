"""Find and describe problems with a Darroch estimate. Pooling strata is the remedy for each."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.special import chdtrc

from pipeline.estimate.checks import FEW_RECAPTURES
from pipeline.estimate.stratified.likelihood import Flags, TableFit, closed_form
from pipeline.estimate.stratified.table import RecoveryTable
from pipeline.wording import listed
from schemas.estimate import Diagnostic

_ALPHA = 0.05


def why_no_estimate(table: RecoveryTable) -> str | None:
    """Return the reason that the table gives no estimate, or None if it gives one."""
    rows, columns = table.recaptured.shape
    if rows > columns:
        return (
            f"There are more release strata ({rows}) than recovery strata ({columns}), so the "
            "strata cannot all be estimated."
        )
    if (is_empty := table.recaptured.sum(axis=1) == 0).any():
        return (
            f"No mark was recaptured from {_strata('release', table.rows, is_empty)}, so the "
            "recapture matrix is singular and nothing limits the abundance there."
        )
    if np.linalg.matrix_rank(table.recaptured, rtol=1e-9) < rows:
        return (
            "The recapture matrix is singular: the recaptures of one release stratum are "
            "proportional to another's, or a mix of others', so no estimate from it can be trusted."
        )
    return None


def table_warnings(table: RecoveryTable) -> Iterator[str]:
    """Warn about sparse or nearly singular tables. No fit is needed to find these."""
    if (is_sparse := table.recaptured.sum(axis=1) < FEW_RECAPTURES).any():
        yield (
            f"There are fewer than {FEW_RECAPTURES} recaptures from "
            f"{_strata('release', table.rows, is_sparse)}, so the estimate may be badly biased."
        )
    if (has_no_marks := table.recaptured.sum(axis=0) == 0).any():
        yield (
            f"No mark was found in {_strata('recovery', table.columns, has_no_marks)}, so nothing "
            "shows which release stratum those fish belong to."
        )
    if _may_be_singular(table):
        yield (
            "The recapture matrix is nearly singular: some release strata were recovered so alike "
            "that chance could explain the difference, and the estimate is unstable."
        )


def fit_warnings(table: RecoveryTable, fit: TableFit) -> Iterator[str]:
    """Warn about inadmissible values, and about an unclear maximum of the likelihood."""
    if len(table.rows) == len(table.columns):
        yield from _closed_form_warnings(table, fit)
    if fit.kind == "likelihood" and (fit.odds == 0).any():
        yield (
            f"The fit puts the first event's capture probability at 1 in "
            f"{_strata('release', table.rows, fit.odds == 0)}, as if every fish there had been "
            "marked. The standard error leaves out the doubt about that."
        )
    if fit.other_maxima:
        other_maxima = listed(
            (f"{size:,.0f} fish ({gap:.1f} lower)" for size, gap in fit.other_maxima), most=4
        )
        yield (
            f"A rival maximum comes close to the best in log likelihood, at {other_maxima}. The "
            "standard error does not allow for that."
        )
    if math.isnan(fit.variance):
        yield "The likelihood has no clear maximum, so no estimate from it can be trusted."


def _closed_form_warnings(table: RecoveryTable, fit: TableFit) -> Iterator[str]:
    """Warn where the closed-form solution gives impossible numbers or probabilities."""
    square = closed_form(table)
    if (is_negative := square.odds < 0).any():
        instead = " The maximum-likelihood fit is given instead." * (fit.kind == "likelihood")
        yield (
            "The closed-form solution is inadmissible: it gives a negative number of unmarked "
            f"fish in {_strata('release', table.rows, is_negative)}.{instead}"
        )
    if square.expansions is not None and (is_impossible := square.expansions < 1 - 1e-9).any():
        yield (
            "The closed-form solution is inadmissible: it gives a capture probability above 1 or "
            f"below 0 in {_strata('recovery', table.columns, is_impossible)}."
        )


def _may_be_singular(table: RecoveryTable) -> bool:
    """Check for near singularity, by Bartlett's test of the smallest canonical correlation."""
    counts = table.recaptured[:, table.recaptured.sum(axis=0) > 0]
    rows, columns = counts.shape
    if rows == 1:
        return False
    scaled = counts / np.sqrt(np.outer(counts.sum(axis=1), counts.sum(axis=0)))
    smallest = np.linalg.svd(scaled, compute_uv=False)[-1]
    return bool(chdtrc(columns - rows + 1, counts.sum() * smallest**2) > _ALPHA)


def goodness_of_fit(table: RecoveryTable, fit: TableFit) -> tuple[Diagnostic, ...]:
    """Run the G² goodness-of-fit test. It needs more recovery strata than release strata."""
    df = len(table.columns) - len(table.rows)
    if df == 0:
        return ()
    p_value = float(chdtrc(df, 2 * fit.half_deviance))
    holds = p_value >= _ALPHA
    return (
        Diagnostic(
            name="darroch_fit",
            question="Do the release strata account for the marked share in each recovery stratum?",
            statistic_name="G-square",
            statistic=2 * fit.half_deviance,
            df=df,
            p_value=p_value,
            holds=holds,
            verdict="The model fits the table."
            if holds
            else "The model fits the table poorly: the release strata may be pooled too far, or "
            "some fish had no chance of being marked.",
        ),
    )


def _strata(event: str, names: Sequence[str], chosen: Flags) -> str:
    return (
        f"{event} {'stratum' if chosen.sum() == 1 else 'strata'} {listed(compress(names, chosen))}"
    )
