"""Tags listed by the last three digits of their frequency, matched to what the receivers logged."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from pipeline.ingest.values import SHORT_FORMS, format_tag, parse_tags
from pipeline.wording import listed
from schemas.problems import Problem, note, warning
from schemas.study import Study

_MEGAHERTZ = 1000
_TAG = pl.Schema({"frequency_khz": pl.Int32(), "code": pl.Int32()})
_REMEDY = "Write the frequency in full."


@dataclass(frozen=True)
class ShortFrequencies:
    """What a study's three-digit frequencies stand for."""

    meanings: dict[int, int] = field(default_factory=dict)
    """The last four digits of each one that the logs complete."""
    problems: tuple[Problem, ...] = ()


def has_three_digit_frequencies(study: Study) -> bool:
    """Whether any of the study's tags needs the logs to complete its frequency."""
    return bool(_short_tags(study))


def logged_tags(detections: pl.DataFrame | None = None) -> pl.DataFrame:
    """Each frequency and code that these records hold. No rows without records."""
    if detections is None:
        return _TAG.to_frame()
    return detections.select(_TAG.names()).drop_nulls("frequency_khz").unique()


def match_short_frequencies(study: Study, logged: Iterable[pl.DataFrame]) -> ShortFrequencies:
    """Find the logged frequency that each three-digit one stands for, given every site's tags.

    240 is first of all the four-digit form 0240, as in 150.240. If that was never logged, it is
    the one logged frequency that ends in 240, or the only such one with any of those tags' codes.
    """
    heard = pl.concat([logged_tags(), *logged]).unique()
    meanings: dict[int, int] = {}
    names: list[str] = []
    problems: list[Problem] = []
    for short, codes in sorted(_short_tags(study).items()):
        fits, with_codes = _fitting(heard, short, codes, study)
        likely = with_codes or set(fits)
        if short in fits:
            if others := with_codes - {short}:
                message = (
                    f"Frequency {short} was taken as {fits[short]}, but the codes of its tags "
                    f"were also logged on {listed(sorted(fits[other] for other in others))}."
                )
                problems.append(warning(message, _REMEDY, *_where(study, short)))
        elif len(likely) == 1:
            meanings[short] = min(likely)
            names.append(f"{short} as {fits[min(likely)]}")
        elif likely:
            options = listed(sorted(fits[form] for form in likely), joiner="or")
            message = f"Frequency {short} could be {options}, which the receivers all logged."
            report = Problem if with_codes else warning
            problems.append(report(message, _REMEDY, *_where(study, short)))
    if names:
        message = f"Short frequencies were matched to the logged ones: {listed(names, most=12)}."
        problems.append(note(message))
    return ShortFrequencies(meanings, tuple(problems))


def _short_tags(study: Study) -> dict[int, set[int | None]]:
    """The codes on each three-digit frequency. A pulse tag's is None."""
    in_fish = study.tags.filter(pl.col("frequency_khz") < _MEGAHERTZ).select(_TAG.names()).rows()
    codes: dict[int, set[int | None]] = {}
    for khz, code in (*in_fish, *parse_tags(study.settings.tags.reference)):
        if khz < _MEGAHERTZ:
            codes.setdefault(khz, set()).add(code)
    return codes


def _fitting(
    heard: pl.DataFrame, short: int, codes: set[int | None], study: Study
) -> tuple[dict[int, str], set[int]]:
    """The logged frequencies that fit, by four-digit form, and those with any of these codes."""
    tolerance = study.settings.tags.frequency_tolerance_khz if None in codes else 0
    khz, half = pl.col("frequency_khz"), _MEGAHERTZ // 2
    drift = (khz - short + half) % _MEGAHERTZ - half
    allowed = pl.when(pl.col("code").is_null()).then(tolerance).otherwise(0)
    rows = heard.filter(drift.abs() <= allowed).select(khz - drift, "code").sort("frequency_khz")
    return (
        {full % SHORT_FORMS: format_tag(full, None) for full, _ in rows.iter_rows()},
        {full % SHORT_FORMS for full, code in rows.iter_rows() if code in codes},
    )


def _where(study: Study, short: int) -> tuple[str, tuple[int, ...]]:
    rows = study.tags.filter(frequency_khz=short)
    if rows.is_empty():
        return "study.toml", ()
    return rows["source_file"][0], tuple(rows["source_line"])
