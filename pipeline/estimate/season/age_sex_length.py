"""Which fish stand for the run in its composition: whichever the selectivity tests allow.

The run by sex, age and length, as tables.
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
    classes_of,
    estimate_summed,
    length_classes,
    weigh_samples,
)
from pipeline.wording import listed
from schemas.estimate import Estimate
from schemas.problems import InputError
from schemas.settings.estimate_settings import Trait
from schemas.tables.estimate_tables import Composition, LengthDistributions, MeanLengths

_SOURCES = {"marked": "the marked fish", "examined": "the fish examined"}


@dataclass(frozen=True)
class SamplingStrata:
    """Classes within which an event took fish alike, with each one's abundance."""

    classes: Classes
    sizes: Floats
    variances: Floats
    label: str = ""


_WHOLE_RUN = SamplingStrata(length_classes(()), np.ones(1), np.zeros(1))


@dataclass(frozen=True)
class Sample:
    """The fish that one grouping rests on, with `weight` and `stratum`."""

    fish: pl.DataFrame
    strata: SamplingStrata
    source: str
    is_biased: bool = False


class CompositionSampler:
    """Chooses each grouping's sample: a fair event if one has the data, or else strata."""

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
        """The fish to use for these columns, or None if no fish has them."""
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
        """One event's fish, with weights that add up to what the sample is worth."""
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


def _estimate_strata(experiment: Experiment, traits: tuple[Trait, ...]) -> SamplingStrata | None:
    """Chapman's estimate by class: the study's own classes, or split at the recaptures' median."""
    settings = experiment.settings
    breaks = settings.length_breaks_mm or (experiment.recaptures["length_mm"].median() or 1.0,)
    update = {"stratify_by": (*traits, *settings.traits), "length_breaks_mm": breaks}
    settings = settings.model_copy(update=update)
    classes = classes_of(settings)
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


_GROUPINGS = {
    "sex": ["sex"],
    "age": ["age"],
    "sex and age": ["sex", "age"],
    "length": ["length_class"],
}
_CLASS_WIDTH_MM = 50


def tabulate_composition(
    makeup: CompositionSampler, experiment: Experiment, estimate: Estimate
) -> tuple[pl.DataFrame, list[str]]:
    """Each class's share and fish, and a warning if selectivity could not be allowed for."""
    rows: list[dict[str, Any]] = []
    biased = []
    for grouping, columns in _GROUPINGS.items():
        sample = makeup.sample(["length_mm"] if grouping == "length" else columns)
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


def tabulate_mean_lengths(makeup: CompositionSampler) -> pl.DataFrame:
    """Mean length of all fish, and by sex, age and both."""
    weight, rows = pl.col("weight"), []
    for columns in ([], ["sex"], ["age"], ["sex", "age"]):
        if sample := makeup.sample([*columns, "length_mm"]):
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
    """The three samples' cumulative lengths, as the tests compare them."""
    tables = [LengthDistributions.blank()]
    for name, fish in three_samples(experiment, "length_mm").items():
        if fish.height:
            steps = fish.group_by("length_mm").agg(sampled=pl.len()).sort("length_mm")
            arrays = (fish["length_mm"], fish["weight"], steps["length_mm"])
            shares = cumulative_share(*(values.to_numpy() for values in arrays))
            tables.append(steps.with_columns(sample=pl.lit(name), cumulative_share=shares))
    return LengthDistributions.conform(pl.concat(tables, how="diagonal_relaxed"))
