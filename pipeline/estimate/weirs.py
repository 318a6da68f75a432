"""Correct weir recaptures for missed marks, using the share of radio tags that crews missed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pipeline.estimate.checks import check_counts, check_whole
from pipeline.wording import counted, listed
from schemas.estimate import Unrecorded
from schemas.problems import InputError, Problem

_COUNTS = ("external_seen", "radio_seen", "radio_passed", "radio_unrecorded")
_MIN_RADIO_TAGS = 10
"""Dividing by a detection rate measured on fewer radio tags inflates the recaptures."""


@dataclass(frozen=True, kw_only=True)
class WeirGroup:
    """The marks seen at a group of weirs whose crews are equally likely to see a mark.

    The share of passing radio tags that the crews saw is used to estimate how many external marks
    they missed.

    Parameters
    ----------
    name : str
        The group's name, for messages.
    external_seen : int
        Marks that the crews saw on fish without a radio tag.
    radio_seen : int
        Radio-tagged fish that the crews saw.
    radio_passed : int
        Radio-tagged fish that passed, according to telemetry, while crews were recording marks.
    radio_unrecorded : int, default 0
        Other radio-tagged fish, which passed while fish were counted but marks were not recorded.

    References
    ----------
    Smith and Liller. 2017. ADF&G Fishery Data Series 17-22 (Kuskokwim River).

    Examples
    --------
    At the Kwethluk and Tuluksak weirs in 2015, crews saw 32 of 38 radio tags. Their 40 external
    marks therefore represent 47.5, which with the radio tags makes 85.5 recaptures:

    >>> from pipeline.estimate import Tally, pooled_estimate
    >>> weir = WeirGroup(name="Lower river", external_seen=40, radio_seen=32, radio_passed=38)
    >>> pooled_estimate(Tally(marked=1038, examined=8874, weirs=[weir])).recaptured
    85.5
    """

    name: str
    external_seen: int
    radio_seen: int
    radio_passed: int
    radio_unrecorded: int = 0


@dataclass(frozen=True)
class Crew:
    """A weir group's counts, after the `unrecorded` setting has been applied."""

    name: str
    external_seen: int
    radio_seen: int
    radio_trials: int
    """The radio tags that the crew is assumed to have had a chance to see."""
    radio_passed: int
    """Every radio tag that passed among the fish examined."""

    @property
    def detection(self) -> float:
        """The share of passing marks that the crew saw."""
        return self.radio_seen / self.radio_trials if self.radio_trials else 1.0

    @property
    def external_passed(self) -> float:
        """The estimated number of external marks that passed, seen or not."""
        return self.external_seen / self.detection

    @property
    def variance(self) -> float:
        """The variance of `external_passed`, from both the marks seen and the detection rate."""
        odds = (1 - self.detection) / self.detection
        return self.external_passed * odds * (1 + self.external_passed / max(self.radio_trials, 1))


def check_groups(groups: Sequence[WeirGroup]) -> Iterator[Problem]:
    """Report counts that are not whole, and crews that saw more radio tags than passed."""
    for group in groups:
        counts = {f"{field} of {group.name}": getattr(group, field) for field in _COUNTS}
        if problems := list(check_counts(counts)) or list(check_whole(counts)):
            yield from problems
        elif group.radio_seen > group.radio_passed:
            yield Problem(
                f"The crews of {group.name} saw {group.radio_seen} radio tags, but only "
                f"{group.radio_passed} passed.",
                "radio_passed is every radio tag that passed, those seen included.",
            )


def prepare_crews(
    groups: Sequence[WeirGroup], unrecorded: Unrecorded
) -> tuple[tuple[Crew, ...], tuple[str, ...]]:
    """Prepare the weir groups for the correction, and return warnings about them.

    A group that saw no radio tag has no detection rate, so it is pooled with the group that saw
    most. Groups with few radio tags are pooled with each other.
    """
    crews = [_crew(group, unrecorded) for group in groups]
    warnings = []
    if unrecorded == "ignored" and (left := sum(group.radio_unrecorded for group in groups)):
        warnings.append(
            f"{counted(int(left), 'radio tag')} passed while marks were not being recorded. The "
            "external marks that passed with them are missing from the recaptures, which biases "
            'the estimate upward; unrecorded = "missed" allows for them.'
        )
    crews = [crew for crew in crews if crew.external_seen or crew.radio_passed]
    saw_none = [crew for crew in crews if not crew.radio_seen]
    saw_some = sorted((crew for crew in crews if crew.radio_seen), key=lambda c: c.radio_seen)
    names = listed(crew.name for crew in saw_none)
    if saw_none and saw_some:
        warnings.append(
            f"No radio tag was seen at {names}, so the share of marks missed there comes from "
            f"pooling with {saw_some[-1].name}."
        )
        crews = [*saw_some[:-1], _merge([saw_some[-1], *saw_none])]
    elif any(crew.radio_trials for crew in saw_none):
        raise InputError(
            Problem(
                f"Radio tags passed {names} but the crews saw none of them, so the external marks "
                "that they missed cannot be estimated.",
                "Estimate from the radio tags alone.",
            )
        )
    elif saw_none:
        warnings.append(
            f"No radio tag passed {names} while marks were recorded, so nothing shows how many "
            "marks were missed. None are allowed for, and the estimate may be too high."
        )
    small = [crew for crew in crews if 0 < crew.radio_trials < _MIN_RADIO_TAGS]
    if len(small) > 1:
        crews = [*(crew for crew in crews if crew not in small), _merge(small)]
        if len({crew.detection for crew in small}) > 1:
            warnings.append(
                f"Fewer than {_MIN_RADIO_TAGS} radio tags passed each of {crews[-1].name}, so they "
                "share one estimate of the share of marks missed."
            )
    return tuple(crews), tuple(warnings)


def _crew(group: WeirGroup, unrecorded: Unrecorded) -> Crew:
    passed = int(group.radio_passed + group.radio_unrecorded)
    trials = passed if unrecorded == "missed" else int(group.radio_passed)
    return Crew(group.name, int(group.external_seen), int(group.radio_seen), trials, passed)


def _merge(crews: Sequence[Crew]) -> Crew:
    return Crew(
        listed(crew.name for crew in crews),
        sum(crew.external_seen for crew in crews),
        sum(crew.radio_seen for crew in crews),
        sum(crew.radio_trials for crew in crews),
        sum(crew.radio_passed for crew in crews),
    )
