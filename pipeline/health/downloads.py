"""Downloads that are missing, late, incomplete or exported twice."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from statistics import median_high

import polars as pl

from pipeline.health.finding import Finding, name_day
from pipeline.ingest.receivers.layouts import is_ats
from pipeline.wording import counted, listed
from schemas.study import Study

MEMORY = {"tower": 98_304, "survey": 49_152}
"""The records that an R4500 holds before it overwrites its oldest."""

_SEASON_OVER_AFTER = timedelta(days=45)


def report_absent(listening: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Stations without a single record. A weir may have no receiver, unless it has antennas."""
    is_expected = pl.col("role").ne_missing("count") | pl.col("station").is_in(
        study.antennas["station"].implode()
    )
    absent = study.stations.filter(is_expected).join(listening, on="station", how="anti")
    if absent.height and study.tags["frequency_khz"].count():
        names = sorted(absent["station"])
        yield Finding(
            "no_downloads",
            listed(names),
            f"There are no records from {listed(names)}, so no fish counts as missed there.",
            "Put each station's downloads in towers/<station>/.",
        )


def report_overdue(
    listening: pl.DataFrame, steady: set[str], study: Study, today: date
) -> Iterator[Finding]:
    """Stations whose last record is old.

    Once the season is over, only a steadily logging station that stops well before the rest.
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
        late = (due - day).days
        if late > study.settings.health.overdue_days and (station in steady or not is_over):
            since = "before the season's end" if due == season_end else "ago"
            since = "before other stations' end" if is_over and due != season_end else since
            yield Finding(
                "overdue_download",
                station,
                f"Its last record is of {name_day(ends[station], study)}, "
                f"{counted(late, 'day')} {since}.",
                "A download is overdue, or the receiver has stopped or been taken down.",
            )


def report_full_memory(site: str, downloads: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Downloads as large as the receiver's memory, and whether an earlier one bridges the loss."""
    each = []
    for row in downloads.drop_nulls("first_at").iter_rows(named=True):
        if row["records_read"] >= MEMORY[row["source"]] and is_ats(row["layout"]):
            first = row["first_at"]
            bridge = downloads.filter(pl.col("first_at") < first, pl.col("last_at") >= first)
            loss = f"records before {name_day(first, study)} may be lost"
            each.append(f"{row['file']} ({'it overlaps another' if bridge.height else loss})")
    if each:
        yield Finding(
            "full_memory",
            site,
            f"The receiver's memory was full, and overwrites its oldest: {listed(each, most=3)}.",
            "Download more often and clear the memory each time, or lengthen the store period.",
        )


def report_footers(site: str, downloads: pl.DataFrame) -> Iterator[Finding]:
    """Files whose own count of their records is not what they hold."""
    wrong = downloads.filter(pl.col("footer_records") != pl.col("records_read"))
    each = [
        f"{file} holds {counted(read, 'record')} but its footer counts {stated:,}"
        for file, read, stated in wrong.select("file", "records_read", "footer_records").iter_rows()
    ]
    if each:
        remedy = "Lines were lost or added after the download. Look for the original file."
        yield Finding("footer_count", site, f"{listed(each, most=3)}.", remedy)


def report_copies(site: str, copies: pl.DataFrame) -> Iterator[Finding]:
    """Files that repeat another's records an hour later."""
    each = [
        f"{file} repeats {counted(records, 'record')} of {original} one hour later"
        for file, original, records in copies.iter_rows()
    ]
    if each:
        yield Finding(
            "shifted_copy",
            site,
            f"{listed(each, most=3)}. Tracks use only the earlier times.",
            "The same records were exported twice. Remove the file whose times are wrong.",
        )
