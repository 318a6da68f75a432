"""Compare what was recorded about each recaptured fish with what was recorded at its marking."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.agreement import check_agreement, check_length_agreement
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.experiment import Experiment
from schemas.estimate import Diagnostic
from schemas.tables.estimate_tables import RecordAgreement

_CLASSED = ("sex", "color", "condition")


def pair_records(experiment: Experiment, column: str) -> pl.DataFrame:
    """List each fish's value `at_marking` and `at_recapture`, from the first recapture with one."""
    captures = experiment.event.captures
    if not captures[column].count():
        return pl.DataFrame(schema=["fish_id", "at_marking", "at_recapture"])
    value = pl.col(column)
    if column in ("color", "condition"):
        value = value.str.to_lowercase()
    later = captures.select("fish_id", at_recapture=value).drop_nulls()
    return (
        experiment.marks.select("fish_id", at_marking=value)
        .join(later.unique("fish_id", keep="first"), on="fish_id", maintain_order="left")
        .drop_nulls()
    )


def check_records(experiment: Experiment) -> list[Diagnostic]:
    """Test the agreement of each trait that was recorded in both events."""
    alpha = experiment.settings.alpha
    tests = [
        check_agreement(fish, trait=trait, classes=classes, alpha=alpha).test
        for trait, classes, fish in _cross_records(experiment)
    ]
    if (lengths := pair_records(experiment, "length_mm")).height:
        pairs = (lengths[name].to_numpy() for name in ("at_marking", "at_recapture"))
        tests.append(check_length_agreement(*pairs, alpha=alpha))
    return tests


def tabulate_agreement(experiment: Experiment) -> pl.DataFrame:
    """Tabulate the recaptured fish by their class in each event."""
    rows = [
        (trait, classes[i], classes[j], int(fish[i, j]), fish[i, j] / fish[i].sum())
        for trait, classes, fish in _cross_records(experiment)
        for i, j in np.argwhere(fish)
    ]
    return RecordAgreement.from_rows(
        dict(zip(RecordAgreement.dtypes(), r, strict=True)) for r in rows
    )


def _cross_records(experiment: Experiment) -> Iterator[tuple[str, list[str], Floats]]:
    """Yield each trait, its classes, and the fish by class at marking and at recapture."""
    for trait in _CLASSED:
        if (pairs := pair_records(experiment, trait)).height:
            values = pairs.drop("fish_id").to_numpy()
            classes, numbers = np.unique(values, return_inverse=True)
            fish = np.zeros((len(classes), len(classes)))
            np.add.at(fish, tuple(numbers.reshape(-1, 2).T), 1)
            yield trait, classes.tolist(), fish
