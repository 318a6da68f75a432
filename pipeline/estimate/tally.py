"""The totals of a two-event experiment, and what radio tags say about marks lost and missed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from pipeline.estimate.checks import (
    FEW_RECAPTURES,
    MOST_FISH,
    check_choice,
    check_counts,
    check_whole,
    format_count,
)
from pipeline.estimate.weirs import Crew, WeirGroup, check_groups, crews_of
from schemas.estimate import Unrecorded
from schemas.problems import Problem, raise_errors


@dataclass(frozen=True, kw_only=True)
class Tally:
    """The totals of one experiment, or of one stratum of it.

    >>> Tally(marked=355, radio_tagged=9, radio_valid=8, examined=1218, recaptured=10).marked
    355
    """

    marked: float
    """Every fish released with a mark, the radio-tagged ones included."""
    examined: float
    """Every fish examined in the second event, marks included."""
    recaptured: float | None = None
    """The marks among them. Leave it out when `weirs` give the recaptures."""
    examined_variance: float = 0.0
    """The variance of `examined`, where a counting tower estimates it."""
    radio_tagged: int | None = None
    """How many of `marked` carried a radio tag, when these stand for the rest."""
    radio_valid: int | None = None
    """How many of `radio_tagged` stayed in the experiment."""
    weirs: Sequence[WeirGroup] = ()
    """What weir crews saw, to be corrected for the marks that they missed."""
    other_recaptures: float = 0.0
    """Recaptures beside those of `weirs` that need no correction."""
    unrecorded: Unrecorded = "missed"


@dataclass(frozen=True)
class Totals:
    """A sound tally, corrected: M, C and R as the formulas take them."""

    tally: Tally
    marked: float
    examined: float
    recaptured: float
    crews: tuple[Crew, ...]
    subsample: tuple[int, int] | None
    """Radio tags (released, valid), where they stand for other marks as well."""
    warnings: tuple[str, ...]

    @property
    def seen(self) -> float:
        """The distinct fish handled or counted, below which no abundance can lie."""
        return self.marked + self.examined - self.recaptured

    @property
    def is_plain(self) -> bool:
        """Whether M, C and R were all counted, and none estimated."""
        return not (self.subsample or self.crews or self.tally.examined_variance)

    @property
    def marked_variance(self) -> float:
        """The error of scaling: only the marks without a radio tag are in doubt."""
        if self.subsample is None:
            return 0.0
        tagged, valid = self.subsample
        released, share = float(self.tally.marked), valid / tagged
        return (released - tagged) * share * (1 - share) * released / tagged

    @property
    def relative_variance(self) -> float:
        """What scaled marks, expanded counts and missed marks add to Var(N) / N²."""
        return (
            self.marked_variance / self.marked**2
            + self.tally.examined_variance / self.examined**2
            + sum(crew.variance for crew in self.crews) / self.recaptured**2
        )


def correct(tally: Tally) -> Totals:
    """Scale the marks and correct the recaptures, or refuse numbers that give no estimate."""
    raise_errors(_check_numbers(tally))
    raise_errors(_check_design(tally))
    marked, subsample = float(tally.marked), None
    if tally.radio_tagged and tally.radio_valid is not None:
        marked = marked * tally.radio_valid / tally.radio_tagged
        if tally.radio_tagged < tally.marked:
            subsample = (int(tally.radio_tagged), int(tally.radio_valid))
    crews, notes = crews_of(tally.weirs, tally.unrecorded)
    recaptured = float(tally.recaptured or 0) + tally.other_recaptures
    recaptured += sum(crew.radio_passed + crew.external_passed for crew in crews)
    examined = float(tally.examined)
    raise_errors(_check_totals(marked, examined, recaptured))
    warnings = (*notes, *_doubts(marked, examined, recaptured))
    return Totals(tally, marked, examined, recaptured, crews, subsample, warnings)


def _check_numbers(tally: Tally) -> Iterator[Problem]:
    yield from check_counts({"marked": tally.marked, "examined": tally.examined})
    optional = ("recaptured", "radio_tagged", "radio_valid", "other_recaptures")
    yield from check_counts({n: v for n in optional if (v := getattr(tally, n)) is not None})
    yield from check_counts({"examined_variance": tally.examined_variance}, most=MOST_FISH**2)
    yield from check_choice("unrecorded", tally.unrecorded, get_args(Unrecorded))
    yield from check_groups(tally.weirs)


def _check_design(tally: Tally) -> Iterator[Problem]:
    if tally.weirs and tally.recaptured is not None:
        yield Problem(
            "Both recaptured and weirs are given, which would count the recaptures twice.",
            "Leave out recaptured; give any made away from the weirs as other_recaptures.",
        )
    if not tally.weirs and tally.recaptured is None:
        yield Problem("recaptured is missing.", "Give it, or give weirs.")
    tagged, valid = tally.radio_tagged, tally.radio_valid
    if tagged is None or valid is None:
        if (tagged, valid) != (None, None):
            yield Problem("radio_tagged and radio_valid go together.", "Give both, or neither.")
        return
    yield from check_whole({"radio_tagged": tagged, "radio_valid": valid})
    passed = sum(group.radio_passed + group.radio_unrecorded for group in tally.weirs)
    if not 0 < valid <= tagged <= tally.marked:
        yield Problem(
            f"{format_count(valid)} valid radio tags of {format_count(tagged)}, "
            f"among {format_count(tally.marked)} "
            "marks, cannot scale the marks.",
            "radio_valid must be from 1 to radio_tagged, and marked includes the radio tags.",
        )
    elif passed > valid:
        yield Problem(
            f"{format_count(passed)} radio tags passed the weirs, but only "
            f"{format_count(valid)} are valid.",
            "Count each valid fish at one weir only.",
        )


def _check_totals(marked: float, examined: float, recaptured: float) -> Iterator[Problem]:
    if recaptured == 0:
        yield Problem(
            "There are no recaptures, so the data set no upper limit on the abundance and no "
            "estimate can be made.",
            "Examine more fish, or pool this with another stratum.",
        )
    elif recaptured < 1:
        yield Problem(f"recaptured is {recaptured:g}, less than one fish.", "Give a count.")
    if recaptured > marked:
        yield Problem(
            f"There are more recaptures ({format_count(recaptured)}) than marks "
            f"({format_count(marked)}).",
            "Count each marked fish once, and check that the numbers are not swapped.",
        )
    if recaptured > examined:
        yield Problem(
            f"There are more recaptures ({format_count(recaptured)}) than fish examined "
            f"({format_count(examined)}).",
            "examined is every fish examined, marks included.",
        )


def _doubts(marked: float, examined: float, recaptured: float) -> Iterator[str]:
    if recaptured < FEW_RECAPTURES:
        yield (
            f"With fewer than {FEW_RECAPTURES} recaptures "
            f"({format_count(recaptured)}), the estimate "
            "may be badly biased."
        )
    if recaptured == examined:
        yield (
            "Every fish examined was marked, so the estimate is only the number of marks and its "
            "standard error says nothing. Check that examined includes the unmarked fish."
        )
    elif recaptured == marked:
        yield (
            "Every mark was recaptured, so the estimate is only the number examined and its "
            "standard error says nothing. Check that marked includes the fish never seen again."
        )
