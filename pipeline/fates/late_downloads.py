"""Find the days on which a weir counted fish that its tower's downloads do not cover yet.

Nothing shows which radio tags passed on those days, so they are left out of both the fish examined
and the recaptures.
"""

from datetime import date, datetime, timedelta

import polars as pl

from pipeline.fates.positions import season_so_far
from schemas.stages import Counted, Health, Tracks
from schemas.study import Study

_LAST_HOUR = 23
"""A record in this hour shows that the download covers the whole day."""
_MIN_EXPECTED_TAGS = 3
"""With fewer tags expected, a working tower has more than a 5% chance of hearing none."""


def last_days_downloaded(
    study: Study, tracks: Tracks, health: Health, counted: Counted
) -> dict[str, date]:
    """Return the last whole day downloaded at each count station whose counts go on after it."""
    stations = study.stations.filter(role="count")["station"].to_list()
    if not stations or health.listening.is_empty() or not study.tags["frequency_khz"].count():
        return {}
    last_records = dict(health.listening.select("station", "last_at").rows())
    days = counted.days.filter("is_examined", pl.col("site").is_in(stations))
    last_days = {}
    for site_days in days.partition_by("site", maintain_order=True):
        site, last_count = site_days["site"][0], site_days["date"][-1]
        if site not in last_records:
            if _has_no_record_of_marks(site_days, study, tracks):
                last_days[site] = date.min
            continue
        last_record: datetime = last_records[site].astimezone(study.settings.zone)
        last_day = last_record.date() - timedelta(days=last_record.hour < _LAST_HOUR)
        if last_count <= last_day:
            continue
        # At the end of a season, a weir and its tower usually come out on the same day.
        if last_count == last_record.date() and season_so_far(study, tracks, health) is None:
            continue
        if not _may_be_listening(site_days, last_record.date(), tracks, health):
            last_days[site] = last_day
    return last_days


def is_downloaded(last_days: dict[str, date]) -> pl.Expr:
    """Flag the rows of daily counts that the downloads cover."""
    last_day = pl.col("site").replace_strict(last_days, default=date.max, return_dtype=pl.Date)
    return pl.col("date") <= last_day if last_days else pl.lit(True)


def _has_no_record_of_marks(days: pl.DataFrame, study: Study, tracks: Tracks) -> bool:
    """Tell whether neither the crew nor a survey shows any mark at a site without downloads."""
    site = days["site"][0]
    is_tallied = days["marked"].count() or days["marked_radio"].count()
    by_hand = study.recoveries.filter(kind="recapture")["site"].fill_null(site)
    return not (is_tallied or site in by_hand or site in tracks.crossings["station"])


def _may_be_listening(days: pl.DataFrame, last: date, tracks: Tracks, health: Health) -> bool:
    """Tell whether a tower's silence after its last record may only mean that no tag came.

    That is possible if it logs no reference tag and little noise, and few fish were counted since.
    """
    site = days["site"][0]
    records = health.daily_records.filter(station=site)
    logs_most_days = 2 * (records["other_records"] > 0).sum() > records.height
    if records.is_empty() or records["reference_records"].sum() or logs_most_days:
        return False
    heard = tracks.crossings.filter(station=site, is_inferred=False)["fish_id"].n_unique()
    before = float(days.filter(pl.col("date") <= last)["count"].sum())
    after = float(days["count"].sum()) - before
    return max(heard, 1) * after < _MIN_EXPECTED_TAGS * before
