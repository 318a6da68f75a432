"""Find the days on which a weir counted fish, but nothing shows yet which radio tags passed.

These are the days after its tower's last download. In season they are also the days of the tower's
outages, because surveys have not yet found the fish that it missed. Such days are left out of both
the fish examined and the recaptures.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import polars as pl

from pipeline.fates.open_season import season_so_far
from schemas.stages import Counted, Health, Tracks
from schemas.study import Study

_LAST_HOUR = 23
"""A record in this hour shows that the download covers the whole day."""
_MIN_CHANCE_OF_SILENCE = 0.05
"""A download is late if a working tower had less than this chance of hearing no later tag."""
_MIN_OUTAGE = timedelta(hours=3)
"""A shorter outage hides too few fish to be worth losing a day's count."""


@dataclass(frozen=True)
class TowerGaps:
    """The days that each count station's tower does not cover."""

    last_days: dict[str, date] = field(default_factory=dict)
    """The last whole day downloaded, at each station whose counts go on after it."""
    outage_days: dict[str, list[date]] = field(default_factory=dict)

    @property
    def is_downloaded(self) -> pl.Expr:
        """Flag the rows of daily counts up to their station's last download."""
        last = pl.col("site").replace_strict(self.last_days, default=date.max, return_dtype=pl.Date)
        return pl.col("date") <= last if self.last_days else pl.lit(True)

    @property
    def is_in_outage(self) -> pl.Expr:
        """Flag the rows of daily counts that are left out for an outage."""
        outages = (
            (pl.col("site") == site) & pl.col("date").is_in(days)
            for site, days in self.outage_days.items()
        )
        return pl.any_horizontal(False, *outages)


def find_tower_gaps(study: Study, tracks: Tracks, health: Health, counted: Counted) -> TowerGaps:
    """Find the days counted whose radio tags are not known yet."""
    stations = study.stations.filter(role="count")["station"].to_list()
    if not stations or health.listening.is_empty() or not study.tags["frequency_khz"].count():
        return TowerGaps()
    is_in_season = season_so_far(study, tracks, health) is not None
    days = counted.days.filter("is_examined", pl.col("site").is_in(stations))
    return TowerGaps(
        _last_days_downloaded(days, study, tracks, health, is_in_season),
        _outage_days(stations, study, health) if is_in_season else {},
    )


def _outage_days(stations: list[str], study: Study, health: Health) -> dict[str, list[date]]:
    """List the days that an outage covers for `_MIN_OUTAGE` or longer."""
    days: dict[str, list[date]] = defaultdict(list)
    for station, start, end in health.outages.select("station", "from", "to").rows():
        if station in stations and end - start >= _MIN_OUTAGE:
            first = (start + _MIN_OUTAGE).astimezone(study.settings.zone).date()
            last = (end - _MIN_OUTAGE).astimezone(study.settings.zone).date()
            days[station] += [first + timedelta(n) for n in range((last - first).days + 1)]
    return {station: found for station, found in days.items() if found}


def _last_days_downloaded(
    days: pl.DataFrame, study: Study, tracks: Tracks, health: Health, is_in_season: bool
) -> dict[str, date]:
    last_records = dict(health.listening.select("station", "last_at").rows())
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
        if last_count == last_record.date() and not is_in_season:
            continue
        if not _may_be_listening(site_days, last_record.date(), tracks, health):
            last_days[site] = last_day
    return last_days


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
    share_before = max(before, 0) / max(float(days["count"].sum()), 1)
    return bool(share_before ** max(heard, 1) >= _MIN_CHANCE_OF_SILENCE)
