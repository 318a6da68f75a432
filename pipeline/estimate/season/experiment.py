"""Assemble a season's marks, fish examined and recaptures into a two-event experiment."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import polars as pl

from pipeline.estimate.season.cutoff import Cutoff, find_cutoff
from pipeline.estimate.season.marks import (
    RECAPTURE_WEIGHT,
    CrewRecords,
    list_marks,
    reconcile_crew_records,
)
from pipeline.estimate.season.min_length import ShortFish, drop_short_fish
from pipeline.estimate.season.periods import TRAVEL_DAYS, Periods, make_periods
from pipeline.estimate.season.second_event import DAY, SecondEvent, define_second_event, on_days
from pipeline.estimate.tally import Tally, correct_totals
from pipeline.estimate.weirs import prepare_crews
from pipeline.fates.late_downloads import find_tower_gaps
from pipeline.fates.open_season import latest_day, season_so_far
from pipeline.fates.recaptures import Recapture, find_recaptures
from pipeline.river.model import River
from schemas.problems import InputError
from schemas.settings.estimate_settings import EstimateSettings
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study


@dataclass(frozen=True)
class Experiment:
    """The data that every estimator starts from. M, C and R cover the same days and marks."""

    settings: EstimateSettings
    event: SecondEvent
    crews: CrewRecords
    periods: Periods
    marks: pl.DataFrame
    """One row for each marked fish; `weight` is its contribution to M."""
    days: pl.DataFrame
    """One row for each site and day; `examined` is its contribution to C."""
    unidentified: pl.DataFrame
    """Recaptures of unknown fish: site, date, how many `fish`, and `is_missed` if estimated."""
    samples: pl.DataFrame
    """The fish sampled at the sites examined."""
    is_in_season: bool
    last_day: date | None
    """The last day with data of any kind."""
    cutoff: Cutoff = field(default_factory=Cutoff)
    short_fish: ShortFish = field(default_factory=ShortFish)

    @cached_property
    def recaptures(self) -> pl.DataFrame:
        """Every recapture. `fish` is its contribution to R; `fish_id` is null if unknown.

        A recapture without a site or day is given the most likely one, so that it falls in a
        stratum.
        """
        travel = pl.coalesce(TRAVEL_DAYS.median().over("site"), TRAVEL_DAYS.median(), 0)
        spans = self.days.group_by("site").agg(
            first=pl.col("date").min(), last=pl.col("date").max()
        )
        likely = pl.col("released") + pl.duration(days=travel.cast(pl.Int64))
        known = (
            self.marks.filter(RECAPTURE_WEIGHT > 0)
            .with_columns(pl.col("site").fill_null(pl.lit(self.event.busiest_site, pl.String)))
            .join(spans, on="site", how="left", maintain_order="left")
            .with_columns(
                date=pl.coalesce("date", likely.clip("first", "last")),
                is_dated=pl.col("date").is_not_null(),
                fish=RECAPTURE_WEIGHT,
                is_missed=False,
            )
            .drop("first", "last")
        )
        return pl.concat([known, self.unidentified], how="diagonal")

    @property
    def marked(self) -> float:
        """M, the number of marks in the experiment."""
        return float(self.marks["weight"].sum())

    @property
    def examined(self) -> float:
        """C, the number of fish examined, marks included."""
        return float(self.days["examined"].sum())

    @property
    def recaptured(self) -> float:
        """R, the number of recaptures."""
        known = self.marks.select(RECAPTURE_WEIGHT.sum()).item()
        return round(float(known + self.unidentified["fish"].sum()), 9)

    @property
    def has_recaptures(self) -> bool:
        """Whether there are marks, fish examined and recaptures to compare."""
        return min(self.marked, self.examined, self.recaptured) > 0

    @property
    def tally(self) -> Tally:
        """The totals for the pooled estimators, before scaling and correction."""
        radio = self.marks.filter("is_radio")
        valid = int(radio["is_valid"].sum())
        external = int(self.marks["is_valid"].sum()) - valid
        is_scaled = external > 0 and valid < radio.height
        weirs = self.crews.weirs
        at_weirs = sum(w.external_seen + w.radio_passed + w.radio_unrecorded for w in weirs)
        missed = float(self.unidentified.filter("is_missed")["fish"].sum())
        seen = round(self.recaptured - missed, 6)
        return Tally(
            marked=external + (radio.height if is_scaled else valid),
            radio_tagged=radio.height if is_scaled else None,
            radio_valid=valid if is_scaled else None,
            examined=self.examined,
            examined_variance=float(self.days["variance"].sum()),
            recaptured=None if weirs else seen,
            weirs=weirs,
            other_recaptures=max(seen - at_weirs, 0) if weirs else 0,
            recapture_adjustment=min(seen - at_weirs, 0),
            unrecorded=self.settings.unrecorded,
        )

    @cached_property
    def relative_variance(self) -> float:
        """The amount that scaled marks, expanded counts and missed marks add to Var(N) / N²."""
        return correct_totals(self.tally).relative_variance

    @cached_property
    def repeats(self) -> pl.DataFrame:
        """The site and date of each capture of a marked fish that had been examined before."""
        captures = on_days(self.event.captures.drop_nulls("fish_id"), self.days)
        return on_days(
            captures.filter(~pl.col("fish_id").is_first_distinct()),
            self.days.filter(~pl.col("has_tower")),
        ).select(DAY)

    @property
    def first_captures_only(self) -> bool:
        """Whether the catch is reduced to fish caught for the first time."""
        chosen = self.settings.first_captures_only
        return self.settings.method == "darroch" if chosen is None else chosen


def build_experiment(
    study: Study, river: River, tracks: Tracks, fates: Fates, health: Health, counts: Counted
) -> Experiment:
    """Build the experiment from the study's sheets, fates and counts."""
    gaps = find_tower_gaps(study, tracks, health, counts)
    unheard = _unheard_passages(study, river, tracks, health, counts)
    event = define_second_event(study, river, fates, health, counts, gaps)
    try:
        experiment = _build(study, tracks, fates, health, event, unheard)
    except InputError:  # The crews saw no radio tag, so nothing measures the marks they missed.
        event = define_second_event(study, river, fates, health, counts, gaps, event.towers)
        experiment = _build(study, tracks, fates, health, event, unheard)
    cutoff = find_cutoff(study, river, tracks, fates, health, counts, event, experiment.marks)
    return replace(experiment, cutoff=cutoff)


def _unheard_passages(
    study: Study, river: River, tracks: Tracks, health: Health, counts: Counted
) -> dict[str, Recapture]:
    """Find the fish that passed a weir unheard, and may or may not have been counted."""
    sites = counts.days["site"].unique().implode()
    if tracks.crossings.filter("is_inferred", pl.col("station").is_in(sites)).is_empty():
        return {}
    recaptures = find_recaptures(study, river, tracks, health, counts)
    return {name: one for name, one in recaptures.items() if 0 < one.probability < 1}


def _build(
    study: Study,
    tracks: Tracks,
    fates: Fates,
    health: Health,
    event: SecondEvent,
    unheard: dict[str, Recapture],
) -> Experiment:
    settings = study.settings.estimate
    marks = list_marks(study, tracks, fates, event, unheard)
    crews = reconcile_crew_records(event, marks)
    unidentified = pl.concat(
        [crews.unread.with_columns(is_missed=False), _missed_marks(crews, marks, event, settings)]
    )
    experiment = Experiment(
        *(settings, event, crews, make_periods(marks, settings), marks, event.days, unidentified),
        samples=_usable_samples(study, event),
        is_in_season=season_so_far(study, tracks, health) is not None,
        last_day=latest_day(study, tracks, health),
    )
    if experiment.first_captures_only and experiment.repeats.height:
        experiment = replace(experiment, days=_first_captures(experiment))
    return drop_short_fish(experiment)


def _usable_samples(study: Study, event: SecondEvent) -> pl.DataFrame:
    """Select the samples from the sites examined, or else those from sites without counts.

    A tower handles no fish, so a seine beside it may be the only sample of the second event.
    """
    samples = study.samples.filter(pl.col("site").is_in(event.days["site"].implode()))
    if samples.height or event.days.is_empty():
        return samples
    apart = study.samples.join(study.counts, on="site", how="anti", maintain_order="left")
    return apart.with_columns(site=pl.lit(event.busiest_site))


def _missed_marks(
    crews: CrewRecords, marks: pl.DataFrame, event: SecondEvent, settings: EstimateSettings
) -> pl.DataFrame:
    """Assign the external marks that crews missed to sites and days.

    They are placed at the sites where radio tags were missed, on the days that radio tags passed.
    """
    groups = prepare_crews(crews.weirs, settings.unrecorded)[0]
    missed = sum(crew.external_passed - crew.external_seen for crew in groups)
    middle_days = event.days.group_by("site").agg(middle=pl.col("date").median().cast(pl.Date))
    overlooked = pl.col("site").replace_strict(crews.overlooked, default=0, return_dtype=pl.Float64)
    share = overlooked * RECAPTURE_WEIGHT / RECAPTURE_WEIGHT.sum().over("site")
    return (
        marks.filter(RECAPTURE_WEIGHT > 0, "is_radio")
        .join(middle_days, on="site", maintain_order="left")
        .select(
            "site",
            date=pl.coalesce("date", "middle"),
            fish=missed * share / share.sum(),
            is_missed=True,
        )
        .filter(pl.col("fish").fill_nan(0) > 0)
    )


def _first_captures(experiment: Experiment) -> pl.DataFrame:
    """Reduce each day's catch to fish caught for the first time.

    The share of first captures among marked fish is assumed to hold for all fish.
    """
    settings, days = experiment.settings, experiment.days
    is_by_time = "time" in settings.stratify_by or settings.method == "darroch"
    stratum = experiment.periods.of_recovery() if is_by_time else pl.lit(0, pl.Int64)
    if settings.recovery_strata == "site":
        stratum = pl.col("site")
    firsts = on_days(experiment.recaptures, days.filter(~pl.col("has_tower")))
    shares = (
        pl.concat(
            [
                firsts.select(*DAY, "fish", first="fish"),
                experiment.repeats.with_columns(fish=1.0, first=0.0),
            ]
        )
        .with_columns(stratum=stratum)
        .group_by("stratum")
        .agg(share=pl.col("first").sum() / pl.col("fish").sum())
        .filter(pl.col("share") > 0)
    )
    share = pl.when(~pl.col("has_tower")).then("share").fill_null(1.0)
    return (
        days.with_columns(stratum=stratum)
        .join(shares, on="stratum", how="left", maintain_order="left")
        .with_columns(examined=pl.col("examined") * share)
        .drop("stratum", "share")
    )
