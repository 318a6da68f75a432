"""Show the likely mistakes beside the results that they affect.

The estimate is marked as in doubt, the fish involved are put up for review, and the warnings that
may only be consequences of a mistake are listed under it.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from pipeline.health.findings import describe_finding
from pipeline.mistakes.mistake import FoundMistakes
from schemas.estimate import Estimate
from schemas.stages import Fates

_COUNT_KINDS = ("running_total", "count_total", "zero_count")
_ABOUT_RECAPTURES = re.compile(r"^(?!The season is not over).*\brecaptures\b", re.DOTALL)


def describe_mistakes(found: FoundMistakes, since: FoundMistakes | None = None) -> tuple[str, ...]:
    """Write a warning for each standing mistake, leaving out any that `since` already had."""
    old = set(since.table["id"]) if since else set()
    return tuple(describe_finding(row) for row in found.standing.to_dicts() if row["id"] not in old)


def doubt_estimate(estimate: Estimate, found: FoundMistakes) -> Estimate:
    """Mark an estimate as in doubt if a standing mistake affects it, and warn of that first."""
    rows = found.standing.filter("affects_estimate").to_dicts()
    if not rows:
        return estimate
    doubt = {
        "is_in_doubt": True,
        "doubts": tuple(dict.fromkeys(row["cause"] for row in rows)),
        "warnings": tuple(dict.fromkeys([*map(describe_finding, rows), *estimate.warnings])),
    }
    return estimate.model_copy(update=doubt)


def review_involved_fish(fates: Fates, found: FoundMistakes) -> Fates:
    """Put the fish whose fates rest on a standing mistake up for review, after the close calls."""
    rows = found.standing.filter("affects_estimate").to_dicts()
    reasons = {
        fish: f"Its track rests on a likely mistake: {row['cause']}."
        for row in reversed(rows)
        for fish in row["fish"]
    }
    if not reasons:
        return fates
    reason = pl.col("fish_id").replace_strict(reasons, default=None, return_dtype=pl.String)
    is_open = reason.is_not_null() & pl.col("override_reason").is_null()
    is_added = is_open & ~pl.col("needs_review")
    next_rank = pl.col("review_rank").max().fill_null(0) + is_added.cum_sum()
    both = pl.concat_str(reason, "review_reason", separator=" ", ignore_nulls=True)
    at_most_even = pl.col("probability").clip(upper_bound=0.5)
    fish = fates.fish.with_columns(
        needs_review=pl.col("needs_review") | is_open,
        probability=pl.when(is_open).then(at_most_even).otherwise("probability"),
        review_reason=pl.when(is_open).then(both).otherwise("review_reason"),
        review_rank=pl.when(is_added).then(next_rank).otherwise("review_rank"),
    )
    return replace(fates, fish=fish)


def fold_warnings(
    found: FoundMistakes,
    estimate: Estimate | None,
    about_fish: Sequence[str],
    about_receivers: Sequence[str],
) -> dict[str, tuple[str, ...]]:
    """Give each mistake's warning the other warnings that may follow from it.

    Parameters
    ----------
    found : FoundMistakes
        The likely mistakes.
    estimate : Estimate or None
        Its failed tests and its warnings about recaptures follow from any mistake that affects it.
    about_fish : sequence of str
        The warnings of the stages from tracks on. One follows if it names a mistake's site or fish.
    about_receivers : sequence of str
        The receiver warnings. One follows from a wrong folder or clock at a site that it names.

    Returns
    -------
    dict
        The consequences under each mistake's warning. Each is listed once.
    """
    rows = found.standing.to_dicts()
    taken, folded = set(map(describe_finding, rows)), {}
    for row in rows:
        texts = dict.fromkeys(_consequences(row, estimate, about_fish, about_receivers))
        if own := tuple(text for text in texts if text not in taken):
            folded[describe_finding(row)] = own
            taken.update(own)
    return folded


def _consequences(
    row: dict[str, Any],
    estimate: Estimate | None,
    about_fish: Sequence[str],
    about_receivers: Sequence[str],
) -> Iterable[str]:
    names = "|".join(map(re.escape, [*row["sites"], *row["fish"]]))
    is_named = re.compile(rf"(?<!\w)({names})(?!\w)").search
    if estimate and row["affects_estimate"]:
        verdicts = [test.verdict for test in estimate.diagnostics if test.holds is False]
        for text in estimate.warnings:
            is_failed_test = any(verdict in text for verdict in verdicts)
            if is_failed_test or is_named(text) or _ABOUT_RECAPTURES.search(text):
                yield text
    if row["kind"] not in _COUNT_KINDS:
        yield from filter(is_named, about_fish)
    if row["kind"] in ("misfiled_download", "wrong_clock"):
        yield from filter(is_named, about_receivers)
