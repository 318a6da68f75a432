"""Complete tag frequencies that were typed as only their last three digits.

A tags sheet may say 240 for 150.240 or 151.240 MHz. The frequencies that the receivers logged show
which was meant.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from pipeline.ingest.values import SHORT_KHZ_LIMIT, format_tag, parse_tags
from pipeline.wording import listed
from schemas.problems import Problem, note, warning
from schemas.study import Study

_KHZ_PER_MHZ = 1000
_TAG = pl.Schema({"frequency_khz": pl.Int32(), "code": pl.Int32()})
_REMEDY = "Write the frequency in full."


@dataclass(frozen=True)
class ShortFrequencies:
    """The result of matching three-digit frequencies to the logged ones."""

    meanings: dict[int, int] = field(default_factory=dict)
    """The last four digits in kHz of each three-digit frequency that was matched."""
    problems: tuple[Problem, ...] = ()


def has_three_digit_frequencies(study: Study) -> bool:
    """Return whether any of the study's tags has a three-digit frequency."""
    references = (khz for khz, _ in parse_tags(study.settings.tags.reference))
    in_fish = study.tags["frequency_khz"] < _KHZ_PER_MHZ
    return in_fish.any() or any(khz < _KHZ_PER_MHZ for khz in references)


def logged_tags(detections: pl.DataFrame | None = None) -> pl.DataFrame:
    """List the distinct frequencies and codes in `detections`. None gives an empty table."""
    if detections is None:
        return _TAG.to_frame()
    return detections.select(_TAG.names()).drop_nulls("frequency_khz").unique()


def match_short_frequencies(study: Study, logged: Iterable[pl.DataFrame]) -> ShortFrequencies:
    """Match each three-digit frequency to one that the receivers logged.

    240 is read as 0240, as in 150.240, if that was logged. Otherwise it is the only logged
    frequency that ends in 240 or, if there are several, the only one with those tags' codes.

    Parameters
    ----------
    study : Study
        The study, whose fish and reference tags are matched.
    logged : Iterable[pl.DataFrame]
        The result of `logged_tags` for each site.

    Returns
    -------
    ShortFrequencies
        The matches, and a problem for each ambiguous frequency.
    """
    all_logged = pl.concat([logged_tags(), *logged]).unique()
    meanings: dict[int, int] = {}
    names: list[str] = []
    problems: list[Problem] = []
    for short, codes in sorted(_short_tags(study).items()):
        fits, with_codes = _find_candidates(all_logged, short, codes, study)
        likely = with_codes or set(fits)
        if short in fits:
            if others := with_codes - {short}:
                message = (
                    f"Frequency {short} was taken as {fits[short]}, but the codes of its tags "
                    f"were also logged on {listed(sorted(fits[other] for other in others))}."
                )
                problems.append(warning(message, _REMEDY, *_source_lines(study, short)))
        elif len(likely) == 1:
            meanings[short] = min(likely)
            names.append(f"{short} as {fits[min(likely)]}")
        elif likely:
            options = listed(sorted(fits[digits] for digits in likely), joiner="or")
            message = f"Frequency {short} could be {options}, which the receivers all logged."
            make_problem = Problem if with_codes else warning
            problems.append(make_problem(message, _REMEDY, *_source_lines(study, short)))
    if names:
        message = f"Short frequencies were matched to the logged ones: {listed(names, most=12)}."
        problems.append(note(message))
    return ShortFrequencies(meanings, tuple(problems))


def _short_tags(study: Study) -> dict[int, set[int | None]]:
    """List the codes on each three-digit frequency. A pulse tag's code is None."""
    in_fish = study.tags.filter(pl.col("frequency_khz") < _KHZ_PER_MHZ).select(_TAG.names()).rows()
    codes: dict[int, set[int | None]] = {}
    for khz, code in (*in_fish, *parse_tags(study.settings.tags.reference)):
        if khz < _KHZ_PER_MHZ:
            codes.setdefault(khz, set()).add(code)
    return codes


def _find_candidates(
    all_logged: pl.DataFrame, short: int, codes: set[int | None], study: Study
) -> tuple[dict[int, str], set[int]]:
    """Find the logged frequencies that end in the digits `short`.

    Returns their names, keyed by their last four digits, and the keys of those on which any of
    `codes` was logged.
    """
    tolerance = study.settings.tags.frequency_tolerance_khz if None in codes else 0
    khz, half = pl.col("frequency_khz"), _KHZ_PER_MHZ // 2
    drift = (khz - short + half) % _KHZ_PER_MHZ - half
    allowed = pl.when(pl.col("code").is_null()).then(tolerance).otherwise(0)
    rows = (
        all_logged.filter(drift.abs() <= allowed).select(khz - drift, "code").sort("frequency_khz")
    )
    return (
        {full % SHORT_KHZ_LIMIT: format_tag(full, None) for full, _ in rows.iter_rows()},
        {full % SHORT_KHZ_LIMIT for full, code in rows.iter_rows() if code in codes},
    )


def _source_lines(study: Study, short: int) -> tuple[str, tuple[int, ...]]:
    """Return the file and lines where a three-digit frequency was typed."""
    rows = study.tags.filter(frequency_khz=short)
    if rows.is_empty():
        return "study.toml", ()
    return rows["source_file"][0], tuple(rows["source_line"])
