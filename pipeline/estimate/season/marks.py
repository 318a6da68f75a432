"""List the marked fish and their recaptures, and reconcile them with the crews' records.

`list_marks` handles the fish that are known individually. `reconcile_crew_records` finds the marks
that crews saw but did not read, and the radio tags that they missed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pipeline.estimate.season.second_event import DAY, SecondEvent, on_days
from pipeline.estimate.weirs import WeirGroup
from pipeline.fates.recaptures import Recapture
from pipeline.localtime import local_day
from schemas.stages import Fates, Tracks
from schemas.study import Study

IS_COUNTED_RECAPTURE = pl.col("is_recaptured") & pl.col("is_valid")
_COUNTED_SHARE = pl.coalesce("counted_share", pl.col("is_recaptured").cast(pl.Float64))
RECAPTURE_WEIGHT = _COUNTED_SHARE * pl.col("is_valid")
"""A fish's contribution to R. An unheard passage adds its probability of being on a day counted."""
_MARKED, _RADIO = pl.col("marked"), pl.col("marked_radio")
_READ_RADIO, _READ_EXTERNAL, _BLANK = pl.col("read_radio"), pl.col("read_external"), pl.col("blank")
"""A day's rows of recoveries, by the kind of mark; a blank one names no fish."""
_IS_OVERRIDE_ONLY = ~pl.col("is_radio") & pl.col("date").is_null()
"""An external mark that is a recapture by override alone."""
_UNGROUPED = "the weirs without a group"


class _Weir(NamedTuple):
    """One site's contribution to the WeirGroup called `name`."""

    site: str
    name: str
    external_seen: int
    radio_seen: int
    radio_passed: int
    radio_unrecorded: int


@dataclass(frozen=True)
class CrewRecords:
    """The crews' records, reconciled so that no mark is counted twice."""

    unread: pl.DataFrame
    """site, date, and how many `fish` had a mark that belongs to no known recapture."""
    weirs: tuple[WeirGroup, ...]
    overlooked: dict[str, int]
    """Radio tags that passed each site in `weirs` without its crew recording them."""
    warnings: tuple[str, ...]


def list_marks(
    study: Study, tracks: Tracks, fates: Fates, event: SecondEvent, unheard: Mapping[str, Recapture]
) -> pl.DataFrame:
    """List the marked fish that the second event can detect, each with its first recapture.

    `unheard` has the fish that passed a weir unheard, and may or may not have been counted.
    """
    decided = study.overrides.select(
        "fish_id", said_censored="is_censored", said_recaptured="is_recaptured"
    )
    fated = fates.fish.select(
        *("fish_id", "fate", "is_censored", "mark_probability", "recapture_probability"),
        "shared_doubt",
        is_recaptured_by_fate="is_recaptured",
    )
    is_censored = pl.coalesce("is_censored", "said_censored", False)
    is_found = pl.col("site").is_not_null()
    return (
        study.tags.select(
            *("fish_id", "sex", "length_mm", "age", "bank", "reach", "rkm"),
            *("latitude", "longitude", "color", "condition"),
            is_radio=pl.col("frequency_khz").is_not_null(),
            released=local_day("released_at", study.settings.timezone),
        )
        .filter(pl.col("is_radio") | event.uses_external)
        .join(fated, on="fish_id", how="left", maintain_order="left")
        .join(decided, on="fish_id", how="left", maintain_order="left")
        .join(
            _first_recaptures(study, tracks, fates, event),
            on="fish_id",
            how="left",
            maintain_order="left",
        )
        .with_columns(
            is_censored_by_fate=is_censored,
            is_valid=~is_censored | (study.settings.estimate.marks == "all"),
            is_recaptured=pl.coalesce("said_recaptured", is_found) & (event.days.height > 0),
        )
        .pipe(_place_overridden, study, fates, event)
        .pipe(_share_unheard, unheard, event)
        .pipe(_fill_probabilities, study)
        .drop("is_censored", "said_censored", "said_recaptured", "is_recaptured_by_fate")
        .pipe(weigh_marks)
    )


def _share_unheard(
    marks: pl.DataFrame, unheard: Mapping[str, Recapture], event: SecondEvent
) -> pl.DataFrame:
    """Add `counted_share`, which is null except for the unheard passages that count in part."""
    towers = event.towers if unheard else []
    rows = [
        (name, one.site, one.probability) for name, one in unheard.items() if one.site in towers
    ]
    if not rows:
        return marks.with_columns(counted_share=pl.lit(None, pl.Float64))
    shares = pl.DataFrame(rows, ["fish_id", "unheard_at", "counted_share"], orient="row")
    is_open = pl.col("said_recaptured").is_null() & pl.col("date").is_null()
    return (
        marks.join(shares, on="fish_id", how="left", maintain_order="left")
        .with_columns(
            site=pl.coalesce("site", pl.when(is_open).then("unheard_at")),
            counted_share=pl.when(is_open).then("counted_share"),
        )
        .drop("unheard_at")
    )


def _fill_probabilities(marks: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Take the fates' probabilities wherever the estimate follows the fates."""
    uses_censoring = pl.lit(study.settings.estimate.marks == "valid")
    follows_fate = pl.col("is_recaptured") == pl.col("is_recaptured_by_fate")
    mark = pl.when(uses_censoring).then("mark_probability").fill_null(pl.col("is_valid") * 1.0)
    recapture = pl.when(follows_fate).then("recapture_probability").fill_null(_COUNTED_SHARE)
    return marks.with_columns(mark_probability=mark, recapture_probability=recapture)


def weigh_marks(marks: pl.DataFrame) -> pl.DataFrame:
    """Add `weight`, each fish's contribution to M.

    An external mark is weighted by the share of radio tags that stayed in the experiment.
    """
    stayed = pl.col("is_valid").filter("is_radio").mean().fill_null(1.0)
    return marks.with_columns(
        weight=pl.col("is_valid") * pl.when("is_radio").then(1.0).otherwise(stayed)
    )


def _place_overridden(
    marks: pl.DataFrame, study: Study, fates: Fates, event: SecondEvent
) -> pl.DataFrame:
    """Assign a site to each recapture known only from an override, so that it counts once.

    The first choice is where the fish was detected or caught, then a site on the override's reach,
    then the site that examined most fish.
    """
    is_unplaced = pl.col("is_recaptured") & pl.col("site").is_null()
    if marks.filter(is_unplaced).is_empty():
        return marks
    candidates = pl.concat(
        [
            fates.fish.select("fish_id", site="recapture_site"),
            event.captures.drop_nulls("fish_id").select("fish_id", "site"),
            study.overrides.join(study.stations, on="reach", maintain_order="left_right").select(
                "fish_id", site="station"
            ),
        ]
    )
    candidates = candidates.filter(pl.col("site").is_in(event.days["site"].implode()))
    candidates = candidates.unique("fish_id", keep="first", maintain_order=True)
    likely = pl.col("fish_id").replace_strict(*candidates, default=event.busiest_site)
    return marks.with_columns(site=pl.when(is_unplaced).then(likely).otherwise("site"))


def _first_recaptures(
    study: Study, tracks: Tracks, fates: Fates, event: SecondEvent
) -> pl.DataFrame:
    """Find each fish's first recapture on a day examined. An inferred recapture has no date."""
    fated = fates.fish.filter("is_recaptured").select(
        "fish_id", site="recapture_site", date="recapture_date"
    )
    undated = fated.filter(
        pl.col("date").is_null(), pl.col("site").is_in(event.days["site"].implode())
    )
    found = pl.concat([on_days(fated, event.days), undated])
    # A fate may name a recapture outside the counts, although the fish also passed a tower.
    passed = tracks.crossings.join(
        fated.join(found, on="fish_id", how="anti"), on="fish_id", how="semi"
    )
    passed = passed.sort("not_before").unique(
        ["fish_id", "station"], keep="first", maintain_order=True
    )
    passed = passed.select(
        "fish_id", site="station", date=local_day("passed_at", study.settings.timezone)
    )
    by_hand = on_days(event.captures.drop_nulls("fish_id"), event.days).select("fish_id", *DAY)
    return (
        pl.concat([by_hand, found, on_days(passed, event.days.filter("has_tower"))])
        .sort("date", nulls_last=True, maintain_order=True)
        .unique("fish_id", keep="first", maintain_order=True)
    )


def reconcile_crew_records(event: SecondEvent, marks: pl.DataFrame) -> CrewRecords:
    """Reconcile the tallies in counts with the recoveries and the towers, site by site.

    A tally and the recoveries describe the same marks, so the larger is taken and never their
    sum. Whole seasons are compared, since a fish may be written down on either side of midnight.
    """
    days = _daily_records(event, marks)
    recaptures = marks.filter(_COUNTED_SHARE > 0)
    is_any_checked = event.uses_external and bool(days.filter("has_tower")["marked_radio"].sum())
    unread, weirs = [days.select(*DAY, fish=0.0).clear()], []
    warnings: list[str] = []
    for site in days.partition_by("site", maintain_order=True):
        here = recaptures.filter(site=site["site"][0])
        radio = _whole_fish(here.filter("is_radio"))
        if not site["has_tower"][0]:
            unread.append(_unread_by_hand(site, here))
            continue
        warnings += _warn_at_tower(site, radio, event.uses_external)
        if event.uses_external:
            rows, weir = _at_tower(site, here, is_any_checked)
            unread.append(rows)
            weirs += [weir] if weir else []
    return CrewRecords(
        pl.concat(unread).filter(pl.col("fish") > 0),
        _group(weirs),
        {w.site: w.radio_passed + w.radio_unrecorded - w.radio_seen for w in weirs},
        tuple(warnings),
    )


def _daily_records(event: SecondEvent, marks: pl.DataFrame) -> pl.DataFrame:
    """Add the number of recoveries of each kind, and of radio recaptures, to each day examined."""
    listed_rows = (
        on_days(event.captures, event.days)
        .group_by(DAY)
        .agg(
            read_radio=pl.col("is_radio").sum(),
            read_external=(~pl.col("is_radio")).sum(),
            blank=pl.col("fish_id").null_count(),
        )
    )
    radio = marks.filter("is_recaptured", "is_radio").group_by(DAY).agg(radio=pl.len())
    return (
        event.days.join(listed_rows, on=DAY, how="left", maintain_order="left")
        .join(radio, on=DAY, how="left", maintain_order="left")
        .with_columns(
            pl.col("read_radio", "read_external", "blank", "radio").fill_null(0).cast(pl.Int64)
        )
    )


def _total(days: pl.DataFrame, values: pl.Expr) -> int:
    return int(days.select(values.sum()).item())


def _whole_fish(recaptures: pl.DataFrame) -> int:
    """Count recaptures to the nearest fish, with each unheard passage at its probability."""
    return round(float(recaptures.select(_COUNTED_SHARE.sum()).item()))


def _distribute(days: pl.DataFrame, total: int, surplus: pl.Expr) -> pl.DataFrame:
    """Distribute a season's unread marks over the days with more marks than identified fish."""
    share = surplus.fill_null(0).clip(lower_bound=0)
    return days.select(*DAY, fish=(max(total, 0) * share / share.sum()).fill_nan(0.0))


def _unread_by_hand(days: pl.DataFrame, recaptures: pl.DataFrame) -> pl.DataFrame:
    """Count unread marks at a site without a tower.

    These are the marks seen, minus those read and those identified by telemetry or an override.
    """
    only_tracked = max(recaptures.filter("is_radio").height - _total(days, _READ_RADIO), 0)
    unlisted = only_tracked + _total(recaptures, _IS_OVERRIDE_ONLY)
    beyond_read = _MARKED.fill_null(0) - _READ_RADIO - _READ_EXTERNAL
    surplus = max(_BLANK, beyond_read, key=lambda marks: _total(days, marks))
    return _distribute(days, _total(days, surplus) - unlisted, surplus)


def _at_tower(
    days: pl.DataFrame, recaptures: pl.DataFrame, is_any_checked: bool
) -> tuple[pl.DataFrame, _Weir | None]:
    """Count unread external marks at a tower site.

    Also return the site's weir counts if they need correcting for missed marks.
    """
    radio = recaptures.filter("is_radio", "is_valid")
    radio_tags = _whole_fish(radio)
    is_tallied, is_checked = days["marked"].count() > 0, days["marked_radio"].count() > 0
    if not is_tallied and (_total(days, _READ_EXTERNAL + _BLANK) or not is_any_checked):
        # With no tally, use the recoveries uncorrected. An unread mark may be a radio tag.
        unlisted_radio = max(radio_tags - _total(days, _READ_RADIO), 0)
        return _distribute(days, _total(days, _BLANK) - unlisted_radio, _BLANK), None
    recording, not_recording = days.filter(_MARKED.is_not_null()), days.filter(_MARKED.is_null())
    passed = radio_tags - on_days(radio, not_recording).height if is_tallied else 0
    seen = _total(days, _RADIO) if is_checked else min(passed, _total(days, _MARKED))
    known = seen + _total(recaptures, _IS_OVERRIDE_ONLY)
    unread = max(_total(recording, _MARKED - _READ_EXTERNAL) - known, 0)
    radio_that_day = _RADIO.fill_null(0) if is_checked else pl.col("radio")
    rows = _distribute(days, unread, _MARKED - radio_that_day - _READ_EXTERNAL)
    # Tags read on a day without a tally were seen too, of both kinds.
    seen = min(seen + _total(not_recording, _READ_RADIO) * is_tallied, radio_tags)
    if not is_checked and seen == radio_tags:
        return rows, None
    site = days["site"][0]
    return rows, _Weir(
        site=site,
        name=site if is_tallied and not is_checked else days["group"][0] or _UNGROUPED,
        external_seen=recaptures.filter(~pl.col("is_radio"), "is_valid").height + unread,
        radio_seen=seen,
        radio_passed=max(passed, seen),
        radio_unrecorded=radio_tags - max(passed, seen),
    )


def _group(weirs: list[_Weir]) -> tuple[WeirGroup, ...]:
    """Add up the sites of each weir group."""
    if not weirs:
        return ()
    groups = pl.DataFrame(weirs).group_by("name").agg(pl.col("site"), pl.exclude("site").sum())
    name = pl.when(pl.col("name") == _UNGROUPED).then(pl.col("site").list.join(" + "))
    groups = groups.with_columns(name=name.otherwise("name")).drop("site").sort("name")
    return tuple(WeirGroup(**group) for group in groups.iter_rows(named=True))


def _warn_at_tower(days: pl.DataFrame, radio: int, uses_external: bool) -> Iterator[str]:
    """Warn if a crew saw more radio tags than telemetry did, or did not record them separately."""
    site, seen = (
        days["site"][0],
        _total(days, _RADIO if uses_external else pl.coalesce(_RADIO, _MARKED)),
    )
    if seen > radio:
        yield (
            f"The crew at {site} saw {seen:,} radio tags, but telemetry puts only {radio:,} there "
            "on the days examined. The estimate uses the telemetry, and is too high if that "
            "missed fish: check that the tower's downloads are complete."
        )
    if uses_external and days["marked"].count() and not days["marked_radio"].count():
        yield (
            f"{site} has marked but no marked_radio in counts, so its crew was taken to have "
            "seen every mark that passed while it was recording. Fill in marked_radio to allow "
            "for missed marks."
        )
