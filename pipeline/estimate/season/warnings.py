"""Warn when the data or the assumption tests suggest that the estimate is unreliable."""

import math
from collections.abc import Iterator

import polars as pl

from pipeline.estimate.season.assumption_tests import TRAIT_COLUMNS
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.second_event import DAY, warn_about_captures
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from pipeline.wording import counted, day_name, listed
from schemas.stages import Health
from schemas.study import Study

_MIN_EXPECTED_MARKS = 5
"""With this many marks expected, the chance of seeing none is under 1%."""
_MIN_SHARE_TO_WARN = 0.05
_MAX_SHARE_UNMEASURED = 0.2


def warn_about_data(
    study: Study, river: River, health: Health, experiment: Experiment
) -> Iterator[str]:
    """Warn about anything in the season's data that may bias the estimate."""
    marks = experiment.marks
    yield from experiment.event.warnings
    yield from experiment.crews.warnings
    yield from experiment.short_fish.warnings
    counted_ids = marks.filter("is_recaptured")["fish_id"]
    yield from warn_about_captures(study, experiment.event.captures, experiment.days, counted_ids)
    yield from _samples_without_counts(study, experiment)
    if (dropped := marks.filter("is_recaptured", ~pl.col("is_valid"))).height:
        yield (
            f"{listed(dropped['fish_id'])} reached the second event but "
            f"{'is' if dropped.height == 1 else 'are'} censored, and so left out of both the "
            "marks and the recaptures. To count such a fish, override is_censored."
        )
    if experiment.has_recaptures:
        yield from _late_releases(experiment)
        yield from _repeats(experiment)
        yield from _towers_in_series(study, river, experiment)
        yield from _sites_without_marks(experiment)
        yield from _tower_outages(study, health, experiment)
        yield from _unmeasured(experiment)


def _samples_without_counts(study: Study, experiment: Experiment) -> Iterator[str]:
    """Say how samples from sites without counts were used."""
    apart = study.samples.join(study.counts, on="site", how="anti")
    if apart.is_empty() or experiment.days.is_empty():
        return
    sites = listed(apart["site"].unique().sort())
    fish = f"{apart.height:,} fish sampled at {sites}"
    if apart.join(experiment.samples, on="source_line", how="semi").height:
        yield f"The {fish}, which has no counts, stand for all the fish examined."
    else:
        yield (
            f"Left out of the tests and the composition: {fish}, where there are no counts to "
            "weight them by. To use them, give the site as counts spells it."
        )


def _late_releases(experiment: Experiment) -> Iterator[str]:
    """Warn if many marks were released too late to be recaptured."""
    last = experiment.days["date"].sort()[-1]
    late = experiment.marks.filter(pl.col("released") >= last)["weight"].sum()
    is_allowed_for = experiment.settings.adjust_ends or experiment.is_in_season
    if late > _MIN_SHARE_TO_WARN * experiment.marked and not is_allowed_for:
        yield (
            f"{late:,.0f} of the marks were released on or after {day_name(last)}, the last day "
            "examined. The estimate holds only if fish were marked at one rate all season."
        )


def _repeats(experiment: Experiment) -> Iterator[str]:
    """Warn if fish were caught more than once and the settings do not say how to count them."""
    if (
        experiment.repeats.height
        and experiment.settings.first_captures_only is None
        and not experiment.first_captures_only
    ):
        yield (
            f"Marked fish were caught again {counted(experiment.repeats.height, 'time')}, and "
            "count once each. If the counts include repeat captures too, the estimate is too "
            "high: set [estimate] first_captures_only to true, or to false if they do not."
        )


def _towers_in_series(study: Study, river: River, experiment: Experiment) -> Iterator[str]:
    """Warn if one tower is upstream of another, so that fish are counted twice."""
    towers = study.stations.filter(pl.col("station").is_in(experiment.event.towers))
    if towers.height < 2:
        return
    places = towers.select("station", "reach", "rkm")
    pairs = places.join(places, how="cross", maintain_order="left_right")
    pairs = pairs.filter(
        river.is_above(PositionColumns(), PositionColumns("reach_right", "rkm_right"))
    )
    if pairs.height:
        names = (f"{a} lies above {b}" for a, b in pairs.select("station", "station_right").rows())
        yield (
            f"{listed(names)}. A fish that passed both is examined twice but recaptured once, so "
            "the estimate is too high. Choose one of them in [counts] sites."
        )


def _sites_without_marks(experiment: Experiment) -> Iterator[str]:
    """Warn about sites that found no marks although several were expected."""
    sites = experiment.days.join(experiment.recaptures, on="site", how="anti")
    expected = pl.col("examined").sum() * experiment.recaptured / experiment.examined
    sites = sites.group_by("site").agg(pl.col("examined").sum(), expected=expected).sort("site")
    for site, fish, marks in sites.filter(pl.col("expected") >= _MIN_EXPECTED_MARKS).iter_rows():
        yield (
            f"No mark was found among the {fish:,.0f} fish examined at {site}, where about "
            f"{marks:,.0f} were to be expected. If its downloads or its recaptures are not in "
            "yet, the estimate is too high: leave the site out with [counts] sites."
        )


def _tower_outages(study: Study, health: Health, experiment: Experiment) -> Iterator[str]:
    """Warn about days counted during a tower outage, whose recaptures may have been missed."""
    days = experiment.days.filter("has_tower")
    in_outage = _outage_days(study, health, days).group_by("site").agg(pl.len(), pl.sum("examined"))
    radio = experiment.recaptures.filter("is_radio")
    listened = float(days["examined"].sum()) - float(in_outage["examined"].sum())
    rate = radio.filter("is_dated").height / listened if listened >= 1 else 0
    if days.height and listened < 1:
        yield (
            f"No receiver was listening at {listed(experiment.event.towers)} while fish were "
            "counted, so the radio recaptures are only the fish located beyond. Any that surveys "
            "missed make the estimate too high: add the downloads, if there are some."
        )
    for site, length, fish in in_outage.sort("site").iter_rows():
        expected = fish * rate
        found = round(float(radio.filter(~pl.col("is_dated"), site=site)["fish"].sum()))
        # Where flights found some, the rest may be chance: two standard deviations are allowed.
        allowed = max(
            2 * math.sqrt(max(expected, 0)) if found else 1, _MIN_SHARE_TO_WARN * radio.height
        )
        if expected - found >= allowed:
            yield (
                f"The tower at {site} was not listening for "
                f"{counted(length, 'day')} on which {fish:,.0f} fish were counted. About "
                f"{expected:,.0f} radio tags would have passed with them, and later locations "
                f"show {found}. Unheard ones make the estimate too high: add the download, or "
                "empty those days' counts."
            )


def _outage_days(study: Study, health: Health, days: pl.DataFrame) -> pl.DataFrame:
    """Select the days in an outage, or before or after the station's records."""
    outages = health.outages.select(
        site="station",
        first=local_day("from", study.settings.timezone),
        last=local_day("to", study.settings.timezone),
    )
    spans = health.listening.select(
        site="station",
        first=local_day("first_at", study.settings.timezone),
        last=local_day("last_at", study.settings.timezone),
    )
    out = days.join(outages, on="site").filter(pl.col("date").is_between("first", "last", "left"))
    listening = days.join(spans, on="site").filter(pl.col("date").is_between("first", "last"))
    return days.join(listening.join(out, on=DAY, how="anti"), on=DAY, how="anti")


def _unmeasured(experiment: Experiment) -> Iterator[str]:
    """Warn if many fish lack the sex or length needed to assign them to a stratum."""
    columns = [TRAIT_COLUMNS[trait] for trait in experiment.settings.traits]
    if not columns:
        return
    sampled = experiment.samples.drop_nulls(columns)["site"].implode()
    is_measured = pl.all_horizontal(pl.col(columns).is_not_null())
    events = {
        "marks": (experiment.marks, "weight", is_measured),
        "recaptures": (experiment.recaptures, "fish", is_measured),
        "fish examined": (experiment.days, "examined", pl.col("site").is_in(sampled)),
    }
    for who, (rows, amount, is_known) in events.items():
        share = rows.select(pl.col(amount).filter(is_known).sum() / pl.sum(amount)).item()
        if 0 < share < 1 - _MAX_SHARE_UNMEASURED:
            yield (
                f"{1 - share:.0%} of the {who} have no known stratum, and were divided as the "
                "rest are. The interval does not allow for that."
            )
