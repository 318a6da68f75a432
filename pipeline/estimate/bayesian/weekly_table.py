"""The table that the spline estimator fits, and the checks of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.estimate.bayesian.metropolis import Flags
from pipeline.estimate.checks import check_counts, format_count
from pipeline.estimate.formulas import Floats
from pipeline.wording import counted, listed, suggestion
from schemas.estimator_names import Travel
from schemas.problems import Problem, raise_errors

MIN_STRATA = 4
MAX_STRATA = 200
_MIN_STRATA_IN_SEGMENT = 2
_MIN_RELEASES_RECAPTURED = 2


@dataclass(frozen=True)
class WeeklyTable:
    """Releases, recaptures and unmarked catch in consecutive strata of equal length."""

    strata: tuple[str, ...]
    released: Floats
    recaptured: Floats
    """One row for each stratum of release, and one column for each lag from 0."""
    unmarked: Floats
    """NaN where the catch is not known."""
    fished: Floats
    """The share of each stratum in which the second site was fishing."""
    in_season: Floats
    """The share of each stratum whose unmarked fish are part of the abundance."""
    jumps: tuple[int, ...] = ()
    """The index of the first stratum after each jump."""
    dropped_marks: float = 0.0
    """Marks that are part of the run, but whose recaptures are not used."""

    @property
    def is_in_run(self) -> Flags:
        """Whether any of each stratum's unmarked fish are part of the abundance."""
        return self.in_season > 0

    @property
    def is_counted(self) -> Flags:
        """Whether each stratum has a catch that says something about its run."""
        return np.asarray(~np.isnan(self.unmarked) & (self.fished > 0))

    @property
    def segments(self) -> list[range]:
        """The strata between jumps. Each range has a curve of its own."""
        return [range(*ends) for ends in pairwise((0, *self.jumps, len(self.strata)))]

    @property
    def recovered(self) -> Floats:
        """The recaptures made in each stratum."""
        rows, lags = np.indices(self.recaptured.shape)
        totals = np.bincount((rows + lags).ravel(), self.recaptured.ravel())
        return totals[: len(self.strata)].astype(float)

    @property
    def usual_travel(self) -> Travel:
        """The travel model to use when none is chosen."""
        return "free" if self.recaptured[:, 1:].any() else "diagonal"


def make_weekly_table(
    *,
    released: Sequence[float],
    recaptured: Sequence[Sequence[float]] | Sequence[float],
    unmarked: Sequence[float | None],
    strata: Sequence[str | int] | None = None,
    fished: Sequence[float] | None = None,
    jump_after: Sequence[str | int] = (),
    drop_releases: Sequence[str | int] = (),
    drop_unmarked: Sequence[str | int] = (),
) -> WeeklyTable:
    """Check a user's numbers and arrange them as a table. The arguments are those of `spline`."""
    size = len(unmarked)
    names = tuple(map(str, range(1, size + 1) if strata is None else strata))
    shares = [1.0] * size if fished is None else list(fished)
    rows = [np.array(row, dtype=object, ndmin=1).tolist() for row in recaptured]
    raise_errors(_check_shape(len(released), rows, size, names, len(shares)))
    catch = [np.nan if fish is None else fish for fish in unmarked]
    chosen = {"jump after": jump_after, "drop": (*drop_releases, *drop_unmarked)}
    raise_errors(
        [*_check_numbers(names, released, rows, catch, shares), *_check_names(names, chosen)]
    )
    marks, lags = np.zeros(size), np.zeros((size, len(rows[0])))
    marks[: len(rows)], lags[: len(rows)] = list(released), rows
    is_dropped = np.isin(names, [str(name) for name in drop_releases])
    dropped_marks = float(marks[is_dropped].sum())
    marks[is_dropped], lags[is_dropped] = 0, 0
    jumps = {names.index(str(name)) + 1 for name in jump_after} - {size}
    return WeeklyTable(
        strata=names,
        released=marks,
        recaptured=lags,
        unmarked=np.where(np.isin(names, [str(name) for name in drop_unmarked]), np.nan, catch),
        fished=np.array(shares, dtype=float),
        in_season=np.ones(size),
        jumps=tuple(sorted(jumps)),
        dropped_marks=dropped_marks,
    )


def _check_shape(
    releases: int, rows: list[list[float]], size: int, names: tuple[str, ...], shares: int
) -> Iterator[Problem]:
    if not rows or len(rows) != releases or len({len(row) for row in rows}) > 1 or not rows[0]:
        yield Problem(
            "recaptured does not match released.",
            "Give one row for each release, all of one length, with a count for each lag from 0.",
        )
    if releases > size:
        yield Problem(
            f"There are {releases} releases but only {size} unmarked catches.",
            "Give a catch for every stratum, or None where it is not known.",
        )
    for name, length in (("strata", len(names)), ("fished", shares)):
        if length != size:
            yield Problem(f"{name} has {length} items, not {size}.", "Give one for each catch.")
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        yield Problem(f"Stratum {listed(repeated)} is listed twice.", "Give each stratum once.")


def _check_numbers(
    names: tuple[str, ...],
    released: Sequence[float],
    rows: list[list[float]],
    catch: list[float],
    shares: list[float],
) -> Iterator[Problem]:
    for name, marks, row in zip(names, released, rows, strict=False):
        yield from check_counts({f"The release in stratum {name}": marks})
        yield from check_counts({f"Lag {k} of stratum {name}": fish for k, fish in enumerate(row)})
    for name, fish, share in zip(names, catch, shares, strict=True):
        if fish == fish:
            yield from check_counts({f"The unmarked catch in stratum {name}": fish})
        if any(check_counts({"": share}, most=1)):
            yield Problem(f"fished is {share} in stratum {name}.", "Give a share from 0 to 1.")


def _check_names(
    names: tuple[str, ...], chosen: dict[str, Sequence[str | int]]
) -> Iterator[Problem]:
    for action, picked in chosen.items():
        if isinstance(picked, str):
            yield Problem(f'The strata to {action} are the text "{picked}".', "Give a list.")
            continue
        for name in map(str, picked):
            if name not in names:
                remedy = suggestion(name, names) or f"They run from {names[0]} to {names[-1]}."
                yield Problem(f'There is no stratum "{name}" to {action}.', remedy)


def check_weekly_table(table: WeeklyTable, travel: Travel) -> Iterator[Problem]:
    """Report counts that are impossible, or too few for the model."""
    yield from _check_possible(table, travel)
    strata, is_counted = table.strata, table.is_counted
    has_catch = is_counted & (table.unmarked > 0)
    if len(strata) > MAX_STRATA:
        message = f"There are {len(strata)} strata, and the spline takes at most {MAX_STRATA}."
        yield Problem(message, "Use longer strata.")
    if has_catch.sum() < MIN_STRATA:
        yield Problem(
            f"Unmarked fish were caught in {counted(has_catch.sum(), 'stratum', 'strata')}, and "
            f"the spline needs {MIN_STRATA}.",
            "Use shorter strata, or Darroch's or Chapman's estimate.",
        )
        return
    if table.recaptured.any(axis=1).sum() < _MIN_RELEASES_RECAPTURED:
        yield Problem(
            "Fewer than two strata of releases have recaptures, so nothing shows how the chance "
            "of capture varies.",
            "Use shorter strata, or Chapman's estimate.",
        )
    for segment in table.segments:
        if has_catch[segment].sum() < _MIN_STRATA_IN_SEGMENT:
            yield Problem(
                f"The jumps leave {strata[segment[0]]} to {strata[segment[-1]]} with a catch in "
                "fewer than two strata, which is too few for a curve.",
                "Remove a jump.",
            )


def _check_possible(table: WeeklyTable, travel: Travel) -> Iterator[Problem]:
    size = len(table.strata)
    for index, name in enumerate(table.strata):
        marks, row = table.released[index], table.recaptured[index]
        if row.sum() > marks + 1e-9:
            yield Problem(
                f"Stratum {name} has more recaptures ({format_count(row.sum())}) than marks "
                f"released ({format_count(marks)}).",
                "Correct the counts, or drop that release.",
            )
        if row[size - index :].any():
            yield Problem(
                f"Marks from stratum {name} were recaptured after the last stratum.",
                "Add the later strata, with their unmarked catch.",
            )
    has_fish = (table.recovered > 0) | (table.unmarked > 0)
    for index in np.flatnonzero(has_fish & (table.fished == 0)).tolist():
        message = f"Fish were caught in stratum {table.strata[index]}, which was not fished."
        yield Problem(message, "Correct the counts, or the share fished.")
    late = table.recaptured[:, 1:].sum()
    if travel == "diagonal" and late:
        yield Problem(
            f"The diagonal model has only lag 0, but {format_count(late)} recaptures came later.",
            'Choose the travel model "free" or "lognormal".',
        )
    if travel == "lognormal" and not late:
        yield Problem(
            "Every recapture is at lag 0, so there are no travel times to fit.",
            'Choose the travel model "diagonal".',
        )
