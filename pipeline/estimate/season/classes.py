"""Classes of sex and length, and how the fish examined divide among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.selectivity import effective_size
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.experiment import Experiment
from schemas.estimate import Pooling
from schemas.settings.estimate import EstimateSettings

_SEX_NAMES = {"F": "females", "M": "males"}


class NoEstimateError(Exception):
    """The data so far cannot bear the design. The run goes on, and says why."""

    def __init__(self, why: str, pooling: Pooling | None = None) -> None:
        super().__init__(why)
        self.pooling = pooling


@dataclass(frozen=True)
class Classes:
    """A division of all fish."""

    names: tuple[str, ...]
    number: pl.Expr
    """Each fish's place in `names`; null if its sex or length is unknown."""

    def total(self, fish: pl.DataFrame, weight: str) -> Floats:
        """The weight in each class, of the fish whose class is known."""
        known = fish.select(weight, number=self.number).drop_nulls()
        return np.bincount(known["number"], known[weight], len(self.names)).astype(float)

    def shares(self, fish: pl.DataFrame, weight: str, who: str) -> Floats:
        """Each class's share of those fish."""
        if len(self.names) == 1:
            return np.ones(1)
        totals = self.total(fish, weight)
        if not totals.any():
            raise NoEstimateError(f"None of the {who} has the sex or length that the strata need.")
        return np.asarray(totals / totals.sum())


def classes_of(settings: EstimateSettings) -> Classes:
    """The classes that the settings ask for: one, if they ask for none."""
    breaks = settings.length_breaks_mm if "length" in settings.traits else ()
    if "sex" not in settings.traits:
        return length_classes(breaks)
    own = settings.female_length_breaks_mm
    female, male = length_classes(breaks if own is None else own), length_classes(breaks)
    names = [
        _SEX_NAMES[sex] if len(lengths.names) == 1 else f"{_SEX_NAMES[sex]} {name}"
        for sex, lengths in (("F", female), ("M", male))
        for name in lengths.names
    ]
    number = pl.when(pl.col("sex") == "F").then(female.number)
    return Classes(
        tuple(names), number.when(pl.col("sex") == "M").then(len(female.names) + male.number)
    )


def length_classes(breaks: Sequence[float]) -> Classes:
    """Classes that each begin at a break.

    >>> length_classes([600, 750]).names
    ('under 600 mm', '600 to under 750 mm', '750 mm and over')
    """
    if not breaks:
        return Classes(("all",), pl.repeat(0, pl.len(), dtype=pl.Int64))
    middle = (f"{low:g} to under {high:g} mm" for low, high in pairwise(breaks))
    names = (f"under {breaks[0]:g} mm", *middle, f"{breaks[-1]:g} mm and over")
    length = pl.col("length_mm")
    passed = pl.sum_horizontal(length >= at for at in breaks).cast(pl.Int64)
    return Classes(names, pl.when(length.is_not_null()).then(passed))


def weigh_samples(experiment: Experiment, is_usable: pl.Expr) -> pl.DataFrame:
    """The usable samples, each with the `weight` of the fish examined that it stands for."""
    sites = experiment.days.group_by("site").agg(pl.col("examined").sum())
    return (
        experiment.samples.filter(is_usable)
        .join(sites.filter(pl.col("examined") > 0), on="site", maintain_order="left")
        .with_columns(weight=pl.col("examined") / pl.len().over("site"))
    )


def share_uncertainty(samples: pl.DataFrame, examined: float) -> float:
    """1/n for a weighted sample of the fish examined, less the part of them that was sampled."""
    size = effective_size(samples["weight"].to_numpy())
    return max(1 - size / examined, 0) / size


def subsampling_variance(sizes: Floats, shares: Floats, uncertainty: float) -> float:
    """What a sum over classes gains in variance when their shares of C come from a sample."""
    if len(sizes) == 1:
        return 0.0
    used = shares > 0
    return max(float((sizes[used] ** 2 / shares[used]).sum() - sizes.sum() ** 2), 0) * uncertainty
