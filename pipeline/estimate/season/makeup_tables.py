"""The run by sex, age and length, as tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.selectivity import cumulative_share
from pipeline.estimate.composition import mean_length, stratified_share
from pipeline.estimate.season.classes import length_classes
from pipeline.estimate.season.diagnostics import three_samples
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.makeup import Makeup, Sample
from pipeline.wording import listed
from schemas.estimate import Estimate
from schemas.tables.estimate import Composition, LengthDistributions, MeanLengths

_GROUPINGS = {
    "sex": ["sex"],
    "age": ["age"],
    "sex and age": ["sex", "age"],
    "length": ["length_class"],
}
_CLASS_WIDTH_MM = 50


def tabulate_composition(
    makeup: Makeup, experiment: Experiment, estimate: Estimate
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


def tabulate_mean_lengths(makeup: Makeup) -> pl.DataFrame:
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
