"""Decode tags that signal mortality by adding a fixed offset to their code."""

from collections.abc import Iterator

import polars as pl

from pipeline.ingest.receivers.fields import khz_apart
from pipeline.ingest.values import format_tag, parse_tags
from pipeline.wording import listed
from schemas.problems import Problem, warning
from schemas.study import Study
from schemas.tables.record_tables import IS_NOISE

Tag = tuple[int, int]
"""A frequency in kilohertz, and a code."""


def high_codes(study: Study) -> tuple[Tag, ...]:
    """Return the study's tags whose live code is high enough to look like a mortality code."""
    offset = study.settings.receivers.mortality_code_offset
    return tuple(sorted(tag for tag in _coded_tags(study) if tag[1] >= offset))


def split_mortality_codes(
    records: pl.DataFrame, offset: int, live_tags: tuple[Tag, ...]
) -> pl.DataFrame:
    """Subtract the offset from each mortality code, and set `mortality_count`.

    A code that belongs to one of `live_tags` is read as that tag, alive. Code 999 means noise, and
    is left unchanged.
    """
    code = pl.col("code")
    is_dead = (code >= offset) & ~IS_NOISE
    if live := _matching_tag_keys(records, offset, live_tags):
        is_dead &= ~_tag_key().is_in(live)
    decodes = pl.col("count").fill_null(1) if "count" in records else pl.lit(1, pl.Int32)
    dead = is_dead.cast(pl.Int32)
    return records.with_columns(code=code - offset * dead, mortality_count=decodes * dead)


def report_shared_codes(study: Study) -> Iterator[Problem]:
    """Warn of tags whose mortality code is another tag's live code."""
    settings = study.settings.receivers
    roles = (*settings.columns, *settings.column_order)
    if not settings.has_mortality_codes and "code_and_mortality" not in roles:
        return
    offset, tags = settings.mortality_code_offset, _coded_tags(study)
    pairs = [
        f"{format_tag(khz, code)} (logged as {code + offset})"
        for khz, code in sorted(tags)
        if (khz, code + offset) in tags
    ]
    if pairs:
        yield warning(
            f"The mortality code of {listed(pairs)} is also the code of another tag. In a file "
            "with no mortality column, such a record is read as that other tag, alive.",
            "Check those fish's tracks. If the tags do not add to their code at death, remove "
            "mortality_code_offset from study.toml.",
        )


def _coded_tags(study: Study) -> set[Tag]:
    """Return the study's coded tags, including its reference tags."""
    tags = [*study.tags["frequency_khz", "code"].rows(), *parse_tags(study.settings.tags.reference)]
    return {(khz, code) for khz, code in tags if khz is not None and code is not None}


def _matching_tag_keys(records: pl.DataFrame, offset: int, tags: tuple[Tag, ...]) -> list[int]:
    """Return the keys of the logged tags that match `tags`, allowing for short frequencies."""
    if not tags:
        return []
    logged, typed = pl.col("frequency_khz"), pl.col("typed_khz")
    known = pl.DataFrame(tags, {"typed_khz": pl.Int32, "code": pl.Int32}, orient="row")
    heard = records.select("frequency_khz", "code").filter(pl.col("code") >= offset).unique()
    return (
        heard.cast(pl.Int32)
        .join(known, on="code")
        .filter((khz_apart(logged, typed) == 0) | (logged % 1000 == typed))
        .select(_tag_key())
        .to_series()
        .to_list()
    )


def _tag_key() -> pl.Expr:
    """Combine frequency and code into one integer."""
    return pl.col("frequency_khz").cast(pl.Int64) * 2**32 + pl.col("code")
