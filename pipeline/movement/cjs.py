"""Estimate survival and detection from capture histories, by the Cormack-Jolly-Seber model."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Literal

import numpy as np

from pipeline.movement.cjs_likelihood import (
    CjsDesign,
    Floats,
    Histories,
    Likelihood,
    Link,
    fit_rates,
    standard_errors,
)
from pipeline.wording import counted, listed, quote_value
from schemas.problems import InputError, Problem, raise_errors
from schemas.survival import CjsEstimate, Rate

Variation = Literal["occasion", "constant"]

MAX_OCCASIONS = 100
APPARENT_SURVIVAL = (
    "This is apparent survival. An adult that stops to spawn, turns off the route, is harvested or "
    "loses its tag counts the same as one that died."
)


def cormack_jolly_seber(
    histories: Sequence[str],
    animals: Sequence[float] | None = None,
    *,
    survival: Variation = "occasion",
    detection: Variation = "occasion",
    level: float = 0.95,
) -> CjsEstimate:
    """Estimate apparent survival and detection by maximum likelihood, with profile limits.

    Parameters
    ----------
    histories : sequence of str
        One character for each occasion: 1 if detected, 0 if not, and a dot if nobody was looking.
        An animal enters the study at its first 1.
    animals : sequence of float, optional
        The number of animals with each history, by default one. As in program MARK, a negative
        number means that they were not released after their last detection.
    survival, detection : {"occasion", "constant"}
        Whether each rate varies by occasion.
    level : float
        The level of the limits.

    Returns
    -------
    CjsEstimate
        If both rates vary, the last of each has no value, and `last_product` has their product.

    Raises
    ------
    InputError
        If the histories are not valid, or no animal was detected twice.

    References
    ----------
    Lebreton, Burnham, Clobert and Anderson (1992), Ecological Monographs 62:67-118.

    Examples
    --------
    >>> fit = cormack_jolly_seber(["111", "101", "110", "100"], [36, 9, 24, 31])
    >>> round(fit.survival[0].value, 3), round(fit.detection[0].value, 3)
    (0.75, 0.8)
    """
    counts = [1.0] * len(histories) if animals is None else list(animals)
    raise_errors(_input_problems(list(histories), counts, (survival, detection), level))
    codes, numbers = np.array([list(history) for history in histories]), np.array(counts, float)
    is_used = (codes == "1").any(axis=1) & (numbers != 0)
    unused = int(np.abs(numbers[~is_used]).sum())
    data = _as_histories(codes[is_used], numbers[is_used])
    if not data.travelled.any():
        remedy = "Survival needs animals that were detected again after their release."
        raise InputError(Problem("No history has more than one 1.", remedy))

    steps = codes.shape[1] - 1
    is_product = steps == 1 or survival == detection == "occasion"
    phi = list(range(steps)) if survival == "occasion" else [0] * steps
    p = [phi[-1] + 1 + step * (detection == "occasion") for step in range(steps)]
    design = CjsDesign(
        links=[Link(step, step + 1, rate) for step, rate in enumerate(phi)],
        detection=[None, *p[:-1], None if is_product else p[-1]],
        rates=p[-1] + 1 - is_product,
    )
    likelihood = Likelihood(design, data)
    fit = fit_rates(likelihood, level)
    columns = np.column_stack([fit.value, standard_errors(likelihood, fit), fit.lower, fit.upper])

    def rate(label: str, number: int | None) -> Rate:
        row = [math.nan] * 4 if number is None else columns[number].tolist()
        return Rate.from_numbers(label, row)

    def rates(labels: list[str], numbers: list[int], variation: Variation) -> tuple[Rate, ...]:
        known = [*numbers[:-1], None if is_product else numbers[-1]]
        if variation == "constant":
            return (rate("all", known[0]),)
        return tuple(map(rate, labels, known))

    intervals = [f"{n} to {n + 1}" for n in range(1, steps + 1)]
    # For AICc, MARK takes the sample size to be the number of releases.
    was_removed = (data.last_site < 0) & ~data.heard[:, -1]
    releases = data.animals @ (data.heard[:, :-1].sum(axis=1) - was_removed)
    deviance, size = -2 * fit.log_likelihood, design.rates
    spare = float(releases) - size - 1
    return CjsEstimate(
        survival=rates(intervals, phi, survival),
        detection=rates([str(n + 2) for n in range(steps)], p, detection),
        last_product=rate(intervals[-1], phi[-1]) if is_product else None,
        animals=float(data.animals.sum()),
        level=level,
        minus_2_log_likelihood=deviance,
        parameters=size,
        aicc=deviance + 2 * size + 2 * size * (size + 1) / spare if spare > 0 else None,
        warnings=tuple(_warnings(unused, int(np.isnan(fit.value).sum()))),
    )


def _as_histories(codes: np.typing.NDArray[np.str_], animals: Floats) -> Histories:
    """Convert a table of the characters 0, 1 and dot to the arrays that the likelihood takes."""
    heard, steps = codes == "1", np.arange(codes.shape[1] - 1)
    first, last = heard.argmax(axis=1), steps.size - heard[:, ::-1].argmax(axis=1)
    return Histories(
        animals=np.abs(animals),
        travelled=(steps >= first[:, None]) & (steps < last[:, None]),
        heard=heard,
        listening=(codes != ".").astype(np.float64),
        last_site=np.where(animals < 0, -1, last),
        is_located=np.zeros(animals.size, np.bool_),
        located_rate=np.full(codes.shape, -1),
    )


def _warnings(unused: int, unknown: int) -> Iterator[str]:
    if unused:
        yield f"Histories with no 1 say nothing, so {counted(unused, 'animal')} went unused."
    if unknown:
        yield (
            f"The histories cannot determine {counted(unknown, 'rate')}, and AICc may count too "
            "many. Remove any occasion with no detections, or make a rate constant."
        )


def _input_problems(
    histories: list[str], animals: list[float], variations: tuple[str, str], level: float
) -> Iterator[Problem]:
    if not 0 < level < 1:
        yield Problem(f"level is {level}.", "Give a number between 0 and 1, such as 0.95.")
    for variation in sorted(set(variations) - {"occasion", "constant"}):
        yield Problem(f'A rate cannot vary by "{variation}".', "Choose occasion or constant.")
    if len(animals) != len(histories):
        message = f"There are {len(histories)} histories but {len(animals)} numbers of animals."
        yield Problem(message, "Give one number for each history.")
    if not all(isinstance(number, Real) and math.isfinite(number) for number in animals):
        yield Problem("animals holds a value that is not a number.", "Give counts.")
    if bad := [str(h) for h in histories if not isinstance(h, str) or h.strip("01.")]:
        message = f"These are not capture histories: {listed(map(quote_value, bad))}."
        yield Problem(message, 'Give text of 0, 1 and dots, such as "1101".')
    elif len(lengths := {len(history) for history in histories}) > 1:
        message = f"The histories have different lengths: {listed(sorted(lengths))}."
        yield Problem(message, "Give each one a character for every occasion.")
    elif not 2 <= max(lengths, default=0) <= MAX_OCCASIONS:
        message = f"The histories have {counted(max(lengths, default=0), 'occasion')}."
        yield Problem(message, f"Give from 2 to {MAX_OCCASIONS}, counting the release.")
