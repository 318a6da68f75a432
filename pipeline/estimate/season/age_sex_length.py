"""Estimate the age, sex and length composition of the run.

The selectivity tests decide which event's fish represent the run. If both events were selective,
or the estimate is a sum over strata, the sample is weighted by each stratum's abundance.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.selectivity import Selectivity, cumulative_share, effective_size
from pipeline.estimate.composition import mean_length, stratified_share
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.assumption_tests import TRAIT_COLUMNS, three_samples
from pipeline.estimate.season.darroch import estimate_classes, expand_catch
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marking_schedule import run_at_marking_site
from pipeline.estimate.season.sample_periods import Integers, weigh_by_passage
from pipeline.estimate.season.strata import (
    Division,
    NoEstimateError,
    divide_experiment,
    estimate_summed,
    length_classes,
)
from pipeline.wording import counted, listed
from schemas.estimate import Estimate, Stratum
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
_MAX_SHARE_UNSAMPLED = 0.25


@dataclass(frozen=True)
class SamplingStrata:
    """Strata within which an event was not selective, with the abundance of each."""

    division: Division
    sizes: Floats
    variances: Floats


_FIRST = length_classes(()).number
_WHOLE_RUN = SamplingStrata(Division((), _FIRST, _FIRST), np.ones(1), np.zeros(1))


@dataclass(frozen=True)
class Sample:
    """The fish used for one grouping, each with a `weight`, a `period` and a `stratum`."""

    fish: pl.DataFrame
    strata: SamplingStrata
    source: str
    is_biased: bool = False


class CompositionSampler:
    """Chooses the sample for each grouping: an unselective event, or else a stratified sample."""

    def __init__(
        self, experiment: Experiment, tests: Mapping[Trait, Selectivity], estimate: Estimate
    ) -> None:
        self._experiment = experiment
        self._selective = {
            "marked": [trait for trait, test in tests.items() if test.case in ("III", "IV")],
            "examined": [
                trait
                for trait, test in tests.items()
                if test.case in ("II", "IV") or test.tests[0].holds is False
            ],
        }
        self._is_sex_void = "sex" in tests and tests["sex"].is_void
        is_uneven = any(
            test.name == "equal_marking_by_time" and test.holds is False
            for test in estimate.diagnostics
        )
        self._run = run_at_marking_site(experiment) if is_uneven else None
        self._sources = dict(_SOURCES)
        if self._run is not None:
            self._sources["marked"] += " (weighted by the passage when they were released)"
        self._passage = expand_catch(experiment, estimate)
        self._own = _WHOLE_RUN
        if experiment.settings.stratify_by and estimate.strata:
            is_summed = estimate.method != "darroch"
            rows = estimate.strata if is_summed else estimate_classes(experiment)
            self._own = _sampling_strata(experiment, rows)
        self._strata: dict[tuple[Trait, ...], SamplingStrata | None] = {}

    def sample(self, columns: list[str]) -> Sample | None:
        """Choose the fish to use for these columns. Return None if no fish has them."""
        events = {name: fish for name in _SOURCES if (fish := self._fish(name, columns)).height}
        if not events:
            return None
        if self._is_sex_void and "sex" in columns:
            if "examined" not in events:
                return replace(self._pool(events, _WHOLE_RUN), is_biased=True)
            events = {"examined": events["examined"]}
        if fair := {name: fish for name, fish in events.items() if not self._selective[name]}:
            return self._within_strata(fair, self._own) or self._pool(fair, _WHOLE_RUN)
        name = max(events, key=lambda name: (-len(self._selective[name]), events[name].height))
        best = {name: events[name]}
        own_traits = self._experiment.settings.traits
        is_own = set(columns) <= {TRAIT_COLUMNS[trait] for trait in own_traits}
        strata = self._stratify(own_traits if is_own else tuple(self._selective[name]))
        stratified = self._within_strata(best, strata)
        return stratified or replace(self._pool(best, _WHOLE_RUN), is_biased=True)

    def _within_strata(
        self, events: dict[str, pl.DataFrame], strata: SamplingStrata | None
    ) -> Sample | None:
        """Divide the events' fish among strata. Return None if some stratum has no fish."""
        if strata is None:
            return None
        sample = self._pool(events, strata)
        return sample if sample.fish["stratum"].n_unique() == len(strata.sizes) else None

    def _pool(self, events: dict[str, pl.DataFrame], strata: SamplingStrata) -> Sample:
        """Put the events' fish together. Each event's weights sum to its effective sample size."""
        parts, names, weight = [], strata.division.names, pl.col("weight")
        for name, fish in events.items():
            is_marked = name == "marked"
            size = effective_size(fish["weight"].to_numpy())
            part = fish.select(
                *("sex", "age", "length_mm", weight / weight.sum() * size),
                period=-1 - pl.col("period") if is_marked else "period",
                stratum=strata.division.of_marks if is_marked else strata.division.of_examined,
            )
            parts.append(part)
        source = listed(self._sources[name] for name in events)
        source += f", in strata of {listed(names, most=len(names))}" if names else ""
        return Sample(
            pl.concat(parts, how="vertical_relaxed").drop_nulls("stratum"), strata, source
        )

    def _fish(self, event: str, columns: list[str]) -> pl.DataFrame:
        """Select one event's fish that have the columns, each with a `period` and a `weight`."""
        experiment, has_values = self._experiment, pl.all_horizontal(pl.col(columns).is_not_null())
        if event == "examined":
            samples = experiment.samples.filter(has_values)
            return weigh_by_passage(samples, self._passage, experiment.settings.stratum_days)
        marks = experiment.marks.filter("is_valid", has_values)
        if self._run is None:
            return marks.with_columns(weight=1.0, period=0)
        at_release = (marks.with_columns(date="released"), self._run)
        samples, days = (rows.with_columns(site=pl.lit("")) for rows in at_release)
        return weigh_by_passage(samples, days, experiment.settings.stratum_days)

    def _stratify(self, traits: tuple[Trait, ...]) -> SamplingStrata | None:
        if self._own is not _WHOLE_RUN and set(traits) <= set(self._experiment.settings.traits):
            return self._own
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
        f"The composition by {listed(biased)} may be biased: its sample was selective or its "
        "sexes unreliable, and the data are too few to correct it."
    )
    table = pl.DataFrame(rows, schema=Composition.dtypes()).fill_nan(None)
    warnings = [warning] * bool(biased)
    if any(_SOURCES["examined"] in row["source"] for row in rows):
        warnings += _warn_about_unsampled(experiment)
    return Composition.conform(table), warnings


def _warn_about_unsampled(experiment: Experiment) -> Iterator[str]:
    """Warn if many fish passed a sampled site long before or after any sample."""
    days = experiment.days.select("site", "date", "examined").sort("date")
    sampled = experiment.samples.select("site", "date", sampled_on="date").sort("date")
    reach = experiment.settings.stratum_days
    nearest = days.join_asof(
        sampled, on="date", by="site", strategy="nearest", check_sortedness=False
    )
    is_far = (pl.col("date") - pl.col("sampled_on")).dt.total_days().abs() > reach
    share = float(nearest.filter(is_far)["examined"].sum()) / experiment.examined
    if share > _MAX_SHARE_UNSAMPLED:
        yield (
            f"{share:.0%} of the fish examined passed more than {counted(reach, 'day')} from any "
            "sample. The nearest samples stand for them, so the composition is biased if it "
            "changed in that time."
        )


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
    stratified = replace(experiment, settings=settings.model_copy(update=update))
    try:
        estimate = estimate_summed(stratified, "chapman", {"interval": "normal"})
    except (NoEstimateError, InputError):
        return None
    return _sampling_strata(stratified, estimate.strata)


def _sampling_strata(experiment: Experiment, rows: Sequence[Stratum]) -> SamplingStrata:
    """Take the strata of a summed estimate, which leaves out any that have no fish."""
    every, names = divide_experiment(experiment), tuple(row.stratum for row in rows)
    places = {every.names.index(name): place for place, name in enumerate(names)}
    of_marks, of_examined = (
        number.replace_strict(places, default=None, return_dtype=pl.Int64)
        for number in (every.of_marks, every.of_examined)
    )
    sizes, errors = np.array([(row.abundance, row.se) for row in rows], dtype=float).T
    return SamplingStrata(Division(names, of_marks, of_examined), sizes, errors**2)


def _with_length_classes(sample: Sample, experiment: Experiment) -> Sample:
    steps = (sample.fish["length_mm"] // _CLASS_WIDTH_MM).unique().sort()[1:] * _CLASS_WIDTH_MM
    classes = length_classes(experiment.settings.length_breaks_mm or steps.to_list())
    name = classes.number.replace_strict(
        dict(enumerate(classes.names)), return_dtype=pl.Enum(classes.names)
    )
    return replace(sample, fish=sample.fish.with_columns(length_class=name))


def _shares(sample: Sample, columns: list[str], estimate: Estimate) -> Iterator[dict[str, Any]]:
    strata, fish = sample.strata, sample.fish
    stratum, weight = fish["stratum"].to_numpy(), fish["weight"].to_numpy()
    period = np.unique(fish["period"].to_numpy(), return_inverse=True)[1]
    groups = fish.with_row_index().group_by(columns).agg("index").sort(columns)
    for group in groups.iter_rows(named=True):
        is_in_class = np.zeros(fish.height)
        is_in_class[group.pop("index")] = 1
        within = [
            _weighted_share(is_in_class, weight * (stratum == index), period)
            for index in range(len(strata.sizes))
        ]
        shares, sizes = zip(*within, strict=True)
        share = stratified_share(shares, sizes, strata.sizes, strata.variances)
        row = {**group, "sampled": int(is_in_class.sum()), "share": share.value}
        if estimate.abundance is not None:
            row["abundance"], row["abundance_se"] = share.of(estimate.abundance, estimate.se or 0)
        yield {**row, "share_se": share.se, "source": sample.source}


def _weighted_share(is_in_class: Floats, weight: Floats, period: Integers) -> tuple[float, float]:
    """Return a class's weighted share, and the size of a simple random sample as precise as it.

    Each period was sampled separately, so only the variation within periods counts.
    """
    share = min(float(weight @ is_in_class / weight.sum()), 1)
    errors = weight * (is_in_class - share) / weight.sum()
    errors -= (np.bincount(period, errors) / np.bincount(period))[period]
    fish, periods = int(np.count_nonzero(weight)), np.unique(period[weight > 0]).size
    if fish <= periods:
        return share, fish
    variance = float(errors @ errors) * fish / (fish - periods)
    return share, 1 + max(share * (1 - share), 1e-9) / max(variance, 1e-15)
