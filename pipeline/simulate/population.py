"""Simulate the whole run: when each fish reaches the tagging site, and where it would end."""

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, HOUR, Floats, Ints, Random
from pipeline.simulate.basins import BASINS, MAINSTEM, Basin
from pipeline.simulate.field_conditions import conditions_of
from schemas.simulation import Design

_HARVEST_RATE = 0.04
_DEATH_RATE = 0.03
_AGES = {"1.2": (0.25, 590), "1.3": (0.45, 740), "1.4": (0.30, 850)}
"""Each age's share of the run, and its mean length."""


def draw_population(design: Design, random: Random) -> pl.DataFrame:
    """Draw one row per fish, in random order, so that the first rows are a fair sample to tag.

    `ending` is spawned, caught or died, and `reach` and `km` say where.
    """
    size, basin, conditions = design.run_size, BASINS[design.like], conditions_of(design)
    reach, km = _spawning_grounds(size, basin, conditions.confluence_share, random)
    day = np.clip(random.normal(20 - km / 60, 6.5), 2, 38).astype(int)
    ending, reach, km = _apply_deaths_and_harvest(reach, km, basin, conditions.angling_rate, random)
    shares, lengths = zip(*_AGES.values(), strict=True)
    age = random.choice(len(_AGES), size, p=shares)
    return pl.DataFrame(
        {
            "start": day * DAY + random.integers(7 * HOUR, 21 * HOUR, size),
            "ending": pl.Series(["spawned", "caught", "died"]).gather(ending),
            "reach": reach,
            "km": km,
            "sex": pl.Series(["M", "F"]).gather((random.random(size) < 0.25 + 0.2 * age) * 1),
            "length_mm": random.normal(np.array(lengths)[age], 50).astype(int),
            "age": pl.Series(list(_AGES)).gather(age),
        }
    )


def _spawning_grounds(
    size: int, basin: Basin, confluence_share: float, random: Random
) -> tuple[Ints, Floats]:
    """Draw each fish's spawning reach and kilometre. A few are within 1 km of a confluence."""
    reach = random.choice(
        len(basin.reaches), size, p=[reach.spawner_share for reach in basin.reaches]
    )
    km = random.uniform(
        np.maximum(basin.mouth_km[reach] + 1, basin.entry_km + 8), basin.head_km[reach] - 1
    )
    junction = np.where(
        reach == MAINSTEM, random.choice(basin.mouth_km[1:], size), basin.mouth_km[reach]
    )
    side = np.where(reach == MAINSTEM, random.choice([-1, 1], size), 1)
    beside = junction + side * random.uniform(0.1, 1, size)
    return reach, np.where(random.random(size) < confluence_share, beside, km)


def _apply_deaths_and_harvest(
    reach: Ints, km: Floats, basin: Basin, angling_rate: float, random: Random
) -> tuple[Ints, Ints, Floats]:
    """Let some fish die in the mainstem, and let settlements and anglers catch some that pass.

    Return each fish's ending (0 spawned, 1 caught, 2 died), reach and kilometre.
    """
    size = len(km)
    turnoff = np.array(
        [basin.mouth_km[basin.reaches_to(number)[:2][-1]] for number in range(len(basin.reaches))]
    )
    mainstem_km = np.where(reach == MAINSTEM, km, turnoff[reach])
    dies = random.random(size) < _DEATH_RATE
    mainstem_km = np.where(dies, random.uniform(basin.entry_km + 4, mainstem_km), mainstem_km)
    ending = np.where(dies, 2, 0)
    for village_km in basin.settlement_km.values():
        net_km = village_km + random.uniform(-3, 3, size)
        caught = (net_km > basin.release_km) & (net_km < mainstem_km)
        caught &= random.random(size) < _HARVEST_RATE
        ending, mainstem_km = np.where(caught, 1, ending), np.where(caught, net_km, mainstem_km)
    if angling_rate:
        caught = random.random(size) < angling_rate
        hooked_km = random.uniform(basin.release_km, mainstem_km)
        ending, mainstem_km = np.where(caught, 1, ending), np.where(caught, hooked_km, mainstem_km)
    return ending, np.where(ending > 0, MAINSTEM, reach), np.where(ending > 0, mainstem_km, km)
