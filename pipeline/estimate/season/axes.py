"""The strata of each event, by time or by place."""

from dataclasses import dataclass

import polars as pl

from pipeline.estimate.season.captures import AT_A_SITE_KM
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import name_spans


@dataclass(frozen=True)
class Axis:
    """One event's strata, in order."""

    names: tuple[str, ...]
    number: pl.Expr
    """Each row's place in `names`."""


def release_axis(experiment: Experiment, by: str) -> Axis:
    """Strata of the marks: by time, bank or place."""
    marks = experiment.marks
    if by == "time":
        period = experiment.periods.of_release()
        return _numbered(period, name_spans(marks, period, "released"))
    if by == "bank":
        return named_axis(marks, pl.col("bank").fill_null("bank not recorded"))
    return _places(marks)


def recovery_axis(experiment: Experiment, by: str) -> Axis:
    """Strata of the fish examined: by time, or by site in alphabetical order."""
    if by == "site":
        return named_axis(experiment.days, pl.col("site"))
    return _recovery_periods(experiment, experiment.periods.of_recovery())


def calendar_axis(experiment: Experiment) -> Axis:
    """The second event in strata of its own, however short the marking season was."""
    days_in = (pl.col("date") - pl.lit(experiment.days["date"].min())).dt.total_days()
    return _recovery_periods(experiment, days_in // experiment.settings.stratum_days)


def _recovery_periods(experiment: Experiment, period: pl.Expr) -> Axis:
    days = pl.concat([experiment.days.select("date"), experiment.recaptures.select("date")])
    return _numbered(period, name_spans(days, period, "date"))


def _numbered(key: pl.Expr, names: dict[int, str]) -> Axis:
    places = {index: place for place, index in enumerate(names)}
    return Axis(
        tuple(names.values()), key.replace_strict(places, default=None, return_dtype=pl.Int64)
    )


def named_axis(rows: pl.DataFrame, name: pl.Expr) -> Axis:
    """One stratum for each name that the rows hold, in alphabetical order."""
    names = tuple(rows.select(name.unique().sort()).to_series())
    places = {word: place for place, word in enumerate(names)}
    return Axis(names, name.replace_strict(places, default=None, return_dtype=pl.Int64))


def _places(marks: pl.DataFrame) -> Axis:
    """Releases on one reach are one place until a gap of 2 km parts them."""
    where = marks.select("fish_id", "reach", "rkm").sort("reach", "rkm", nulls_last=True)
    is_new = pl.col("reach").ne_missing(pl.col("reach").shift()) | (
        pl.col("rkm").diff() > AT_A_SITE_KM
    )
    where = where.with_columns(
        place=is_new.fill_null(False).cum_sum().rank("dense").cast(pl.Int64) - 1
    )
    places = where.group_by("place").agg(pl.col("reach").first(), pl.col("rkm").median())
    names = tuple(
        (reach or "place not recorded") + ("" if rkm is None else f", rkm {rkm:.0f}")
        for _, reach, rkm in places.sort("place").iter_rows()
    )
    return Axis(
        names, pl.col("fish_id").replace_strict(where["fish_id"], where["place"], default=None)
    )
