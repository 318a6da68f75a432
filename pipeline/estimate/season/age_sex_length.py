"""Estimate the age, sex and length composition of the run.

The selectivity tests decide which event's fish represent the run. If both events were selective,
the sample is weighted by the estimated abundance of each stratum.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.selectivity import Selectivity, cumulative_share, effective_size
from pipeline.estimate.composition import mean_length, stratified_share
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.assumption_tests import three_samples
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.strata import (
    Classes,
    NoEstimateError,
    estimate_summed,
    length_classes,
    make_classes,
    weigh_samples,
)
from pipeline.wording import listed
from schemas.estimate import Estimate
from schemas.problems import InputError
from schemas.settings.estimate_settings import Trait
from schemas.tables.estimate_tables import Composition, LengthDistributions, MeanLengths

_SOURCES = {"marked": "the marked fish", "examined": "the fish examined"}
_GROUPINGS = {
    "sex": ["sex"],
    "age": ["age"],
    "sex and age": ["sex", "age"],
    "length": ["length_class"],
}
_CLASS_WIDTH_MM = 50


@dataclass(frozen=True)
class SamplingStrata:
    """Classes within which an event was not selective, with the abundance of each."""

    classes: Classes
    sizes: Floats
    variances: Floats
    label: str = ""


_WHOLE_RUN = SamplingStrata(length_classes(()), np.ones(1), np.zeros(1))


@dataclass(frozen=True)
class Sample:
    """The fish used for one grouping, each with a `weight` and a `stratum`."""

    fish: pl.DataFrame
    strata: SamplingStrata
    source: str
    is_biased: bool = False


class CompositionSampler:
    """Chooses the sample for each grouping: an unselective event, or else a stratified sample."""

    def __init__(self, experiment: Experiment, tests: Mapping[Trait, Selectivity]) -> None:
        self._experiment = experiment
        self._selective = {
            "marked": [trait for trait, test in tests.items() if test.case in ("III", "IV")],
            "examined": [
                trait
                for trait, test in tests.items()
                if test.case in ("II", "IV") or test.tests[0].holds is False
            ],
        }
        self._strata: dict[tuple[Trait, ...], SamplingStrata | None] = {}

    def sample(self, columns: list[str]) -> Sample | None:
        """Choose the fish to use for these columns. Return None if no fish has them."""
        events = {name: fish for name in _SOURCES if (fish := self._fish(name, columns)).height}
        if not events:
            return None
        if fair := [name for name in events if not self._selective[name]]:
            fish = pl.concat(events[name] for name in fair).with_columns(stratum=0)
            return Sample(fish, _WHOLE_RUN, listed(_SOURCES[name] for name in fair))
        name = max(events, key=lambda name: (-len(self._selective[name]), events[name].height))
        if strata := self._stratify(tuple(self._selective[name])):
            fish = events[name].with_columns(stratum=strata.classes.number).drop_nulls("stratum")
            if fish["stratum"].n_unique() == len(strata.sizes):
                return Sample(fish, strata, f"{_SOURCES[name]}, in strata of {strata.label}")
        return Sample(events[name].with_columns(stratum=0), _WHOLE_RUN, _SOURCES[name], True)

    def _fish(self, event: str, columns: list[str]) -> pl.DataFrame:
        """Select one event's fish, with weights that sum to the effective sample size."""
        has_values = pl.all_horizontal(pl.col(columns).is_not_null())
        if event == "marked":
            fish = self._experiment.marks.filter("is_valid", has_values).with_columns(weight=1.0)
        else:
            fish = weigh_samples(self._experiment, has_values)
        weight = (
            pl.col("weight") / pl.col("weight").sum() * effective_size(fish["weight"].to_numpy())
        )
        return fish.select("sex", "age", "length_mm", weight)

    def _stratify(self, traits: tuple[Trait, ...]) -> SamplingStrata | None:
        if traits not in self._strata:
            self._strata[traits] = _estimate_strata(self._experiment, traits)
        return self._strata[traits]


def tabulate_composition(
    sampler: CompositionSampler, experiment: Experiment, estimate: Estimate
) -> tuple[pl.DataFrame, list[str]]:
    """Tabulate each class's share and number of fish, and warn of uncorrected selectivity."""
    rows: list[dict[str, Any]] = []
    biased = []
    for grouping, columns in _GROUPINGS.items():
        sample = sampler.sample(["length_mm"] if grouping == "length" else columns)
        if sample is None:
            continue
        if grouping == "length":
            sample = _with_length_classes(sample, experiment)
        rows += ({"grouping": grouping, **row} for row in _shares(sample, columns, estimate))
        biased += [grouping] * sample.is_biased
    warning = (
        f"The composition by {listed(biased)} may be biased: its sample was selective, and the "
        "data are too few for strata."
    )
    table = pl.DataFrame(rows, schema=Composition.dtypes()).fill_nan(None)
    return Composition.conform(table), [warning] if biased else []


def tabulate_mean_lengths(sampler: CompositionSampler) -> pl.DataFrame:
    """Tabulate mean length overall, by sex, by age, and by sex and age."""
    weight, rows = pl.col("weight"), []
    for columns in ([], ["sex"], ["age"], ["sex", "age"]):
        if sample := sampler.sample([*columns, "length_mm"]):
            stands_for = pl.lit(pl.Series(sample.strata.sizes)).gather("stratum")
            fish = sample.fish.with_columns(
                weight * stands_for / weight.sum().over("stratum"), run=0
            )
            groups = fish.group_by("run", *columns).agg("length_mm", "weight").sort("run", *columns)
            for group in groups.drop("run").iter_rows(named=True):
                lengths = group.pop("length_mm")
                mean = mean_length(lengths, weights=group.pop("weight"))
                extent = {"sampled": len(lengths), "min_mm": min(lengths), "max_mm": max(lengths)}
                rows.append({**group, **extent, "mean_mm": mean.value, "se_mm": mean.se})
    return MeanLengths.conform(pl.DataFrame(rows, schema=MeanLengths.dtypes()))


def tabulate_length_distributions(experiment: Experiment) -> pl.DataFrame:
    """Tabulate the cumulative length distributions that the selectivity tests compare."""
    tables = [LengthDistributions.blank()]
    for name, fish in three_samples(experiment, "length_mm").items():
        if fish.height:
            steps = fish.group_by("length_mm").agg(sampled=pl.len()).sort("length_mm")
            arrays = (fish["length_mm"], fish["weight"], steps["length_mm"])
            shares = cumulative_share(*(values.to_numpy() for values in arrays))
            tables.append(steps.with_columns(sample=pl.lit(name), cumulative_share=shares))
    return LengthDistributions.conform(pl.concat(tables, how="diagonal_relaxed"))


def _estimate_strata(experiment: Experiment, traits: tuple[Trait, ...]) -> SamplingStrata | None:
    """Make Chapman's estimate for each class, or return None if the data are too few.

    Lengths are split at the study's breaks, or else at the median length of the recaptures.
    """
    settings = experiment.settings
    breaks = settings.length_breaks_mm or (experiment.recaptures["length_mm"].median() or 1.0,)
    update = {"stratify_by": (*traits, *settings.traits), "length_breaks_mm": breaks}
    settings = settings.model_copy(update=update)
    classes = make_classes(settings)
    try:
        rows = estimate_summed(
            replace(experiment, settings=settings), "chapman", {"interval": "normal"}
        ).strata
    except (NoEstimateError, InputError):
        return None
    names = [row.stratum for row in rows]
    places = {classes.names.index(name): place for place, name in enumerate(names)}
    number = classes.number.replace_strict(places, default=None, return_dtype=pl.Int64)
    sizes, errors = np.array([(row.abundance, row.se) for row in rows], dtype=float).T
    return SamplingStrata(
        Classes(tuple(names), number), sizes, errors**2, listed(names, most=len(names))
    )


def _with_length_classes(sample: Sample, experiment: Experiment) -> Sample:
    steps = (sample.fish["length_mm"] // _CLASS_WIDTH_MM).unique().sort()[1:] * _CLASS_WIDTH_MM
    classes = length_classes(experiment.settings.length_breaks_mm or steps.to_list())
    name = classes.number.replace_strict(
        dict(enumerate(classes.names)), return_dtype=pl.Enum(classes.names)
    )
    return replace(sample, fish=sample.fish.with_columns(length_class=name))


def _shares(sample: Sample, columns: list[str], estimate: Estimate) -> Iterator[dict[str, Any]]:
    strata, fish = sample.strata, sample.fish
    totals = np.bincount(fish["stratum"], fish["weight"])
    groups = fish.group_by(columns).agg("stratum", "weight").sort(columns)
    for group in groups.iter_rows(named=True):
        places = group.pop("stratum")
        within = np.bincount(places, group.pop("weight"), len(totals)) / totals
        share = stratified_share(within.clip(max=1), totals, strata.sizes, strata.variances)
        row = {**group, "sampled": len(places), "share": share.value, "share_se": share.se}
        if estimate.abundance is not None:
            row["abundance"], row["abundance_se"] = share.of(estimate.abundance, estimate.se or 0)
        yield {**row, "source": sample.source}
