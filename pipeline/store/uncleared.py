"""Remove survey records that repeat an earlier survey because the receiver was not cleared."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import polars as pl

from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.store.deduplicate import MergedSite
from pipeline.wording import counted, listed
from schemas.problems import Problem, note, warning
from schemas.site import Site

_MATCH_COLUMNS = ["clock", "frequency_khz", "code", "antenna", "signal"]
_POSITION = ["latitude", "longitude"]
_ROUNDING_DEGREES = 0.001  # A log that was saved again in Excel can lose decimals.


def deduplicate_surveys(
    surveys: Mapping[Site, MergedSite], options: Mapping[Site, ReadOptions]
) -> dict[Site, MergedSite]:
    """Keep each record in the earliest survey that has it, and mark the others as duplicates.

    Surveys are ordered by the time of their last record, not by name.
    """
    result = dict(surveys)
    if len(surveys) < 2:
        return result
    ends = {site: m.detections["time"][-1] for site, m in surveys.items() if m.detections.height}
    in_order = sorted(ends, key=lambda site: (ends[site], site))
    overlap = any(surveys[b].detections["time"][0] <= ends[a] for a, b in pairwise(in_order))
    if not overlap and not any(options[site].clocks for site in in_order):
        return result
    earlier: list[pl.DataFrame] = []
    for site in in_order:
        records = _as_logged(surveys[site].detections, options[site])
        if earlier and (repeats := _find_repeats(records, pl.concat(earlier))).height:
            result[site] = _move_to_duplicates(surveys[site], repeats, site)
            records = records.join(repeats, on="row", how="anti")
        earlier.append(records.drop("row").with_columns(survey=pl.lit(site.name)))
    return result


def _as_logged(detections: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    """Select the values to compare between surveys.

    Clock corrections are undone, because the clocks table may correct only one of the surveys.
    """
    local = pl.col("time").dt.replace_time_zone(None) + timedelta(
        minutes=options.utc_offset_minutes
    )
    undone = []
    for row in options.clocks:
        before = local - timedelta(minutes=row.shift_minutes)
        was_shifted = before.is_between(row.from_reading, row.to_reading)
        if row.download:
            was_shifted &= pl.col("source_file") == row.download
        undone.append(pl.when(was_shifted).then(before))
    clock = pl.coalesce(*undone, local)
    return detections.select(*_MATCH_COLUMNS[1:], *_POSITION, clock=clock).with_row_index("row")


def _find_repeats(records: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """Return the `row` of each repeated record, and the earlier `survey` that has it."""
    is_same_place = [
        ((own - other).abs() <= _ROUNDING_DEGREES).fill_null(own.is_null() & other.is_null())
        for own, other in ((pl.col(name), pl.col(f"{name}_right")) for name in _POSITION)
    ]
    return (
        records.join(earlier, on=_MATCH_COLUMNS, nulls_equal=True)
        .filter(is_same_place)
        .group_by("row")
        .agg(pl.col("survey").min())
        .sort("row")
    )


def _move_to_duplicates(merged: MergedSite, repeats: pl.DataFrame, site: Site) -> MergedSite:
    """Move the repeated records to the site's duplicates, and update its file counts."""
    moved = merged.detections[repeats["row"]]
    kept = merged.detections.filter(~pl.int_range(pl.len()).is_in(repeats["row"].implode()))
    by_file = dict(moved["source_file"].value_counts().iter_rows())
    number = pl.col("file").replace_strict(by_file, default=0, return_dtype=pl.Int64)
    downloads = merged.accounts.downloads.with_columns(
        pl.col("duplicates") + number, pl.col("stored") - number
    )
    notes = tuple(_report(site, repeats, has_own_records=not kept.is_empty()))
    return MergedSite(
        kept,
        pl.concat([merged.duplicates, moved.select(merged.duplicates.columns)]),
        replace(merged.accounts, downloads=downloads, folder_problems=notes),
    )


def _report(site: Site, repeats: pl.DataFrame, has_own_records: bool) -> Iterator[Problem]:
    """Note the repeated records, or warn if the survey has no other records."""
    others = listed(repeats["survey"].unique().sort())
    if has_own_records:
        yield note(
            f"Its logs repeat {counted(repeats.height, 'record')} from {others}, as when a "
            "receiver was not cleared. Each counts once, in the earlier survey.",
            file=site.folder,
        )
    else:
        yield warning(
            f"Every record here is also in {others} and counts there, so this survey has no "
            "records of its own.",
            "Check that its own log was copied into this folder.",
            site.folder,
        )
