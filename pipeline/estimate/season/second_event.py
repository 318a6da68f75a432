"""Decide which days, sites and kinds of mark make up the second event.

A day can be used only if both the number of fish and the marks among them are known. At a site with
a tower, telemetry finds every radio tag and the crew may record external marks. At any other site,
only the crew's records are available.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.fates.late_downloads import TowerGaps
from pipeline.localtime import local_day
from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns, River
from pipeline.wording import counted, day_name, listed
from schemas.stages import Counted, Fates, Health
from schemas.study import Study

AT_A_SITE_KM = 2.0
"""A capture this near a station, or a release, was made there."""
DAY = ["site", "date"]
_IS_RECORDED = pl.col("marked").is_not_null()
_TELLS_RADIO = pl.col("marked_radio").is_not_null()
_KEEPS_TALLY = _IS_RECORDED.any().over("site")


@dataclass(frozen=True)
class SecondEvent:
    """The days, recaptures and kinds of mark that the estimate can use."""

    days: pl.DataFrame
    """The rows of DailyCounts that enter the estimate, with `has_tower` and `examined`."""
    captures: pl.DataFrame
    """Every recapture by hand, on those days or not."""
    uses_external: bool
    """Whether fish with only an external mark count as marked."""
    warnings: tuple[str, ...]
    gaps: TowerGaps

    @property
    def late_sites(self) -> list[str]:
        """The sites whose last days are left out, because the downloads do not cover them."""
        return list(self.gaps.last_days)

    @property
    def towers(self) -> list[str]:
        """The sites where telemetry finds the radio tags."""
        return self.days.filter("has_tower")["site"].unique().sort().to_list()

    @property
    def busiest_site(self) -> str | None:
        """The site that examined most fish."""
        sites = self.days.group_by("site").agg(pl.col("examined").sum()).sort("examined", "site")
        return sites["site"][-1] if sites.height else None


def define_second_event(
    study: Study,
    river: River,
    fates: Fates,
    health: Health,
    counts: Counted,
    gaps: TowerGaps,
    unaccounted: Sequence[str] = (),
) -> SecondEvent:
    """Select the days with known marks, and the kinds of mark that are known on all of them.

    `gaps` has the days that the towers do not cover yet.
    `unaccounted` names sites whose external marks are already known to be impossible to estimate.
    """
    counted_days = counts.days.filter("is_examined")
    days = downloaded = counted_days.filter(gaps.is_downloaded, ~gaps.is_in_outage)
    captures = hand_captures(study, river, counted_days)
    made = on_days(captures, days)
    days = days.with_columns(has_tower=_has_tower(study, fates, health, days, made))
    external = study.tags["frequency_khz"].null_count()
    uses_external = external > 0 and not study.settings.estimate.radio_only
    days = _tally_marks(days, made, uses_external)
    warnings = list(_warn_about_tower_gaps(counted_days, gaps))
    if uses_external and (
        unknown_sites := unaccounted or _towers_missing_external_marks(study, fates, days, made)
    ):
        uses_external = False
        warnings.append(
            f"External marks are not accounted for at {listed(unknown_sites)}, so the estimate "
            f"rests on the radio tags alone and treats the {external:,} fish with only an external "
            "mark as unmarked. To use them, fill in marked and marked_radio in counts."
        )
    is_mixed = pl.lit(False)
    if external and not uses_external:
        is_mixed = pl.col("site").is_in(_mixed_sites(days, made))
        days = _radio_tallies(downloaded.with_columns(days["has_tower"]))
        captures, made = captures.filter("is_radio"), made.filter("is_radio")
    is_known = pl.col("has_tower") | (_was_looking(days, made) & ~is_mixed)
    warnings += _warn_about_unknown_marks(days.filter(~is_known))
    # A crew sees only the marks that pass while it is counting, so its days are not expanded.
    days = days.filter(is_known).with_columns(
        examined=pl.when("has_tower").then("count").otherwise("observed"),
        variance=pl.when("has_tower").then("variance").otherwise(0.0),
    )
    return SecondEvent(days, captures, uses_external, tuple(warnings), gaps)


def _warn_about_tower_gaps(days: pl.DataFrame, gaps: TowerGaps) -> Iterator[str]:
    """Say how many fish are left out at each site because its tower does not cover them."""
    for site, outage_days in gaps.outage_days.items():
        out = days.filter(pl.col("date").is_in(outage_days), site=site)
        if fish := out["count"].sum():
            yield (
                f"The tower at {site} was not listening on {listed(map(day_name, out['date']))}. "
                f"The {fish:,.0f} fish counted then, and the marks among them, are left out of the "
                "estimate until the season is over and surveys have found the tags that it missed."
            )
    for site, last_day in gaps.last_days.items():
        late = days.filter(pl.col("date") > last_day, site=site)
        if fish := late["count"].sum():
            yield (
                f"The tower at {site} has no download that covers {day_name(late['date'][0])} or "
                f"later. The {fish:,.0f} fish counted there since, and the marks among them, are "
                "left out of the estimate. Add the download to include them."
            )


def hand_captures(study: Study, river: River, days: pl.DataFrame) -> pl.DataFrame:
    """List the recoveries of the kind `recapture`, in time order, each with a site and a day.

    A recovery without a site is assigned to the count station where it was made. If it has no
    position either, it is assigned to a site that was working that day, and `is_guessed` is true if
    there were several.
    """
    releases = study.tags.select(
        "fish_id",
        pl.col("reach", "rkm", "latitude", "longitude").name.prefix("release_"),
        is_radio=pl.col("frequency_khz").is_not_null(),
    )
    captures = (
        study.recoveries.filter(kind="recapture")
        .sort("recovered_at", "source_line", maintain_order=True)
        .with_columns(date=local_day("recovered_at", study.settings.timezone))
        .join(releases, on="fish_id", how="left", maintain_order="left")
        .with_columns(is_at_release=_km_from_release(river) <= AT_A_SITE_KM)
        .with_row_index("row")
    )
    # If the second event is known to lie elsewhere, a fish at its release is in the marking gear.
    is_elsewhere = ~pl.col("is_at_release")
    is_elsewhere = is_elsewhere.fill_null(pl.col("site").is_in(days["site"].implode()))
    in_gear = pl.col("is_at_release").fill_null(False) & bool(captures.filter(is_elsewhere).height)
    placed = study.stations.drop_nulls("rkm").select(
        site="station", site_reach="reach", site_rkm="rkm"
    )
    choices = (
        captures.filter(pl.col("site").is_null())
        .drop("site")
        .join(days.select(*DAY, "marked", "count"), on="date")
        .join(placed, on="site", how="left")
        .with_columns(
            km=river.distance_km(PositionColumns(), PositionColumns("site_reach", "site_rkm"))
        )
        .filter((pl.col("km") <= AT_A_SITE_KM).fill_null(~in_gear))
        .sort("km", -pl.col("marked"), -pl.col("count"), "site", nulls_last=True)
        .group_by("row")
        .agg(
            likely_site=pl.col("site").first(),
            is_guessed=(pl.len() > 1) & pl.col("km").is_null().all(),
        )
    )
    return captures.join(choices, on="row", how="left", maintain_order="left").select(
        "fish_id",
        "is_radio",
        "date",
        *("bank", "sex", "length_mm", "color", "condition"),
        "is_at_release",
        "source_line",
        site=pl.coalesce("site", "likely_site"),
        is_guessed=pl.col("is_guessed").fill_null(False),
    )


def _km_from_release(river: River) -> pl.Expr:
    ends = ("latitude", "longitude", "release_latitude", "release_longitude")
    along = river.distance_km(PositionColumns(), PositionColumns("release_reach", "release_rkm"))
    return pl.coalesce(along, straight_km(*map(pl.col, ends)))


def on_days(rows: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows whose site and date are in `days`."""
    return rows.join(days, on=DAY, how="semi", maintain_order="left")


def warn_about_captures(
    study: Study, captures: pl.DataFrame, days: pl.DataFrame, recaptured: pl.Series
) -> Iterator[str]:
    """Warn about recoveries that were left out, or whose site was guessed.

    `recaptured` holds the IDs of the fish that were counted as recaptures.
    """
    is_uncounted = ~pl.col("fish_id").is_in(recaptured.implode()).fill_null(False)
    outside = captures.join(days, on=DAY, how="anti", maintain_order="left").filter(is_uncounted)
    if chosen := study.settings.counts.sites:
        set_aside = sorted(set(study.counts["site"]) - set(chosen))
        outside = outside.filter(~pl.col("site").is_in(set_aside).fill_null(False))
    if outside.height and days.height:
        yield (
            f"Left out: {_name_rows(outside, 'recapture')} made at a site or on a day that is not "
            "among the fish examined. If any belong to the second event, give their site as "
            "counts spells it, and a count for that day."
        )
    if (guessed := on_days(captures, days).filter("is_guessed")).height:
        yield (
            f"No site is given for {_name_rows(guessed, 'recapture')}, so each was put at the "
            "busiest site of its day. Fill in the site: results by site depend on it."
        )
    dead = study.recoveries.filter(pl.col("kind") != "recapture", is_uncounted)
    dead = on_days(dead.with_columns(date=local_day("recovered_at", study.settings.timezone)), days)
    if dead.height:
        yield (
            f"Not counted as recaptures: {_name_rows(dead, 'dead fish', 'dead fish')} recovered "
            "at a site and on a day with counts. If they are among the fish counted, add a row "
            'of the kind "recapture" for each.'
        )


def _name_rows(rows: pl.DataFrame, noun: str, plural: str | None = None) -> str:
    lines = rows["source_line"].sort()
    where = f"recoveries, line{'s' if len(lines) > 1 else ''} {listed(lines)}"
    return f"{counted(rows.height, noun, plural)} ({where})"


def _tally_marks(days: pl.DataFrame, captures: pl.DataFrame, uses_external: bool) -> pl.DataFrame:
    """Fill a blank `marked` from `marked_radio`, where that would omit no external marks."""
    lists_external = pl.col("site").is_in(captures.filter(~pl.col("is_radio"))["site"].implode())
    is_complete = lists_external if uses_external else pl.lit(True)
    marked = pl.coalesce("marked", pl.when(is_complete).then("marked_radio"))
    return days.with_columns(
        marked=marked, marked_radio=pl.when(marked.is_not_null()).then("marked_radio")
    )


def _has_tower(
    study: Study, fates: Fates, health: Health, days: pl.DataFrame, captures: pl.DataFrame
) -> pl.Expr:
    """Flag the sites where telemetry finds the radio tags.

    These are the count stations, except those that logged nothing and have better crew records.
    """
    if study.tags["frequency_khz"].is_null().all():
        return pl.lit(False)
    stations = set(study.stations.filter(role="count")["station"])
    by_crew = {*days.filter(_IS_RECORDED | _TELLS_RADIO)["site"], *captures["site"]}
    without_records = (stations & by_crew) - set(health.listening["station"])
    by_hand = without_records - _tracked_sites(without_records, fates, days, captures)
    return pl.col("site").is_in(sorted(stations - by_hand))


def _tracked_sites(
    sites: set[str], fates: Fates, days: pl.DataFrame, captures: pl.DataFrame
) -> set[str]:
    """Find weirs to treat as towers, because surveys found radio tags that their crews missed."""
    passed = Counter(fates.fish.filter("is_recaptured")["recapture_site"]) if sites else Counter()
    surplus = {}
    for site in sites:
        here = days.filter(site=site)
        tally = here["marked_radio" if here["marked_radio"].count() else "marked"].sum()
        read = captures.filter("is_radio", site=site)["fish_id"].n_unique()
        surplus[site] = passed[site] - max(int(tally), read)
    is_any_missed = max(surplus.values(), default=0) > 0
    return {site for site in sites if is_any_missed and surplus[site] >= 0}


def _towers_missing_external_marks(
    study: Study, fates: Fates, days: pl.DataFrame, captures: pl.DataFrame
) -> list[str]:
    """Find tower sites where external marks passed but can be neither counted nor estimated."""
    towers = days.filter("has_tower")
    if not days["marked"].count() and captures["is_radio"].fill_null(False).all():
        return sorted(set(towers["site"]))
    if study.settings.estimate.unrecorded == "missed" and towers["marked_radio"].sum():
        return []  # The radio tags that other crews saw measure what was missed here.
    sites = towers.group_by("site").agg(
        is_checked=pl.col("marked_radio").sum() > 0,
        is_tallied=_IS_RECORDED.any(),
        is_partial=pl.col("is_expanded").any() | pl.col("is_interpolated").any(),
    )
    has_records = pl.col("is_tallied") | pl.col("site").is_in(captures["site"].implode())
    is_unaccounted = ~pl.col("is_checked") & (~has_records | pl.col("is_partial"))
    passed = fates.fish.filter("is_recaptured")["recapture_site"]
    return sorted(sites.filter(is_unaccounted, pl.col("site").is_in(passed.implode()))["site"])


def _mixed_sites(days: pl.DataFrame, captures: pl.DataFrame) -> list[str]:
    """Find sites that recorded marks without saying which were radio tags."""
    unread = captures.filter(pl.col("fish_id").is_null())["site"]
    return sorted(
        {*days.filter(_IS_RECORDED)["site"], *unread} - {*days.filter(_TELLS_RADIO)["site"]}
    )


def _radio_tallies(days: pl.DataFrame) -> pl.DataFrame:
    """Keep only the crews' tallies of radio tags."""
    has_tally = (_IS_RECORDED | _TELLS_RADIO) & _TELLS_RADIO.any().over("site")
    return days.with_columns(marked=pl.when(has_tally).then(pl.col("marked_radio").fill_null(0)))


def _was_looking(days: pl.DataFrame, captures: pl.DataFrame) -> pl.Expr:
    """Flag the days on which a crew without a tower was looking for marks.

    If the site keeps a tally, these are the days with an entry. A site without a tally is assumed
    to have been looking if recoveries lists recaptures at sites without towers, or if the study has
    no towers and no tallies at all.
    """
    by_hand = days.filter(~pl.col("has_tower"))
    has_no_tallies = by_hand.height == days.height and not days["marked"].count()
    lists_recaptures = on_days(captures, by_hand).height > 0 or has_no_tallies
    was_looking = pl.when(_KEEPS_TALLY).then(_IS_RECORDED).otherwise(lists_recaptures)
    return was_looking & ~pl.col("is_interpolated")


def _warn_about_unknown_marks(days: pl.DataFrame) -> list[str]:
    """Warn about fish that were left out because the marks among them are unknown."""
    sites = days.filter(pl.col("count") != 0).group_by("site").agg(pl.len(), pl.col("count").sum())
    names = [
        f"{fish:,.0f} fish on {counted(length, 'day')} at {site}"
        for site, length, fish in sites.sort("site").iter_rows()
    ]
    if not names:
        return []
    return [
        f"Left out of the fish examined, because nothing says how many were marked: "
        f"{listed(names)}. Fill in marked in counts (0 where none were seen), or list a site "
        "with a tower in stations with the role count."
    ]
