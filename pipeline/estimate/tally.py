"""The totals of a two-event experiment, and their correction for lost and missed marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from pipeline.estimate.checks import (
    FEW_RECAPTURES,
    MAX_FISH,
    check_choice,
    check_counts,
    check_whole,
    format_count,
)
from pipeline.estimate.weirs import Crew, WeirGroup, check_groups, prepare_crews
from schemas.estimate import Unrecorded
from schemas.problems import Problem, raise_errors


@dataclass(frozen=True, kw_only=True)
class Tally:
    """The totals of one experiment, or of one stratum, for `pooled_estimate`.

    The numbers are checked when the estimate is made.

    Parameters
    ----------
    marked : float
        All fish released with a mark, including the radio-tagged ones.
    examined : float
        All fish examined in the second event, marks included.
    recaptured : float, optional
        The marks among the fish examined. Leave it out when `weirs` give the recaptures.
    examined_variance : float, default 0
        The variance of `examined`, if it was estimated from tower counts.
    radio_tagged : int, optional
        How many of `marked` had a radio tag. Give it with `radio_valid` to scale the marks.
    radio_valid : int, optional
        How many of `radio_tagged` stayed in the experiment.
    weirs : sequence of WeirGroup, optional
        What weir crews saw. These recaptures are corrected for missed marks.
    other_recaptures : float, default 0
        Recaptures in addition to those in `weirs`. They are not corrected.
    unrecorded : str, default "missed"
        How to treat radio tags that passed while a crew was not recording marks. "missed" counts
        them as missed by the crew. "ignored" does not, which biases the estimate upward.
    recapture_adjustment : float, default 0
        Added to the recaptures. The counts in `weirs` are whole numbers, so this holds the
        remainder, which may be negative, when some radio tags count by their probability.

    References
    ----------
    Eggers and Tracy. 2007. ADF&G Fishery Data Series 07-70 (Situk River).

    Smith and Liller. 2017. ADF&G Fishery Data Series 17-22 (Kuskokwim River).

    Examples
    --------
    Situk River coho salmon, 2005:

    >>> Tally(marked=355, radio_tagged=9, radio_valid=8, examined=1218, recaptured=10).marked
    355
    """

    marked: float
    examined: float
    recaptured: float | None = None
    examined_variance: float = 0.0
    radio_tagged: int | None = None
    radio_valid: int | None = None
    weirs: Sequence[WeirGroup] = ()
    other_recaptures: float = 0.0
    unrecorded: Unrecorded = "missed"
    recapture_adjustment: float = 0.0


@dataclass(frozen=True)
class Totals:
    """M, C and R after checking and correction, ready for the formulas."""

    tally: Tally
    marked: float
    examined: float
    recaptured: float
    crews: tuple[Crew, ...]
    subsample: tuple[int, int] | None
    """Radio tags (released, valid), if they are used to scale the external marks."""
    warnings: tuple[str, ...]

    @property
    def seen(self) -> float:
        """The number of distinct fish handled or counted. The abundance cannot be lower."""
        return self.marked + self.examined - self.recaptured

    @property
    def is_all_counted(self) -> bool:
        """Whether M, C and R were all counted, and none estimated."""
        return not (self.subsample or self.crews or self.tally.examined_variance)

    @property
    def marked_variance(self) -> float:
        """The variance of the scaled M. Only the marks without a radio tag are uncertain."""
        if self.subsample is None:
            return 0.0
        tagged, valid = self.subsample
        released, share = float(self.tally.marked), valid / tagged
        return (released - tagged) * share * (1 - share) * released / tagged

    @property
    def relative_variance(self) -> float:
        """The amount that scaled marks, expanded counts and missed marks add to Var(N) / N²."""
        return (
            self.marked_variance / self.marked**2
            + self.tally.examined_variance / self.examined**2
            + sum(crew.variance for crew in self.crews) / self.recaptured**2
        )


def correct_totals(tally: Tally) -> Totals:
    """Scale the marks and correct the recaptures. Raise InputError if no estimate is possible."""
    raise_errors(_check_numbers(tally))
    raise_errors(_check_design(tally))
    marked, subsample = float(tally.marked), None
    if tally.radio_tagged and tally.radio_valid is not None:
        marked = marked * tally.radio_valid / tally.radio_tagged
        if tally.radio_tagged < tally.marked:
            subsample = (int(tally.radio_tagged), int(tally.radio_valid))
    crews, notes = prepare_crews(tally.weirs, tally.unrecorded)
    recaptured = float(tally.recaptured or 0) + tally.other_recaptures + tally.recapture_adjustment
    recaptured += sum(crew.radio_passed + crew.external_passed for crew in crews)
    examined = float(tally.examined)
    raise_errors(_check_totals(marked, examined, recaptured))
    warnings = (*notes, *_warnings(marked, examined, recaptured))
    return Totals(tally, marked, examined, recaptured, crews, subsample, warnings)


def _check_numbers(tally: Tally) -> Iterator[Problem]:
    yield from check_counts({"marked": tally.marked, "examined": tally.examined})
    optional = ("recaptured", "radio_tagged", "radio_valid", "other_recaptures")
    yield from check_counts({n: v for n in optional if (v := getattr(tally, n)) is not None})
    yield from check_counts({"examined_variance": tally.examined_variance}, most=MAX_FISH**2)
    yield from check_counts({"recapture_adjustment": abs(tally.recapture_adjustment)})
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


def _warnings(marked: float, examined: float, recaptured: float) -> Iterator[str]:
    """Warn about totals that give an unreliable estimate."""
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
