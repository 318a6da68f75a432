"""Which fish stand for the run in its composition: whichever the selectivity tests allow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.selectivity import Selectivity, effective_size
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.classes import (
    Classes,
    NoEstimateError,
    classes_of,
    length_classes,
    weigh_samples,
)
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.summed import estimate_summed
from pipeline.wording import listed
from schemas.problems import InputError
from schemas.settings.estimate import Trait

_SOURCES = {"marked": "the marked fish", "examined": "the fish examined"}


@dataclass(frozen=True)
class Strata:
    """Classes within which an event took fish alike, with each one's abundance."""

    classes: Classes
    sizes: Floats
    variances: Floats
    label: str = ""


_WHOLE_RUN = Strata(length_classes(()), np.ones(1), np.zeros(1))


@dataclass(frozen=True)
class Sample:
    """The fish that one grouping rests on, with `weight` and `stratum`."""

    fish: pl.DataFrame
    strata: Strata
    source: str
    is_biased: bool = False


class Makeup:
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
        self._strata: dict[tuple[Trait, ...], Strata | None] = {}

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

    def _stratify(self, traits: tuple[Trait, ...]) -> Strata | None:
        if traits not in self._strata:
            self._strata[traits] = _estimate_strata(self._experiment, traits)
        return self._strata[traits]


def _estimate_strata(experiment: Experiment, traits: tuple[Trait, ...]) -> Strata | None:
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
    return Strata(Classes(tuple(names), number), sizes, errors**2, listed(names, most=len(names)))
