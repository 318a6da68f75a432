"""Measure how often the survival intervals hold the truth, in simulated seasons.

Run `python -m benchmarks.survival_coverage`. The simulation starts from what the towers and
flights heard, so it tests the estimators and not the reading or screening of records.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import table, verdict
from pipeline.movement.cjs_likelihood import Floats
from pipeline.movement.survey_status import survival_by_survey
from pipeline.movement.tower_records import TowerRecords
from pipeline.movement.tower_survival import fit_reaches

LEVEL = 0.95
SITES = ["release", "release above T1", "T1", "T2", "W1", "T3"]
REACHES = {(0, 2): 0.85, (1, 3): 0.75, (2, 3): 0.7, (3, 4): 0.3, (3, 5): 0.45}
"""True survival, by the numbers of the sites at each end. W1 is on a tributary above T2."""
DETECTION = np.array([1, 1, 0.9, 0.8, 0.85, 0.75])
TAGGING_DAYS = 30
HAZARDS = np.array([0.1, 0.08, 0.15, 0.25, 0.3, 0.3])
"""The true chance of dying before each flight."""


@dataclass(frozen=True)
class TowerSeason:
    """A design of towers and flights."""

    name: str
    fish: int = 200
    released_higher: float = 0
    located: float = 0.7
    """The chance that a flight finds a fish where it stopped."""
    outage_days: float = 0
    """The length of an outage at the peak, at each of T2 and W1."""
    last_day: float = np.inf


class Trial(NamedTuple):
    """One estimate and its truth."""

    rate: str
    truth: float
    value: float
    lower: float
    upper: float


TOWER_SEASONS = (
    TowerSeason("Towers, 200 fish"),
    TowerSeason("Towers, 60 fish", fish=60),
    TowerSeason("Towers, 40% released higher up", released_higher=0.4),
    TowerSeason("Towers, two 10-day outages", outage_days=10),
    TowerSeason("Towers, those outages and few flights", outage_days=10, located=0.25),
    TowerSeason("Towers, on day 30 of tagging", last_day=30),
)
FLIGHT_SEASONS = {
    "Flights that find every fish, 150 fish": (150, 1.0),
    "Flights that find 75%, 150 fish": (150, 0.75),
    "Flights that find 75%, 60 fish": (60, 0.75),
}


def simulate_towers(season: TowerSeason, rng: np.random.Generator) -> TowerRecords:
    """Swim fish up the river, and keep only what the towers and one late flight would know."""
    fish, size = np.arange(season.fish), len(SITES)
    is_ahead = np.zeros((size, size), np.bool_)
    for start, end in reversed(REACHES):
        is_ahead[start] |= is_ahead[end] | (np.arange(size) == end)
    release = (rng.random(season.fish) < season.released_higher).astype(np.int64)
    came = np.full((season.fish, size), np.nan)
    came[fish, release] = rng.triangular(0, TAGGING_DAYS / 2, TAGGING_DAYS, season.fish)
    pace, luck = rng.lognormal(0, 0.25, season.fish), rng.random((size, season.fish))
    for (start, end), survival in REACHES.items():
        goes = ~np.isnan(came[:, start]) & (luck[start] >= 0) & (luck[start] < survival)
        luck[start] -= survival
        came[goes, end] = (came[:, start] + pace * rng.lognormal(1.2, 0.3, season.fish))[goes]
    came[came > season.last_day] = np.nan

    not_working = [np.empty((0, 2))] * size
    heard_at = np.where(rng.random(came.shape) < DETECTION, came, np.nan)
    for site, peak in ((3, 22), (4, 26)):
        begins, ends = peak - season.outage_days / 2, peak + season.outage_days / 2
        not_working[site] = np.array([[begins, ends]])
        heard_at[(came[:, site] > begins) & (came[:, site] < ends), site] = np.nan
    is_found = rng.random(season.fish) < season.located
    heard_later = ~np.isnan(heard_at) @ is_ahead.T
    is_beyond = ~np.isnan(came) & (is_found[:, None] | heard_later)
    flight = min(season.last_day, 3 * TAGGING_DAYS)
    before = np.where(is_ahead.T, heard_at[:, None], np.nan)
    after = np.where(is_ahead, heard_at[:, None], np.nan)
    return TowerRecords(
        sites=SITES,
        is_ahead=is_ahead,
        not_working=not_working,
        start=release,
        heard_at=heard_at,
        is_beyond=is_beyond,
        not_before=np.where(is_beyond, np.fmax.reduce(before, axis=2), np.nan),
        not_after=np.where(is_beyond, np.fmin.reduce(after, axis=2, initial=flight), np.nan),
        latest_at=heard_at,
    )


def tower_trials(season: TowerSeason, rng: np.random.Generator) -> Iterator[Trial]:
    """Fit one season, and give each reach's survival and detection with the truth."""
    for row in fit_reaches(simulate_towers(season, rng), LEVEL, season.last_day):
        start, end = SITES.index(row["from_site"]), SITES.index(row["to_site"])
        for rate, truth in (("survival", REACHES[start, end]), ("detection", DETECTION[end])):
            if rate in row:
                yield Trial(rate, truth, row[rate], row[f"{rate}_lower"], row[f"{rate}_upper"])


def flight_trials(fish: int, found: float, rng: np.random.Generator) -> Iterator[Trial]:
    """Fly six surveys over fish released before the first or second, and give each survival."""
    is_released = np.arange(HAZARDS.size) >= (rng.random((fish, 1)) < 0.3)
    dies = is_released & (rng.random(is_released.shape) < HAZARDS)
    is_dead = dies.cumsum(axis=1) > 0
    is_found = is_released & (rng.random(is_released.shape) < found)
    is_spawner = np.zeros(fish, np.bool_)
    fit = survival_by_survey(
        is_released, is_found & ~is_dead, is_found & is_dead, is_spawner, LEVEL
    )
    estimates = (fit[name] for name in ("survival", "survival_lower", "survival_upper"))
    for truth, value, lower, upper in zip(np.cumprod(1 - HAZARDS), *estimates, strict=True):
        yield Trial("survival", truth, value, lower, upper)


def summarise(name: str, trials: list[Trial]) -> Iterator[list[str]]:
    """Give the table's rows for one design. Coverage is pooled over its reaches or flights."""
    by_rate: dict[str, list[Trial]] = defaultdict(list)
    for trial in trials:
        by_rate[trial.rate].append(trial)
    for rate, found in by_rate.items():
        truth, value, lower, upper = np.array([trial[1:] for trial in found]).T
        covers: Floats = ((lower <= truth) & (truth <= upper)).astype(np.float64)
        each = [100 * covers[truth == one].mean() for one in np.unique(truth)]
        coverage = 100 * covers.mean()
        yield [
            name,
            rate,
            f"{np.mean(value - truth):+.3f}",
            f"{coverage:.1f}%",
            f"{min(each):.0f}% to {max(each):.0f}%",
            verdict(bool(93 <= coverage <= 97)),
        ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=500, help="for each design")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, repeats = np.random.default_rng(options.seed), range(options.seasons)
    rows: list[list[str]] = []
    for season in TOWER_SEASONS:
        rows += summarise(season.name, [t for _ in repeats for t in tower_trials(season, rng)])
    for name, design in FLIGHT_SEASONS.items():
        rows += summarise(name, [t for _ in repeats for t in flight_trials(*design, rng)])
    print(table(["Design", "Rate", "Bias", "Coverage", "By reach or flight", "93% to 97%"], rows))


if __name__ == "__main__":
    main()
