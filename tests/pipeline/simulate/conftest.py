import csv
import json
from datetime import datetime, timedelta

import pytest

from pipeline.simulate.simulate_season import simulate_season
from schemas.simulation import Design


class Simulated:
    """A simulated season, read back with the standard library alone."""

    def __init__(self, folder, seed=1, **design):
        simulate_season(folder, Design(**design), seed)
        self.raw, self.truth = folder / "raw", folder / "truth"
        self.totals = json.loads((self.truth / "totals.json").read_bytes())
        self.fates = self.rows("truth/fates")

    def rows(self, name):
        with (self.raw.parent / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def lines(self, site):
        """The fields of each record in a station's or survey's files."""
        return [
            line.split(",")
            for path in sorted(self.raw.glob(f"*/{site}/*"))
            for line in path.read_text(encoding="ascii").splitlines()[7:]
            if not line.startswith("This file")
        ]

    def records(self, station):
        """(true time, last four digits of the frequency, code), with the clocks sheet applied."""
        has_clocks = (self.raw / "clocks.csv").exists()
        clocks = self.rows("raw/clocks") if has_clocks else []
        records = []
        for fields in self.lines(station):
            at, frequency, code = _parse(fields)
            for row in clocks:
                if row["station"] == station and row["from"] <= f"{at:%Y-%m-%d %H:%M}" <= row["to"]:
                    at += timedelta(minutes=int(row["shift_minutes"]))
                    break
            records.append((at, int(frequency) % 10_000, int(code) % 100))
        return records


def _parse(fields):
    if len(fields) == 7:
        return datetime.strptime(fields[0], "%m/%d/%Y %H:%M"), fields[2], fields[4]
    year, day, hour, minute = map(int, fields[:4])
    at = datetime(2000 + year, 1, 1, hour, minute) + timedelta(days=day - 1)
    return at, fields[5], fields[7] if len(fields[5]) <= 4 else fields[6]


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return Simulated(tmp_path_factory.mktemp("sample"))


@pytest.fixture
def simulated(tmp_path):
    return lambda name="study", **design: Simulated(tmp_path / name, **design)
