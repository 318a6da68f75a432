"""Every test of an assumption that the season's data allow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.consistency import (
    check_equal_marking,
    check_equal_recapture,
    check_mixing,
    judge_consistency,
)
from pipeline.estimate.assumptions.selectivity import (
    Selectivity,
    check_lengths,
    check_sexes,
    effective_size,
)
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.axes import Axis, calendar_axis, recovery_axis, release_axis
from pipeline.estimate.season.classes import weigh_samples
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.matrix import cross_tabulate
from schemas.estimate import Diagnostic
from schemas.settings.estimate import Trait

TRAIT_COLUMNS: dict[Trait, str] = {"length": "length_mm", "sex": "sex"}


@dataclass(frozen=True)
class Traceable:
    """The marks whose recaptures can be told apart, and the days on which they can.

    The tests need whole fish. Where crews saw or missed external marks that nobody read, only
    the radio tags past the towers are such.
    """

    marks: pl.DataFrame
    recaptures: pl.DataFrame
    days: pl.DataFrame


def trace_marks(experiment: Experiment) -> Traceable:
    """Choose the marks that the tests compare."""
    marks, recaptures = experiment.marks.filter(pl.col("weight") > 0), experiment.recaptures
    at_tower = pl.col("site").is_in(experiment.event.towers)
    if experiment.unnamed.filter(at_tower).is_empty():
        return Traceable(marks, recaptures, experiment.days)
    days = experiment.days.filter(at_tower)
    return Traceable(marks.filter("is_radio"), recaptures.filter("is_radio", at_tower), days)


def check_consistency(experiment: Experiment, traceable: Traceable) -> list[Diagnostic]:
    """The three tests in each way that the strata allow, then their joint verdict."""
    settings = experiment.settings
    releases = {str(by): release_axis(experiment, by) for by in ("time", settings.release_strata)}
    recoveries = {"site": recovery_axis(experiment, "site"), "time": calendar_axis(experiment)}
    tests = list(
        _consistency_tests(traceable, _several(releases), _several(recoveries), settings.alpha)
    )
    return [*tests, judge_consistency(tests)]


def _several(axes: dict[str, Axis]) -> dict[str, Axis]:
    return {by: axis for by, axis in axes.items() if len(axis.names) > 1}


def _consistency_tests(
    traceable: Traceable, releases: dict[str, Axis], recoveries: dict[str, Axis], alpha: float
) -> Iterator[Diagnostic]:
    fish, read = pl.col("fish"), traceable.recaptures.drop_nulls("fish_id")

    def not_recaptured(rows: Axis) -> Floats:
        released = cross_tabulate(traceable.marks, pl.col("weight"), rows)
        return (released - cross_tabulate(read, fish, rows)).clip(min=0)

    for rows in list(releases.values())[-1:]:
        for by, columns in recoveries.items():
            matrix = cross_tabulate(read, fish, rows, columns)
            yield check_mixing(matrix, not_recaptured(rows), names=rows.names, by=by, alpha=alpha)
    for by, columns in recoveries.items():
        marked = cross_tabulate(traceable.recaptures, fish, columns)
        unmarked = (cross_tabulate(traceable.days, pl.col("examined"), columns) - marked).clip(
            min=0
        )
        yield check_equal_marking(marked, unmarked, names=columns.names, by=by, alpha=alpha)
    for by, rows in releases.items():
        recaptured = cross_tabulate(read, fish, rows)
        yield check_equal_recapture(
            recaptured, not_recaptured(rows), names=rows.names, by=by, alpha=alpha
        )


def three_samples(experiment: Experiment, column: str) -> dict[str, pl.DataFrame]:
    """The marked, examined and recaptured fish that have a value in the column, with weights."""
    marks = (
        experiment.marks.filter(pl.col("weight") > 0).drop_nulls(column).with_columns(weight=1.0)
    )
    return {
        "marked": marks,
        "examined": weigh_samples(experiment, pl.col(column).is_not_null()),
        "recaptured": marks.filter(IS_COUNTED_RECAPTURE),
    }


def check_selectivity(experiment: Experiment) -> dict[Trait, Selectivity]:
    """The tests of length and of sex, for each that was recorded on the marked fish."""
    alpha = experiment.settings.alpha
    found: dict[Trait, Selectivity] = {}
    marked, examined, recaptured = three_samples(experiment, "length_mm").values()
    if marked.height:
        lengths = (sample["length_mm"].to_numpy() for sample in (marked, examined, recaptured))
        weights = examined["weight"].to_numpy()
        found["length"] = check_lengths(*lengths, examined_weights=weights, alpha=alpha)
    samples = three_samples(experiment, "sex")
    if samples["marked"].height:
        found["sex"] = check_sexes(*map(_count_sexes, samples.values()), alpha=alpha)
    return found


def _count_sexes(sample: pl.DataFrame) -> Floats:
    """Females and males, scaled to the number of fish that a weighted sample is worth."""
    weights = sample["weight"].to_numpy()
    sexes = np.bincount((sample["sex"] == "M").to_numpy(), weights, 2)
    return np.asarray(sexes * effective_size(weights) / (weights.sum() or 1))
