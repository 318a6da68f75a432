"""Report downloads that are missing, late, incomplete or exported twice."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from statistics import median_high

import polars as pl

from pipeline.health.findings import Finding, format_date
from pipeline.ingest.receivers.formats import layout_named
from pipeline.wording import counted, listed
from schemas.study import Study

_SEASON_OVER_AFTER = timedelta(days=45)


def report_no_downloads(listening: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report stations that have no records.

    A counting weir is not expected to have a receiver unless the antennas table lists it.
    """
    is_expected = pl.col("role").ne_missing("count") | pl.col("station").is_in(
        study.antennas["station"].implode()
    )
    absent = study.stations.filter(is_expected).join(listening, on="station", how="anti")
    if absent.height and study.tags["frequency_khz"].count():
        names = sorted(absent["station"])
        yield Finding(
            "no_downloads",
            listed(names),
            "There are no records, so no fish counts as missed there.",
            "Put each station's downloads in towers/<station>/.",
        )


def report_overdue(
    listening: pl.DataFrame, steady: set[str], study: Study, today: date
) -> Iterator[Finding]:
    """Report stations whose last record is older than `overdue_days`.

    After the season, a station is reported only if it is in `steady` (it normally logs on most
    days) and its records end well before those of the other stations.
    """
    zone, season_end = study.settings.zone, study.settings.season_end
    ends: dict[str, datetime] = dict(listening.select("station", "last_at").iter_rows())
    days = {station: last.astimezone(zone).date() for station, last in ends.items()}
    if not days:
        return
    is_over = today > (season_end or max(days.values())) + _SEASON_OVER_AFTER
    others_end = median_high(days.values())
    due = min(others_end if is_over else today, season_end or date.max)
    for station, day in days.items():
        is_late = (due - day).days > study.settings.health.overdue_days
        if is_late and (station in steady or not is_over):
            last_day = format_date(ends[station], study)
            yield Finding(
                "overdue_download",
                station,
                f"A download is overdue: its last record is of {last_day}.",
                "Bring in the later records, or check whether the receiver has stopped.",
            )


def report_full_memory(site: str, downloads: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report downloads that filled the receiver's memory, and whether records may be lost."""
    files = [file for file in downloads.to_dicts() if file["first_at"]]
    full = [
        file
        for file in files
        if (memory := layout_named(file["layout"]).memory)
        and file["records_read"] >= memory[file["source"]]
    ]
    if not full:
        return
    not_covered = sorted(
        file["first_at"]
        for file in full
        if not any(other["first_at"] < file["first_at"] <= other["last_at"] for other in files)
    )
    days = listed(dict.fromkeys(format_date(first, study) for first in not_covered), most=3)
    loss = f"Records before {days} may be lost." if days else "Earlier downloads hold the rest."
    yield Finding(
        "full_memory",
        site,
        f"The memory was full in {listed((file['file'] for file in full), most=2)}. {loss}",
        "Download more often and clear the memory each time, or lengthen the store period.",
    )


def report_footers(site: str, downloads: pl.DataFrame) -> Iterator[Finding]:
    """Report files whose footer states a different number of records than they contain."""
    details = [
        f"{file} holds {counted(read, 'record')} but its footer counts {stated:,}"
        for file, read, stated in downloads["file", "records_read", "footer_records"].rows()
        if stated not in (None, read)
    ]
    if details:
        remedy = "Lines were lost or added after the download. Look for the original file."
        yield Finding("footer_count", site, f"{listed(details, most=3)}.", remedy)


def report_copies(site: str, copies: pl.DataFrame) -> Iterator[Finding]:
    """Report files that repeat another file's records one hour later."""
    if copies.is_empty():
        return
    by_file = copies.group_by("source_file", maintain_order=True).agg("copy_of", pl.sum("records"))
    details = [
        f"{file} repeats {counted(records, 'record')} of {listed(originals, most=2)} an hour later"
        for file, originals, records in by_file.iter_rows()
    ]
    if details:
        yield Finding(
            "shifted_copy",
            site,
            f"{listed(details, most=3)}. Tracks use only the earlier times.",
            "The same records were exported twice. Remove the file whose times are wrong.",
        )
