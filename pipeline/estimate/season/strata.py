"""Divide a season into strata, and add up a pooled estimate for each stratum.

`EventStrata` divide one event by time or place. `Classes` divide the fish of both events by sex or
length. A `Division` is the strata of a summed estimate, of either kind.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from pipeline.estimate.assumptions.selectivity import effective_size
from pipeline.estimate.formulas import Floats, abundance
from pipeline.estimate.intervals import IntervalOptions
from pipeline.estimate.pooled import summed_estimate
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import name_spans
from pipeline.estimate.season.sample_periods import Integers, weigh_by_passage
from pipeline.estimate.season.second_event import on_days
from pipeline.estimate.season.site_strata import divide_long_place, find_places, nearest_marks
from pipeline.estimate.tally import Tally
from pipeline.wording import counted, day_name, listed
from schemas.estimate import Estimate, PooledMethod, Pooling
from schemas.settings.estimate_settings import EstimateSettings

_SEX_NAMES = {"F": "females", "M": "males"}
_MAX_SHARE_OUTSIDE_STRATUM = 0.1


@dataclass(frozen=True)
class EventStrata:
    """The strata of one event, in order."""

    names: tuple[str, ...]
    number: pl.Expr
    """Each row's index in `names`."""


class NoEstimateError(Exception):
    """The data are too few for the chosen design. The run continues and reports the reason."""

    def __init__(self, why: str, pooling: Pooling | None = None) -> None:
        super().__init__(why)
        self.pooling = pooling


@dataclass(frozen=True)
class Classes:
    """A division of fish into classes of sex, length or both."""

    names: tuple[str, ...]
    number: pl.Expr
    """Each fish's index in `names`; null if its sex or length is unknown."""

    def total(self, fish: pl.DataFrame, weight: str) -> Floats:
        """Sum the weights in each class, ignoring fish of unknown class."""
        known = fish.select(weight, number=self.number).drop_nulls()
        return np.bincount(known["number"], known[weight], len(self.names)).astype(float)

    def shares(self, fish: pl.DataFrame, weight: str, who: str) -> Floats:
        """Calculate each class's share of the fish. `who` names the fish in the error message."""
        if len(self.names) == 1:
            return np.ones(1)
        totals = self.total(fish, weight)
        if not totals.any():
            raise NoEstimateError(f"None of the {who} has the sex or length that the strata need.")
        return np.asarray(totals / totals.sum())


@dataclass(frozen=True)
class Division:
    """The strata of a summed estimate. Each expression gives a row's index in `names`."""

    names: tuple[str, ...]
    of_marks: pl.Expr
    of_examined: pl.Expr
    """For the days, samples and recaptures of the second event."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class StratumCounts:
    """M, C and R by stratum."""

    names: tuple[str, ...]
    marked: Floats
    examined: Floats
    recaptured: Floats
    uncertainty: float = 0.0
    """1/n of the sample that divided C, if one did."""
    warnings: tuple[str, ...] = ()

    def sizes(self, method: PooledMethod) -> Floats:
        """Calculate each stratum's abundance."""
        if not (self.recaptured > 0).all():
            empty = self.names[int(self.recaptured.argmin())]
            raise NoEstimateError(f"The stratum {empty} has no recaptures. Use wider strata.")
        return abundance(method, self.marked, self.examined, self.recaptured)


def estimate_summed(
    experiment: Experiment, method: PooledMethod, options: IntervalOptions
) -> Estimate:
    """Add up the estimates of the strata. The variance includes errors that they share."""
    split = split_experiment(experiment)
    sizes, shares = split.sizes(method), split.examined / split.examined.sum()
    shared = experiment.relative_variance
    extra = shared * sizes.sum() ** 2 + subsampling_variance(sizes, shares, split.uncertainty)
    # Strata are simulated independently, so divide the shared variance among them.
    each = extra / (sizes**2).sum()
    rows = zip(split.names, split.marked, split.examined, split.recaptured, strict=True)
    tallies = {
        name: Tally(marked=m, examined=c, recaptured=r, examined_variance=each * c**2)
        for name, m, c, r in rows
    }
    estimate = summed_estimate(tallies, method=method, **options)
    own = shared + split.uncertainty * (1 - shares) / shares
    strata = tuple(
        row.model_copy(update={"se": math.sqrt(max((row.se or 0) ** 2 + change, 0))})
        for row, change in zip(estimate.strata, (own - each) * sizes**2, strict=True)
    )
    warnings = (*split.warnings, *estimate.warnings)
    return estimate.model_copy(update={"strata": strata, "warnings": warnings})


def split_experiment(experiment: Experiment) -> StratumCounts:
    """Divide M, C and R into the strata that the settings ask for, dropping empty strata."""
    split = _by_class(experiment) if experiment.settings.traits else _by_event(experiment)
    used = (split.marked > 0) | (split.examined > 0)
    names = tuple(name for name, is_used in zip(split.names, used, strict=True) if is_used)
    return replace(
        split,
        names=names,
        marked=split.marked[used],
        examined=split.examined[used],
        recaptured=split.recaptured[used],
    )


def _by_class(experiment: Experiment) -> StratumCounts:
    """Divide M, C and R by sex or length. Fish of unknown class are prorated."""
    classes = make_classes(experiment.settings)
    samples = weigh_samples(experiment, classes.number.is_not_null())
    return StratumCounts(
        classes.names,
        experiment.marked * classes.shares(experiment.marks, "weight", "marked fish"),
        experiment.examined * classes.shares(samples, "weight", "fish in samples"),
        experiment.recaptured * classes.shares(_measured(experiment), "fish", "recaptures"),
        share_uncertainty(samples, experiment.examined),
    )


def _measured(experiment: Experiment) -> pl.DataFrame:
    """List the recaptures' sexes and lengths. Those of the second event fill any gaps."""
    traits = ("sex", "length_mm")
    captures = on_days(experiment.event.captures, experiment.days).select("fish_id", *traits)
    again = captures.group_by("fish_id").agg(pl.col(traits).drop_nulls().first())
    read = experiment.recaptures.join(
        again, on="fish_id", how="left", suffix="_again", maintain_order="left"
    ).select("fish", *(pl.coalesce(trait, f"{trait}_again") for trait in traits))
    is_short = pl.col("length_mm") < (experiment.settings.min_length_mm or 0)
    unread = captures.filter(pl.col("fish_id").is_null(), ~is_short.fill_null(False))
    return pl.concat([read, unread.with_columns(fish=1.0).select(read.columns)])


def _by_event(experiment: Experiment) -> StratumCounts:
    """Divide M, C and R by time or site. Warn if many recaptures fall outside their stratum."""
    strata, recaptures = divide_experiment(experiment), experiment.recaptures

    def total(rows: pl.DataFrame, stratum: pl.Expr, weight: str) -> Floats:
        return Classes(strata.names, stratum).total(rows, weight)

    has_strayed = strata.of_marks != strata.of_examined
    strays = recaptures.drop_nulls("fish_id").select(has_strayed.mean()).item() or 0
    by = experiment.settings.stratify_by[0]
    axes = ' with release_strata = "place" and recovery_strata = "site"' * (by == "site")
    warning = (
        f"{strays:.0%} of the recaptures fell outside their own {by} stratum, which a sum over "
        f'strata assumes they do not. method = "darroch"{axes} allows for it.'
    )
    return StratumCounts(
        strata.names,
        total(experiment.marks, strata.of_marks, "weight"),
        total(experiment.days, strata.of_examined, "examined"),
        total(recaptures, strata.of_examined, "fish"),
        warnings=strata.warnings + (warning,) * (strays > _MAX_SHARE_OUTSIDE_STRATUM),
    )


def divide_experiment(experiment: Experiment) -> Division:
    """Make the strata that `stratify_by` asks for."""
    settings, periods = experiment.settings, experiment.periods
    if "site" in settings.stratify_by:
        return _divide_by_site(experiment)
    if "time" in settings.stratify_by:
        spans = name_spans(experiment.marks, periods.of_release(), "released")
        names = tuple(
            spans.get(index, day_name(start)) for index, start in enumerate(periods.starts)
        )
        return Division(names, periods.of_release(), periods.of_recovery())
    classes = make_classes(settings)
    return Division(classes.names, classes.number, classes.number)


def _divide_by_site(experiment: Experiment) -> Division:
    """Give each place of release to the site that recaptured most of its marks.

    A site that gets no place joins the stratum that most of its recaptures came from.
    """
    marks, sites = experiment.marks, stratify_recoveries(experiment, "site")
    places = find_places(marks)
    read = experiment.recaptures.drop_nulls("fish_id")
    read = read.select("fish", site=sites.number, place=_by_fish(marks, places.numbers))
    found = np.zeros((len(places.names), len(sites.names)))
    np.add.at(found, (read["place"].to_numpy(), read["site"].to_numpy()), read["fish"].to_numpy())
    home = found.argmax(axis=1)
    if len(set(home[found.any(axis=1)])) < 2:
        raise NoEstimateError(
            'stratify_by = "site" needs marks that were released in separate places and recaptured '
            "at separate sites. Give each area its own site in counts and recoveries, and each "
            "release its reach or position in tags."
        )
    of_marks, is_lost = home[places.numbers], found.sum(axis=1)[places.numbers] == 0
    warnings = []
    if is_lost.any():
        nearest = nearest_marks(marks.filter(is_lost), marks.filter(~is_lost))
        lost = listed(places.names[place] for place in np.unique(places.numbers[is_lost]))
        if (nearest < 0).any():
            raise NoEstimateError(
                f"No mark released at {lost} was recaptured, so those marks belong to no site. "
                "Give their positions in tags, or leave out stratify_by."
            )
        of_marks[is_lost] = of_marks[~is_lost][nearest]
        warnings.append(
            f"No mark released at {lost} was recaptured, so the nearest release decided the site "
            f"of {counted(int(is_lost.sum()), 'mark')}. If no site examined those fish, the "
            "estimate is unreliable."
        )
    of_sites = np.arange(len(sites.names))
    is_joined = found.any(axis=0) & ~np.isin(of_sites, of_marks)
    of_sites[is_joined] = home[found.argmax(axis=0)][is_joined]
    kept, of_sites = np.unique(of_sites, return_inverse=True)
    names = (" + ".join(np.array(sites.names)[of_sites == index]) for index in range(len(kept)))
    return Division(
        tuple(names),
        _by_fish(marks, np.searchsorted(kept, of_marks)),
        sites.number.replace_strict(dict(enumerate(of_sites.tolist())), default=None),
        tuple(warnings),
    )


def _by_fish(marks: pl.DataFrame, numbers: Integers) -> pl.Expr:
    """Look up a number for each marked fish."""
    return pl.col("fish_id").replace_strict(marks["fish_id"], pl.Series(numbers), default=None)


def stratify_releases(experiment: Experiment, by: str) -> EventStrata:
    """Stratify the marks by time, bank, place of release, or stretch of a single long place."""
    marks = experiment.marks
    if by == "time":
        period = experiment.periods.of_release()
        return _numbered(period, name_spans(marks, period, "released"))
    if by == "bank":
        return stratify_by_name(marks, pl.col("bank").fill_null("bank not recorded"))
    places = divide_long_place(marks) if by == "stretch" else find_places(marks)
    return EventStrata(places.names, _by_fish(marks, places.numbers))


def stratify_recoveries(experiment: Experiment, by: str) -> EventStrata:
    """Stratify the fish examined by time, or by site in alphabetical order."""
    if by == "site":
        return stratify_by_name(experiment.days, pl.col("site"))
    return _recovery_periods(experiment, experiment.periods.of_recovery())


def stratify_by_calendar(experiment: Experiment) -> EventStrata:
    """Stratify the second event by its own dates, regardless of the marking season's length."""
    days_in = (pl.col("date") - pl.lit(experiment.days["date"].min())).dt.total_days()
    return _recovery_periods(experiment, days_in // experiment.settings.stratum_days)


def _recovery_periods(experiment: Experiment, period: pl.Expr) -> EventStrata:
    days = pl.concat([experiment.days.select("date"), experiment.recaptures.select("date")])
    return _numbered(period, name_spans(days, period, "date"))


def _numbered(key: pl.Expr, names: dict[int, str]) -> EventStrata:
    places = {index: place for place, index in enumerate(names)}
    return EventStrata(
        tuple(names.values()), key.replace_strict(places, default=None, return_dtype=pl.Int64)
    )


def stratify_by_name(rows: pl.DataFrame, name: pl.Expr) -> EventStrata:
    """Make one stratum for each distinct name in the rows, in alphabetical order."""
    names = tuple(rows.select(name.unique().sort()).to_series())
    places = {word: place for place, word in enumerate(names)}
    return EventStrata(names, name.replace_strict(places, default=None, return_dtype=pl.Int64))


def make_classes(settings: EstimateSettings) -> Classes:
    """Return the classes that the settings ask for, or a single class if they ask for none."""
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
    """Make length classes. Each break is the shortest length of a new class.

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
    """Select the usable samples, and weight each by the number of fish examined it represents."""
    samples = experiment.samples.filter(is_usable)
    return weigh_by_passage(samples, experiment.days, experiment.settings.stratum_days)


def share_uncertainty(samples: pl.DataFrame, examined: float) -> float:
    """Calculate 1/n for a weighted sample, with the finite population correction."""
    size = effective_size(samples["weight"].to_numpy())
    return max(1 - size / examined, 0) / size


def subsampling_variance(sizes: Floats, shares: Floats, uncertainty: float) -> float:
    """Calculate the variance added to a sum over classes when a sample divides C among them."""
    if len(sizes) == 1:
        return 0.0
    used = shares > 0
    return max(float((sizes[used] ** 2 / shares[used]).sum() - sizes.sum() ** 2), 0) * uncertainty
