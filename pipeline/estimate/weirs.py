"""Marks that weir crews miss, measured by the radio tags that they miss."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pipeline.estimate.checks import check_counts, check_whole
from pipeline.wording import counted, listed
from schemas.estimate import Unrecorded
from schemas.problems import InputError, Problem

_COUNTS = ("external_seen", "radio_seen", "radio_passed", "radio_unrecorded")


@dataclass(frozen=True, kw_only=True)
class WeirGroup:
    """Weirs whose crews are alike at spotting marks.

    >>> WeirGroup(name="video", external_seen=40, radio_seen=32, radio_passed=38).radio_unrecorded
    0
    """

    name: str
    external_seen: int
    """Marks that the crews saw on fish without a radio tag."""
    radio_seen: int
    """Radio-tagged fish that the crews saw."""
    radio_passed: int
    """Radio-tagged fish that passed, by telemetry, while the crews were recording marks."""
    radio_unrecorded: int = 0
    """Further radio-tagged fish that passed while fish were counted but marks not recorded."""


@dataclass(frozen=True)
class Crew:
    """A weir group as it enters the estimate."""

    name: str
    external_seen: int
    radio_seen: int
    radio_trials: int
    """The radio tags that the crew is held to have had a chance to see."""
    radio_passed: int
    """Every radio tag that passed among the fish examined."""

    @property
    def detection(self) -> float:
        """The share of passing marks that the crew saw."""
        return self.radio_seen / self.radio_trials if self.radio_trials else 1.0

    @property
    def external_passed(self) -> float:
        """External marks that passed, seen or not."""
        return self.external_seen / self.detection

    @property
    def variance(self) -> float:
        """The error of `external_passed`: luck in what was seen, and in the measured detection."""
        odds = (1 - self.detection) / self.detection
        return self.external_passed * odds * (1 + self.external_passed / max(self.radio_trials, 1))


def check_groups(groups: Sequence[WeirGroup]) -> Iterator[Problem]:
    """Each group's counts must be whole, and its crew cannot see more than passed."""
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


def crews_of(
    groups: Sequence[WeirGroup], unrecorded: Unrecorded
) -> tuple[tuple[Crew, ...], tuple[str, ...]]:
    """The groups ready for correction, and warnings about how they were treated."""
    crews = [_crew(group, unrecorded) for group in groups]
    warnings = []
    if unrecorded == "ignored" and (left := sum(group.radio_unrecorded for group in groups)):
        warnings.append(
            f"{counted(int(left), 'radio tag')} passed while marks were not being recorded. The "
            "external marks that passed with them are missing from the recaptures, which biases "
            'the estimate upward; unrecorded = "missed" allows for them.'
        )
    crews = [crew for crew in crews if crew.external_seen or crew.radio_passed]
    blind = [crew for crew in crews if not crew.radio_seen]
    sighted = sorted((crew for crew in crews if crew.radio_seen), key=lambda c: c.radio_seen)
    names = listed(crew.name for crew in blind)
    if blind and sighted:
        warnings.append(
            f"No radio tag was seen at {names}, so the share of marks missed there comes from "
            f"pooling with {sighted[-1].name}."
        )
        crews = [*sighted[:-1], _merge([sighted[-1], *blind])]
    elif any(crew.radio_trials for crew in blind):
        raise InputError(
            Problem(
                f"Radio tags passed {names} but the crews saw none of them, so the external marks "
                "that they missed cannot be estimated.",
                "Estimate from the radio tags alone.",
            )
        )
    elif blind:
        warnings.append(
            f"No radio tag passed {names} while marks were recorded, so nothing shows how many "
            "marks were missed. None are allowed for, and the estimate may be too high."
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
