from pathlib import Path

import numpy as np
import pytest

from pipeline.simulate.simulate_season import simulate_season
from schemas.problems import InputError
from schemas.simulation import Design

SAMPLE = Path(__file__).parents[3] / "data" / "raw"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_same_seed_gives_the_same_bytes_and_another_does_not(simulated):
    first, again = (simulated(name, fish=20, seed=5).raw.parent for name in "ab")
    assert contents(first) == contents(again)
    assert contents(first) != contents(simulated("c", fish=20, seed=6).raw.parent)


def test_the_sample_study_is_what_the_simulator_writes(sample):
    random = np.random.default_rng(1)
    draws = random.normal(), random.gamma(3), random.poisson(40), random.exponential()
    if np.round(draws, 4).tolist() != [0.3456, 4.246, 54.0, 0.1154]:
        pytest.skip("this numpy draws other random numbers than the one that made the sample")
    kept, made = contents(SAMPLE), contents(sample.raw)
    assert kept.keys() == made.keys()
    for name, text in kept.items():
        # Another processor may round a last digit the other way.
        pairs = list(zip(text.split(b","), made[name].split(b","), strict=False))
        assert sum(old != new for old, new in pairs) <= len(pairs) // 1000, name
        assert abs(len(text) - len(made[name])) <= len(text) // 1000, name


def test_the_sample_study_is_small_and_says_that_it_is_simulated():
    files = contents(SAMPLE)
    assert sum(map(len, files.values())) < 2_000_000
    assert b"(simulated)" in files["study.toml"]


def test_more_flights_leave_the_fish_as_they_were(simulated):
    few, many = simulated("few", fish=30, flights=2), simulated("many", fish=30, flights=12)
    assert few.rows("truth/passages") == many.rows("truth/passages")
    assert [fish["rkm"] for fish in few.fates] == [fish["rkm"] for fish in many.fates]


@pytest.mark.parametrize(
    "design",
    [
        {"fish": 1},
        {"fish": 1, "population": 1, "towers": 1, "weirs": 0, "flights": 0, "outages": 0},
        {"fish": 2, "store_minutes": 1440, "download_days": 75, "noise_per_day": 0},
        {"fish": 3, "store_minutes": 7, "outages": 100, "hold_hours": 0, "tag_loss": 1},
        {"fish": 5, "towers": 40, "weirs": 3, "download_days": 75, "hold_hours": 48},
    ],
    ids=str,
)
def test_a_design_at_the_edge_still_gives_every_fish_a_fate(simulated, design):
    season = simulated(**design)
    assert len(season.fates) == len(season.rows("raw/tags")) == design["fish"]


@pytest.mark.parametrize("existing", ["raw/tags.csv", "truth/notes.txt", "study.toml", "raw"])
def test_a_folder_with_a_study_in_it_is_left_alone(tmp_path, existing):
    (tmp_path / existing).parent.mkdir(exist_ok=True)
    (tmp_path / existing).write_bytes(b"a season's work")
    with pytest.raises(InputError, match="Name a new or empty folder"):
        simulate_season(tmp_path, Design(fish=1), 1)
    assert contents(tmp_path) == {existing: b"a season's work"}


def test_a_file_named_as_the_folder_is_refused(tmp_path):
    (tmp_path / "demo").write_bytes(b"")
    with pytest.raises(InputError, match="Cannot write in"):
        simulate_season(tmp_path / "demo", Design(fish=1), 1)
