"""How often the 95% interval covers the truth in a bad season.

    python -m benchmarks.bad_seasons [--seasons 400] [--seed 1] [--only flood]

Simulated tables go through the real code for counts, recaptures and the estimate. The output is a
table in docs/intervals.md.
"""

import argparse
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.bad_season_tables import Trouble, count_days, draw_run, observe
from benchmarks.markdown import table
from pipeline.counts.totals import total_counts
from pipeline.estimate.season.experiment import build_experiment
from pipeline.estimate.season.methods import estimate_design


class Scored(NamedTuple):
    """One season's estimate, relative to the truth."""

    error: float
    is_covered: bool
    is_covered_with_fixed_fates: bool


Score = Callable[[Generator, Trouble], Scored | None]


def score_abundance(rng: Generator, trouble: Trouble) -> Scored | None:
    """Compare one season's abundance with the run that it refers to. None means no number."""
    run = draw_run(rng, trouble)
    found = estimate_design(build_experiment(*observe(run, trouble, rng)))
    if found.abundance is None or found.lower is None or found.upper is None:
        return None
    truth = run.size(found.run_through)
    lower, upper = found.lower_fixed_fates or found.lower, found.upper_fixed_fates or found.upper
    return Scored(
        found.abundance / truth - 1, found.lower <= truth <= found.upper, lower <= truth <= upper
    )


def score_count(rng: Generator, trouble: Trouble) -> Scored:
    """Compare the first weir's season total, plus or minus 1.96 SE, with the fish that passed."""
    run = draw_run(rng, trouble)
    site, count, se, *_ = total_counts(count_days(run, trouble)[2].days).row(0)
    truth = int(np.isfinite(run.passed[site]).sum())
    is_covered = abs(count - truth) <= 1.96 * se
    return Scored(count / truth - 1, is_covered, is_covered)


_PEAK = range(30, 34)
_GAPS = (22, *_PEAK, 39, 40)

# fmt: off
ROWS: dict[str, tuple[Score, Trouble]] = {
    "A flood takes out weirs and towers for 4 days at the peak":
        (score_abundance, Trouble(weir_out=tuple(_PEAK), tower_out=_PEAK)),
    "The same flood, with the towers out for 4 days more":
        (score_abundance, Trouble(weir_out=tuple(_PEAK), tower_out=range(30, 38))),
    "Late downloads: the weirs' towers stop at the peak":
        (score_abundance, Trouble(downloaded_to=32.5)),
    "7 interpolated days, 4 at the peak, among the fish examined":
        (score_abundance, Trouble(weir_out=_GAPS, include_interpolated=True)),
    "The same interpolated days in a weir's season total":
        (score_count, Trouble(weir_out=_GAPS)),
    "In season, a fifth of the weirs' fish counted": (score_abundance, Trouble(today=24)),
    "In season, half counted": (score_abundance, Trouble(today=31)),
    "In season, four fifths counted": (score_abundance, Trouble(today=38)),
    "In season, four fifths counted, and the last download 5 days ago":
        (score_abundance, Trouble(today=38, downloaded_to=34.5)),
    "In season, four fifths counted, just after a 4-day outage of the towers":
        (score_abundance, Trouble(today=38, tower_out=range(33, 37))),
    "Doubtful fates: a quarter of the drop-outs pass for marks":
        (score_abundance, Trouble(doubtful_share=0.25)),
    "A season total: the 7 interpolated days, with counts that swing by 70%":
        (score_count, Trouble(weir_out=_GAPS, pulse_sd=0.7)),
    "A season total: the 7 interpolated days at a counting tower":
        (score_count, Trouble(weir_out=_GAPS, is_counting_tower=True)),
    "A season total: 4 interpolated days on the tail of the run":
        (score_count, Trouble(weir_out=tuple(range(48, 52)))),
}
# fmt: on


def summarize(results: Sequence[Scored], seasons: int) -> list[str]:
    """Format the share of seasons with a number, and their bias and coverage with one SE."""
    given = f"{len(results) / seasons:.0%}"
    if len(results) < 2:
        return [given, "", "", ""]
    errors, covered, fixed = np.array(results, dtype=np.float64).T
    root = np.sqrt(len(results))
    return [
        given,
        f"{100 * errors.mean():+.1f} ± {100 * errors.std(ddof=1) / root:.1f}",
        f"{100 * covered.mean():.1f} ± {100 * covered.std(ddof=1) / root:.1f}",
        f"{100 * fixed.mean():.1f}",
    ]


def main() -> None:
    """Print the table. Each row has its own seasons."""
    parser = argparse.ArgumentParser(description="Coverage of 95% intervals in bad seasons.")
    parser.add_argument("--seasons", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="Run the rows whose name has this text.")
    options = parser.parse_args()
    rows = []
    for number, (name, (score, trouble)) in enumerate(ROWS.items()):
        if options.only in name:
            rng = np.random.default_rng([options.seed, number])
            results = [score(rng, trouble) for _ in range(options.seasons)]
            rows.append([name, *summarize([one for one in results if one], options.seasons)])
    print(table(["Season", "Gave a number", "Bias", "Coverage", "With fates fixed"], rows))


if __name__ == "__main__":
    main()
