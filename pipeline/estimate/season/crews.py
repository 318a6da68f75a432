"""What the crews saw beyond the fish known one by one: marks unread, and marks missed."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.estimate.season.captures import DAY, on_days
from pipeline.estimate.season.second_event import SecondEvent
from pipeline.estimate.weirs import WeirGroup
from pipeline.wording import listed

_MARKED, _RADIO = pl.col("marked"), pl.col("marked_radio")
_UNGROUPED = "the weirs without a group"


@dataclass(frozen=True)
class CrewRecords:
    """The crews' records, with no mark in them twice."""

    unread: pl.DataFrame
    """site, date, and how many `fish` had a mark that belongs to no known recapture."""
    weirs: tuple[WeirGroup, ...]
    overlooked: dict[str, int]
    """Radio tags that passed each site in `weirs` without its crew recording them."""
    warnings: tuple[str, ...]


def read_crews(event: SecondEvent, marks: pl.DataFrame) -> CrewRecords:
    """Reconcile the tallies in counts with the recoveries and the towers, site by site.

    A tally and the recoveries describe the same marks, so the larger is taken and never their
    sum. Whole seasons are compared, since a fish may be written down on either side of midnight.
    """
    days = _daily_records(event, marks)
    recaptures = marks.filter("is_recaptured")
    is_any_checked = event.uses_external and bool(days.filter("has_tower")["marked_radio"].sum())
    unread, weirs, warnings = [days.select(*DAY, fish=0.0).clear()], [], []
    for site in days.partition_by("site", maintain_order=True):
        here = recaptures.filter(site=site["site"][0])
        if not site["has_tower"][0]:
            unread.append(_unread_by_hand(site, here))
        elif event.uses_external:
            rows, weir = _at_tower(site, here, is_any_checked)
            unread.append(rows)
            weirs += [weir] if weir else []
        warnings += _doubt_tally(site, here, event.uses_external)
    return CrewRecords(
        pl.concat(unread).filter(pl.col("fish") > 0),
        _group(weirs),
        {w["site"]: w["radio_passed"] + w["radio_unrecorded"] - w["radio_seen"] for w in weirs},
        tuple(warnings),
    )


def _daily_records(event: SecondEvent, marks: pl.DataFrame) -> pl.DataFrame:
    listed_rows = (
        on_days(event.captures, event.days)
        .group_by(DAY)
        .agg(
            read=pl.col("fish_id").count(),
            read_external=(~pl.col("is_radio")).sum(),
            blank=pl.col("fish_id").null_count(),
        )
    )
    radio = marks.filter("is_recaptured", "is_radio").group_by(DAY).agg(radio=pl.len())
    return (
        event.days.join(listed_rows, on=DAY, how="left", maintain_order="left")
        .join(radio, on=DAY, how="left", maintain_order="left")
        .with_columns(pl.col("read", "read_external", "blank", "radio").fill_null(0).cast(pl.Int64))
    )


def _total(days: pl.DataFrame, values: pl.Expr) -> int:
    return int(days.select(values.sum()).item())


def _spread(days: pl.DataFrame, total: int, surplus: pl.Expr) -> pl.DataFrame:
    """Put a season's unread marks on the days that have more marks than known fish."""
    share = surplus.fill_null(0).clip(lower_bound=0)
    return days.select(*DAY, fish=(max(total, 0) * share / share.sum()).fill_nan(0.0))


def _unread_by_hand(days: pl.DataFrame, recaptures: pl.DataFrame) -> pl.DataFrame:
    """Marks seen, less every capture that was read and every fish that telemetry put there."""
    read, blank = pl.col("read"), pl.col("blank")
    only_tracked = max(
        _total(recaptures, pl.col("is_radio")) - _total(days, read - pl.col("read_external")), 0
    )
    tallied, blanks = _total(days, _MARKED) - _total(days, read), _total(days, blank)
    surplus = _MARKED - read if tallied > blanks else blank
    return _spread(days, max(tallied, blanks) - only_tracked, surplus)


def _at_tower(
    days: pl.DataFrame, recaptures: pl.DataFrame, is_any_checked: bool
) -> tuple[pl.DataFrame, dict[str, Any] | None]:
    """A tower site's unread external marks, and its part of a weir group if it needs correcting."""
    site, read_external = days["site"][0], pl.col("read_external")
    is_tallied, is_checked = days["marked"].count() > 0, days["marked_radio"].count() > 0
    radio = recaptures.filter("is_radio", "is_valid")
    external = _total(recaptures, ~pl.col("is_radio") & pl.col("is_valid"))
    if not is_tallied and (_total(days, pl.col("read") + pl.col("blank")) or not is_any_checked):
        # Recoveries alone are taken as they stand. An unread one may be a radio tag's.
        untold = max(radio.height - _total(days, pl.col("read") - read_external), 0)
        return _spread(days, _total(days, pl.col("blank")) - untold, pl.col("blank")), None
    unrecorded = (
        on_days(radio, days.filter(_MARKED.is_null())).height if is_tallied else radio.height
    )
    passed = radio.height - unrecorded
    if is_checked:
        seen, surplus = _total(days, _RADIO), _MARKED - _RADIO.fill_null(0) - read_external
    else:
        seen, surplus = (
            min(passed, _total(days, _MARKED)),
            _MARKED - pl.col("radio") - read_external,
        )
    unread = max(
        _total(days, _MARKED) - seen - _total(days, read_external.filter(_MARKED.is_not_null())), 0
    )
    # A tag that the crew saw did pass while it was recording, whichever day the tower gives.
    seen = min(seen, radio.height)
    passed = max(passed, seen)
    weir = {
        "site": site,
        "name": (days["group"][0] or _UNGROUPED) if is_checked or not is_tallied else site,
        "external_seen": external + unread,
        "radio_seen": seen,
        "radio_passed": passed,
        "radio_unrecorded": radio.height - passed,
    }
    return _spread(days, unread, surplus), weir if is_checked or passed < radio.height else None


def _group(weirs: list[dict[str, Any]]) -> tuple[WeirGroup, ...]:
    if not weirs:
        return ()
    groups = pl.DataFrame(weirs).group_by("name").agg(pl.col("site"), pl.exclude("site").sum())
    name = pl.when(pl.col("name") == _UNGROUPED).then(pl.col("site").list.join(" + "))
    groups = groups.with_columns(name=name.otherwise("name")).drop("site").sort("name")
    return tuple(WeirGroup(**group) for group in groups.iter_rows(named=True))


def _doubt_tally(days: pl.DataFrame, recaptures: pl.DataFrame, uses_external: bool) -> list[str]:
    site, doubts = days["site"][0], []
    radio, seen = _total(recaptures, pl.col("is_radio")), _total(days, _RADIO)
    if days["has_tower"][0] and not uses_external:
        seen = seen if days["marked_radio"].count() else _total(days, _MARKED)
    if days["has_tower"][0] and seen > radio:
        doubts.append(
            f"The crew at {site} saw {seen:,} radio tags, but telemetry puts only {radio:,} there "
            "on the days examined. The estimate uses the telemetry, and is too high if that "
            "missed fish: check that the tower's downloads are complete."
        )
    if (
        days["has_tower"][0]
        and uses_external
        and days["marked"].count()
        and not days["marked_radio"].count()
    ):
        doubts.append(
            f"{site} has marked but no marked_radio in counts, so its crew was taken to have "
            "seen every mark that passed while it was recording. Fill in marked_radio to allow "
            "for missed marks."
        )
    excess = days.filter(pl.col("observed") < _MARKED, ~pl.col("has_tower"))
    if excess.height:
        doubts.append(
            f"{site} has more marks than fish on {listed(excess['date'])}. Check that count "
            "includes the marked fish."
        )
    return doubts
