"""How often each interval covers the true abundance, in simulated experiments.

    python -m benchmarks.coverage [--seasons 4000] [--seed 1] [--only pooled]

Each season is drawn from a known population, with none of the estimators' code. The output is the
set of tables in docs/intervals.md.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from numpy.random import Generator

from pipeline.estimate import Tally, WeirGroup, darroch, pooled_estimate, summed_estimate
from schemas.estimate import Estimate, Interval, Unrecorded
from schemas.problems import InputError

DRAWS = 1_000


class Analysis(Protocol):
    """A function that estimates abundance from one simulated season."""

    def __call__(self, *, interval: Interval | None, draws: int, seed: int) -> Estimate: ...


@dataclass(frozen=True)
class Design:
    """A true abundance, and a function that simulates a season from it."""

    name: str
    abundance: int
    draw: Callable[[Generator, int], Analysis]


def counted(rng: Generator, size: int, *, marked: int, examined: int) -> Tally:
    """Simulate totals, with each fish marked and examined independently of the others."""
    marks = rng.binomial(size, marked / size)
    found, others = rng.binomial([marks, size - marks], examined / size)
    return Tally(marked=marks, examined=found + others, recaptured=found)


def plain(rng: Generator, size: int, *, marked: int, examined: int) -> Analysis:
    """Simulate a season in which M, C and R are all counted."""
    return partial(pooled_estimate, counted(rng, size, marked=marked, examined=examined))


def tower(rng: Generator, size: int, *, marked: int, examined: int, cv: float) -> Analysis:
    """Simulate a season in which C is estimated, with a known variance."""
    true = counted(rng, size, marked=marked, examined=examined)
    se = cv * true.examined
    tally = Tally(
        marked=true.marked,
        examined=rng.normal(true.examined, se),
        examined_variance=se**2,
        recaptured=true.recaptured,
    )
    return partial(pooled_estimate, tally)


def scaled(
    rng: Generator, size: int, *, marked: int, radio: int, stay: float, examined: int
) -> Analysis:
    """Simulate a season in which some marked fish leave, and only radio tags show it."""
    valid, external = rng.binomial([radio, marked - radio], stay)
    found, others = rng.binomial([valid + external, size - valid - external], examined / size)
    tally = Tally(
        marked=marked,
        radio_tagged=radio,
        radio_valid=valid,
        examined=found + others,
        recaptured=found,
    )
    return partial(pooled_estimate, tally)


def weirs(
    rng: Generator,
    size: int,
    *,
    marked: int,
    radio: int,
    off_duty: float = 0,
    unrecorded: Unrecorded = "missed",
    shares: Sequence[float] = (0.077, 0.123, 0.058),
    detections: Sequence[float] = (0.84, 0.90, 0.79),
) -> Analysis:
    """Simulate weir groups that miss marks. The last may record none for part of the run."""
    valid, external = rng.binomial([radio, marked - radio], 0.87)
    kinds = [valid, external, size - valid - external]
    passing = rng.multinomial(kinds, [*shares, 1 - sum(shares)])[:, :-1]
    watched = rng.binomial(passing[:2], [1] * (len(shares) - 1) + [1 - off_duty])
    seen = rng.binomial(watched, detections)
    groups = [
        WeirGroup(
            name=str(group),
            external_seen=seen[1, group],
            radio_seen=seen[0, group],
            radio_passed=watched[0, group],
            radio_unrecorded=passing[0, group] - watched[0, group],
        )
        for group in range(len(shares))
    ]
    tally = Tally(
        marked=marked,
        radio_tagged=radio,
        radio_valid=valid,
        examined=passing.sum(),
        weirs=groups,
        unrecorded=unrecorded,
    )
    return partial(pooled_estimate, tally)


def summed(rng: Generator, size: int, *, marked: Sequence[int], examined: int) -> Analysis:
    """Simulate strata of equal size that are marked at different rates."""
    part = size // len(marked)
    strata = {
        str(number): counted(rng, part, marked=marks, examined=examined)
        for number, marks in enumerate(marked)
    }
    return partial(summed_estimate, strata)


def stratified(
    rng: Generator, size: int, *, rows: int, moves: Sequence[float], rate: float, is_square: bool
) -> Analysis:
    """Simulate a bell-shaped run whose capture probabilities vary twofold.

    `moves` gives the share of fish that arrive 0, 1, 2... strata after their release.
    """
    run = np.sin(np.pi * np.arange(1, rows + 1) / (rows + 1)) + 0.5
    fish = rng.multinomial(size, run / run.sum())
    released = rng.binomial(fish, rate * np.resize([0.5, 0.7, 1.0], rows))
    paths = np.array([np.pad(moves, (row, rows - 1 - row)) for row in range(rows)])
    if is_square:
        paths = np.column_stack([paths[:, : rows - 1], paths[:, rows - 1 :].sum(axis=1)])
    caught = paths * rate * np.resize([2.0, 1.0], paths.shape[1])
    histories = np.column_stack([caught, 1 - caught.sum(axis=1)])
    recaptured = rng.multinomial(released, histories)[:, :-1]
    unmarked = rng.multinomial(fish - released, histories)[:, :-1].sum(axis=0)
    return partial(darroch, released=released, recaptured=recaptured, unmarked=unmarked)


_POOLED: tuple[Interval, ...] = ("bayes", "normal", "lognormal", "bootstrap", "hypergeometric")
_KUSKOKWIM = partial(weirs, marked=1193, radio=623, off_duty=1 / 3)
_SEVEN_GROUPS = partial(weirs, marked=2000, radio=100, shares=[0.04] * 7)
_WEEKLY = partial(stratified, moves=[0.85, 0.13, 0.02], is_square=True)
_SPREAD = partial(stratified, moves=[0.5, 0.35, 0.15], is_square=False)

# fmt: off
FAMILIES: dict[str, tuple[Sequence[Interval], Sequence[Design]]] = {
    "pooled": ((*_POOLED, "binomial"), [
        Design("Like Togiak: R about 10", 7_000, partial(plain, marked=290, examined=241)),
        Design("Like Fish River: R about 33", 7_000, partial(plain, marked=85, examined=2_718)),
        Design("R about 5", 4_000, partial(plain, marked=100, examined=200)),
        Design("R about 270", 115_000, partial(plain, marked=1_038, examined=29_800)),
        Design("Most fish seen: R about 120", 500, partial(plain, marked=200, examined=300)),
        Design("Tower with a CV of 8%", 25_000,
               partial(tower, marked=186, examined=11_100, cv=0.08)),
    ]),
    "scaled": (_POOLED, [
        Design("Like Situk 2005: 9 radio tags", 35_000,
               partial(scaled, marked=355, radio=9, stay=0.89, examined=1_218)),
        Design("Like Situk 2006: 19 radio tags", 25_000,
               partial(scaled, marked=780, radio=19, stay=0.74, examined=516)),
        Design("30 radio tags, R about 160", 20_000,
               partial(scaled, marked=1_000, radio=30, stay=0.8, examined=4_000)),
    ]),
    "weirs": (("bayes", "normal", "parametric", "parametric-fixed"), [
        Design("Like Kuskokwim, always recording", 115_000, partial(_KUSKOKWIM, off_duty=0)),
        Design("Unrecorded days as `missed`", 115_000, _KUSKOKWIM),
        Design("Unrecorded days `ignored`", 115_000, partial(_KUSKOKWIM, unrecorded="ignored")),
        Design("150 radio tags of 600, `missed`", 40_000,
               partial(_KUSKOKWIM, marked=600, radio=150)),
        Design("7 groups, 100 radio tags, crews see 97%", 60_000,
               partial(_SEVEN_GROUPS, detections=[0.97] * 7)),
        Design("7 groups, 100 radio tags, crews see 70 to 95%", 60_000,
               partial(_SEVEN_GROUPS, detections=np.linspace(0.7, 0.95, 7).tolist())),
    ]),
    "summed": (_POOLED, [
        Design("2 strata, R about 12 and 120", 10_000,
               partial(summed, marked=[80, 800], examined=750)),
        Design("2 strata, R about 7 and 60", 10_000,
               partial(summed, marked=[70, 600], examined=500)),
        Design("2 strata, R about 15 and 45", 10_000,
               partial(summed, marked=[100, 300], examined=750)),
        Design("5 strata, R about 10 to 20", 25_000,
               partial(summed, marked=[100, 125, 150, 175, 200], examined=500)),
        Design("10 strata, R about 12", 50_000, partial(summed, marked=[120] * 10, examined=500)),
    ]),
    "darroch": (("lognormal", "normal", "bootstrap"), [
        Design("Like Yukon: 9 × 9, R about 2,000", 370_000, partial(_WEEKLY, rows=9, rate=0.07)),
        Design("4 × 4, R about 130", 20_000, partial(_WEEKLY, rows=4, rate=0.08)),
        Design("3 × 5, R about 330", 30_000, partial(_SPREAD, rows=3, rate=0.1)),
    ]),
}
# fmt: on


def estimates(
    design: Design, interval: Interval | None, seasons: int, seed: int
) -> Iterator[Estimate]:
    """Estimate each season that allows it. Every interval is tried on the same seasons."""
    rng = np.random.default_rng(seed)
    for season in range(seasons):
        analysis = design.draw(rng, design.abundance)
        try:
            yield analysis(interval=interval, draws=DRAWS, seed=season)
        except InputError:
            continue


def coverage(design: Design, found: Sequence[Estimate]) -> float:
    """Calculate the share of intervals that contain the true abundance."""
    return float(np.mean([(e.lower or 0) <= design.abundance <= (e.upper or 0) for e in found]))


def bias(design: Design, found: Sequence[Estimate]) -> float:
    """Calculate the relative error of the mean estimate."""
    return float(np.mean([e.abundance or 0 for e in found])) / design.abundance - 1


def table_row(design: Design, intervals: Sequence[Interval], seasons: int, seed: int) -> str:
    """Format a design's bias and each interval's coverage, with the default interval in bold.

    Darroch's bootstrap refits every replicate, so it is run on only a quarter of the seasons.
    """
    default = next(estimates(design, None, seasons, seed))
    cells, error = [], 0.0
    for interval in intervals:
        is_slow = interval == "bootstrap" and default.method == "darroch"
        found = list(estimates(design, interval, seasons // 4 if is_slow else seasons, seed))
        error = bias(design, found) if interval == default.interval else error
        cell = f"{100 * coverage(design, found):.1f}"
        cells.append(f"**{cell}**" if interval == default.interval else cell)
    return f"| {design.name} | {error:+.1%} | {' | '.join(cells)} |"


def main() -> None:
    """Print a Markdown table for each family of designs."""
    parser = argparse.ArgumentParser(description="Coverage of 95% intervals in simulation.")
    parser.add_argument("--seasons", type=int, default=4_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=list(FAMILIES))
    options = parser.parse_args()
    for family, (intervals, designs) in FAMILIES.items():
        if options.only in (None, family):
            print(f"\n| Design ({family}) | Bias | {' | '.join(f'`{i}`' for i in intervals)} |")
            print("|---" * (2 + len(intervals)) + "|")
            for design in designs:
                print(table_row(design, intervals, options.seasons, options.seed), flush=True)


if __name__ == "__main__":
    main()
