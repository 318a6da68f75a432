"""Refuse a spline fit that cannot be trusted, and warn about one that leans on weak data."""

from collections.abc import Iterator

import numpy as np

from pipeline.estimate.bayesian.weekly_table import WeeklyTable
from pipeline.estimate.checks import format_count
from pipeline.estimate.formulas import Floats
from pipeline.wording import listed
from schemas.problems import Problem

MAX_R_HAT = 1.05
MIN_EFFECTIVE_DRAWS = 400
_MAX_SD_OVER_RANGE = 0.5
"""A normal posterior's SD is a quarter of its 95% range. Far more means a few huge draws."""
_MAX_UPPER_OVER_MEDIAN = 10
_CAP_OVER_UPPER = 5
_FEW_RECAPTURES = 40
"""With fewer, the posterior mean was well above the truth in simulation."""
_MAX_SHARE_NOT_COUNTED = 0.1
_MAX_SHARE_AT_AN_END = 0.05
_LOW_CAPTURE, _LARGE_SHARE = 0.2, 0.2


def check_convergence(r_hat: float, effective: float, draws: int) -> Iterator[Problem]:
    """Report chains that disagree, or that give too few effective draws."""
    if not (r_hat <= MAX_R_HAT and effective >= MIN_EFFECTIVE_DRAWS):
        yield Problem(
            f"The spline did not converge. After {draws:,} draws, R-hat is {r_hat:.3f} (it must "
            f"be at most {MAX_R_HAT}) and there are {effective:,.0f} effective draws "
            f"({MIN_EFFECTIVE_DRAWS} are needed).",
            "Ask for more draws, or use longer strata or another travel model.",
        )


def cap_strata(unmarked: Floats) -> Floats:
    """Cap each stratum's draws far above its upper limit. `unmarked` has a row for each draw.

    A stratum's tail is so long that one draw in thousands could otherwise decide the mean and SD.
    """
    return np.minimum(unmarked, _CAP_OVER_UPPER * (np.quantile(unmarked, 0.975, axis=0) + 1))


def check_runaway(table: WeeklyTable, unmarked: Floats) -> Iterator[Problem]:
    """Report a posterior with no useful upper limit. `unmarked` has a row for each draw."""
    total, is_missing = unmarked.sum(axis=1), ~table.is_counted & table.is_in_run
    lower, median, upper = np.quantile(total, [0.025, 0.5, 0.975])
    filled = unmarked[:, is_missing].sum(axis=1)
    counted = total - filled
    is_wild = total.std() > _MAX_SD_OVER_RANGE * (upper - lower)
    if np.quantile(filled, 0.975) > np.median(counted) or (
        is_wild and filled.std() > counted.std()
    ):
        spread = unmarked.std(axis=0) * is_missing
        worst = np.array(table.strata)[spread >= spread.max() / 10].tolist()
        yield Problem(
            f"The spline runs away where there is no catch to hold it: {listed(worst)} could "
            "hold more fish than all the counted strata.",
            "Leave out strata at the ends of the season that were not fished. If no fish were "
            "passing then, give their catch as 0.",
        )
    elif is_wild or upper > _MAX_UPPER_OVER_MEDIAN * median:
        yield Problem(
            "The spline runs away: the recaptures are too few to set an upper limit on the run, "
            f"above all in {table.strata[int(unmarked.std(axis=0).argmax())]}.",
            "Use longer strata, or Chapman's estimate.",
        )


def warn_about_fit(
    table: WeeklyTable, runs: Floats, capture: Floats, marks_outside: float
) -> Iterator[str]:
    """Warn where the estimate rests on little data, or leaves out part of the run.

    `runs` and `capture` are posterior means. `marks_outside` is the share of the marks that
    reached the second site before or after its season.
    """
    names, is_counted = np.array(table.strata), table.is_counted
    shares = runs / runs.sum()
    if (recaptures := table.recaptured.sum()) < _FEW_RECAPTURES:
        yield (
            f"With only {format_count(recaptures)} recaptures, the spline's estimate tends to be "
            "too high. Rely on its interval, and compare it with Chapman's estimate."
        )
    if (filled := shares[~is_counted].sum()) > _MAX_SHARE_NOT_COUNTED:
        yield (
            f"{filled:.0%} of the run is in strata with no known catch "
            f"({listed(names[~is_counted & table.is_in_run].tolist())}), and comes from the curve."
        )
    if marks_outside > _MAX_SHARE_AT_AN_END:
        yield (
            f"About {marks_outside:.0%} of the marks were due at the second site before or after "
            "its season. The unmarked fish that travelled with them are not in the estimate, so it "
            "is below the whole run."
        )
    inside = np.flatnonzero(table.is_in_run)
    for index, end, when in ((inside[0], "first", "earlier"), (inside[-1], "last", "later")):
        if shares[index] > _MAX_SHARE_AT_AN_END:
            yield (
                f"The {end} stratum, {names[index]}, holds {shares[index]:.0%} of the run. "
                f"Unmarked fish that passed {when} are not in the estimate."
            )
    while_fishing = capture[is_counted] / table.fished[is_counted]
    usual = np.median(while_fishing)
    for name, share, chance in zip(
        names[is_counted], shares[is_counted], while_fishing, strict=True
    ):
        if chance < _LOW_CAPTURE * usual and share > _LARGE_SHARE:
            yield (
                f"Stratum {name} holds {share:.0%} of the run, because its chance of capture is "
                f"{chance:.4f} where {usual:.4f} is usual. Check its marks and recaptures."
            )
