"""Leave the fish under `min_length_mm` out of the marks, the fish examined and the recaptures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.estimate.season.marks import (
    IS_COUNTED_RECAPTURE,
    RECAPTURE_WEIGHT,
    CrewRecords,
    weigh_marks,
)
from pipeline.estimate.season.sample_periods import match_periods
from pipeline.estimate.weirs import prepare_crews
from pipeline.wording import counted, listed

if TYPE_CHECKING:
    from pipeline.estimate.season.experiment import Experiment


@dataclass(frozen=True)
class ShortFish:
    """What the minimum length took out of an experiment."""

    marked: int = 0
    examined: float = 0.0
    warnings: tuple[str, ...] = ()
    no_estimate_reason: str = ""


def drop_short_fish(experiment: "Experiment") -> "Experiment":
    """Keep only the fish of at least the minimum length, if the study sets one.

    Marks go by their length at release. The fish examined are divided by the samples of their site
    and period. Marks that were seen but not read are divided like those that were read.
    """
    minimum = experiment.settings.min_length_mm
    if minimum is None:
        return experiment
    is_long = pl.col("length_mm") >= minimum
    marks = weigh_marks(experiment.marks.filter(is_long.fill_null(True)))
    measured = experiment.samples.drop_nulls("length_mm")
    days, unmeasured_sites = _divide_days(experiment, measured, is_long)
    crews, unidentified = _divide_unread(experiment, is_long)
    recaptured = float(marks.select(RECAPTURE_WEIGHT.sum()).item() + unidentified["fish"].sum())
    examined, reason = float(days["examined"].sum()), ""
    if marks.is_empty():
        reason = f"No marked fish was as long as min_length_mm, {minimum:g} mm."
    elif unmeasured_sites and len(unmeasured_sites) == days["site"].n_unique():
        reason = (
            f"min_length_mm needs the share of the fish examined that were {minimum:g} mm or "
            "longer. Add their lengths to samples."
        )
    elif examined < recaptured <= experiment.examined:
        reason = (
            f"By the samples, only {examined:,.0f} of the fish examined were {minimum:g} mm or "
            f"longer, yet {recaptured:,.0f} such fish were recaptured. Check the samples."
        )
    if reason:
        return replace(experiment, short_fish=ShortFish(no_estimate_reason=reason))
    short = ShortFish(
        experiment.marks.height - marks.height,
        experiment.examined - examined,
        tuple(_warn_about_unmeasured(marks, unmeasured_sites)),
    )
    return replace(
        experiment,
        marks=marks,
        days=days,
        crews=crews,
        unidentified=unidentified,
        samples=measured.filter(is_long),
        short_fish=short,
    )


def _divide_days(
    experiment: "Experiment", measured: pl.DataFrame, is_long: pl.Expr
) -> tuple[pl.DataFrame, list[str]]:
    """Cut each day's fish examined to the long ones, and add the samples' variance.

    Also return the sites without lengths. They take the share found at the other sites.
    """
    days = experiment.days
    periods = match_periods(measured, days, experiment.settings.stratum_days)
    unmeasured_sites = days.filter(periods.of_days < 0)["site"].unique().sort().to_list()
    if not periods.sampled.size:
        return days, unmeasured_sites
    is_kept = measured.select(is_long).to_series().to_numpy()
    sampled, examined = periods.sampled, periods.examined
    shares = np.bincount(periods.of_samples + 1, is_kept, sampled.size + 1)[1:] / sampled
    variances = shares * (1 - shares) / np.maximum(sampled - 1, 1)
    weights, fish = examined / examined.sum(), days["examined"].to_numpy()
    # The last period, which the number −1 selects, is made of the sites without lengths.
    shares = np.append(shares, weights @ shares)
    variances = np.append(variances * (1 - sampled / examined).clip(min=0), weights**2 @ variances)
    examined = np.append(examined, fish[periods.of_days < 0].sum())
    share, added = shares[periods.of_days], (variances * examined)[periods.of_days] * fish
    divided = days.with_columns(
        examined=pl.col("examined") * share, variance=pl.col("variance") * share**2 + added
    )
    return divided, unmeasured_sites


def _divide_unread(experiment: "Experiment", is_long: pl.Expr) -> tuple[CrewRecords, pl.DataFrame]:
    """Cut the crews' tallies, and the recaptures of unknown fish, to the long fish's share."""
    marks, crews = experiment.marks, experiment.crews
    read = marks.filter(IS_COUNTED_RECAPTURE)

    def long_share(*choices: pl.DataFrame) -> float:
        shares = (fish.select(is_long.mean()).item() for fish in choices)
        return next((float(share) for share in shares if share is not None), 1.0)

    share, radio = long_share(read, marks), long_share(read.filter("is_radio"))
    weirs = tuple(
        replace(
            group,
            external_seen=round(group.external_seen * share),
            radio_seen=(seen := math.ceil(group.radio_seen * radio)),
            radio_passed=seen + round((group.radio_passed - group.radio_seen) * radio),
            radio_unrecorded=round(group.radio_unrecorded * radio),
        )
        for group in crews.weirs
    )
    groups = prepare_crews(weirs, experiment.settings.unrecorded)[0]
    missed = sum(crew.external_passed - crew.external_seen for crew in groups)
    fish, is_missed = pl.col("fish"), pl.col("is_missed")
    unidentified = experiment.unidentified.with_columns(
        fish=fish * pl.when(is_missed).then(missed / fish.filter(is_missed).sum()).otherwise(share)
    )
    overlooked = {site: round(tags * radio) for site, tags in crews.overlooked.items()}
    return replace(crews, weirs=weirs, overlooked=overlooked), unidentified.filter(fish > 0)


def _warn_about_unmeasured(marks: pl.DataFrame, sites: list[str]) -> Iterator[str]:
    if unmeasured := marks["length_mm"].null_count():
        yield (
            f"{counted(unmeasured, 'marked fish has', 'marked fish have')} no length in tags, and "
            "counted as at least min_length_mm."
        )
    if sites:
        yield (
            f"No fish was measured at {listed(sites)}, so the share under min_length_mm there was "
            "taken from the other sites. Add lengths to samples."
        )
