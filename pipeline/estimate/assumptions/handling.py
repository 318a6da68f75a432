"""Checks of what happened to the marks between the events."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, chdtrc, ndtr, stdtr, xlogy

from pipeline.estimate.assumptions.chi_square import (
    ALPHA,
    MIN_EXPECTED,
    Question,
    as_counts,
    compare_strata,
    expected_counts,
)
from schemas.estimate import Diagnostic

_TAG_LOSS = Question("tag_loss", "Did marked fish keep their tags?", "", "")
_BANKS = Question(
    "bank_mixing",
    "Did fish marked on either bank mix before the second event?",
    "No sign that fish kept to the bank where they were marked.",
    "The bank of recapture depended on the bank of marking. Unless both banks were fished alike "
    "in one of the events, this points to strata by bank.",
)
_REPEATS = Question(
    "repeat_capture",
    "Were fish that were handled again recaptured as often as the rest?",
    "No sign that further handling changed the chance of recapture.",
    "The chance of recapture depended on how often a fish was handled. No estimator corrects "
    "this; if handling removes marks, the estimate is too high.",
)
_DISTANCE = Question(
    "marked_share_by_distance",
    "Did the marked share stay level with distance from the release?",
    "No sign of a trend with distance.",
    "The marked share changed with distance.",
)
_MARK_TYPES = Question(
    "mark_types",
    "Were radio-tagged and externally marked fish recaptured alike?",
    "No sign that the two kinds of mark were recaptured at different rates.",
    "The two kinds of mark were recaptured at different rates. Crews may have missed external "
    "marks, or the radio tags changed the fish's behaviour.",
)
_EFFORT = Question(
    "catch_per_effort",
    "Did catch per effort rise and fall with the estimated abundance?",
    "Catch per effort followed the estimated abundance.",
    "Catch per effort did not clearly follow the estimated abundance, so it is a poor index.",
)


def check_tag_loss(kept: int, lost: int, *, alpha: float = ALPHA) -> Diagnostic:
    """Among fish known by a secondary mark, the share that had lost the tag."""
    total = as_counts([kept, lost], "tags kept and lost", 1).sum()
    if not total:
        return _TAG_LOSS.unanswered("no marked fish was checked")
    most = betaincinv(lost + 1, kept, 1 - alpha) if kept else 1.0
    verdict = f"None of {kept:,} marked fish had lost its tag"
    if lost:
        verdict = f"{lost:,} of {total:,.0f} marked fish had lost the tag"
    verdict += f"; the rate of loss is below {most:.1%} with {1 - alpha:.0%} confidence."
    if lost and kept:
        verdict += f" Left uncounted, they make the estimate about {lost / kept:.1%} too high."
    return Diagnostic(
        name=_TAG_LOSS.name,
        question=_TAG_LOSS.question,
        statistic_name="share lost",
        statistic=float(lost / total),
        holds=not lost,
        verdict=verdict,
    )


def check_bank_mixing(tables: ArrayLike, *, alpha: float = ALPHA) -> Diagnostic:
    """The likelihood-ratio test that the two banks are independent within every release stratum.

    Each table has a row for each bank of marking and a column for each bank of recapture.
    """
    statistic, df = 0.0, 0
    for table in as_counts(tables, "recaptures by bank", 3):
        used = table[table.any(axis=1)][:, table.any(axis=0)]
        if min(used.shape) > 1:
            statistic += 2 * xlogy(used, used / expected_counts(used)).sum()
            df += (used.shape[0] - 1) * (used.shape[1] - 1)
    if not df:
        return _BANKS.unanswered("no stratum has fish marked and recaptured on both banks")
    return _BANKS.answer("G-square", statistic, chdtrc(df, max(statistic, 0)), alpha, df)


def check_repeat_capture(
    recaptured: ArrayLike,
    not_recaptured: ArrayLike,
    *,
    alpha: float = ALPHA,
    min_expected: float = MIN_EXPECTED,
) -> Diagnostic:
    """Compare fish that had been caught once, twice, and so on, before the second event."""
    table = as_counts([recaptured, not_recaptured], "fish by times caught").T
    names = [f"{times}×" for times in range(1, len(table) + 1)]
    return compare_strata(_REPEATS, table, names, alpha, min_expected)


def check_mark_types(
    recaptured: Sequence[float], not_recaptured: Sequence[float], *, alpha: float = ALPHA
) -> Diagnostic:
    """Compare the recapture rates of radio tags and of external marks, given in that order."""
    table = as_counts([recaptured, not_recaptured], "marks by kind").T
    return compare_strata(_MARK_TYPES, table, ["radio", "external"], alpha, MIN_EXPECTED)


def check_marked_share_by_distance(
    distance_km: ArrayLike, examined: ArrayLike, marked: ArrayLike, *, alpha: float = ALPHA
) -> Diagnostic:
    """The Cochran-Armitage test for a trend in the marked share over three or more sites."""
    distance, fish, marks = as_counts([distance_km, examined, marked], "fish by site")
    as_counts(fish - marks, "unmarked fish by site", 1)
    if np.unique(distance[fish > 0]).size < 3 or not 0 < marks.sum() < fish.sum():
        return _DISTANCE.unanswered("it needs marks, and sites at three distances")
    share = marks.sum() / fish.sum()
    offset = distance - np.average(distance, weights=fish)
    z = offset @ marks / np.sqrt(share * (1 - share) * (fish @ offset**2))
    p_value = 2 * ndtr(-abs(z))
    remark = ""
    if p_value < alpha:
        remark = (
            "It fell: marked fish may die or lose tags on the way, or far stocks were marked less."
            if z < 0
            else "It rose: far stocks were marked more."
        )
    return _DISTANCE.answer("z", z, p_value, alpha, remark=remark)


def check_catch_per_effort(
    catch: ArrayLike, effort: ArrayLike, abundance: ArrayLike, *, alpha: float = ALPHA
) -> Diagnostic:
    """The correlation over strata. It is an index's check, so here a small p-value is a pass."""
    table = as_counts([catch, effort, abundance], "catch, effort and abundance")
    fish, hours, passage = table[:, table[1] > 0]
    if fish.size < 4 or not np.ptp(fish / hours) or not np.ptp(passage):
        return _EFFORT.unanswered("it needs four strata with effort, and some change among them")
    r, df = float(np.corrcoef(fish / hours, passage)[0, 1]), fish.size - 2
    p_value = float(stdtr(df, -r * np.sqrt(df / max(1 - r**2, 1e-300))))
    follows = p_value < alpha
    return _EFFORT.answer("r", r, p_value, alpha, df).model_copy(
        update={"holds": follows, "verdict": _EFFORT.if_held if follows else _EFFORT.if_rejected}
    )
