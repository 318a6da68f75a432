import random

import pytest

from tests.pipeline.tracks.field import BOTH_WAYS, Field


def haphazard_season(seed):
    """Records that follow no story: any fish, antenna, signal and count, at any time."""
    pick = random.Random(seed).choice
    field = Field(fish=12).tower("T1", 30).tower("T2", 31, antennas={}).tower("W", 70, "Alder")
    field.tower("C", 60, antennas={**BOTH_WAYS, 3: "Alder"})
    minutes, counts = pick([1, 10, 60]), pick([[None], [1, 2], [1, 3, 20]])
    signals = pick([[""], [60, 80, 100, 140], ["", -110, -70]])
    for _ in range(pick([3, 150])):
        periods = [
            f"{pick(range(4))}:{pick(signals)}{pick(['', '', '!'])}"
            for _ in range(pick([1, 2, 12]))
        ]
        when = f"{pick(range(1, 29))} {pick(range(10, 24))}:00"
        station, fish = pick(["T1", "T2", "W", "C"]), pick(range(1, 14))
        field.hears(station, when, " ".join(periods), minutes, pick(counts), fish=fish)
    for day in (5, 9, 20):
        field.sighted(str(day), pick(["Main", "Alder"]), pick([None, 65]))
        for fish in range(1, pick([2, 13])):
            heard = pick([(90,), (None, None), (70, 130, 70)])
            field.fixes(day, pick([0, 0.2, 5]), pick([20, 30, 60.2, 90]), heard, fish=fish)
    return field


@pytest.mark.parametrize("seed", [0, 1, 62, 96])
def test_any_records_give_passages_that_make_sense(seed):
    tracks = haphazard_season(seed).tracks
    for _, passages in tracks.crossings.group_by("fish_id", "station"):
        ways = passages["direction"]
        assert not (ways == ways.shift(1)).any()
        assert (passages["not_before"] <= passages["not_after"]).all()
        assert (passages["is_inferred"] == passages["passed_at"].is_null()).all()
        for earlier, later in [("arrived_at", "passed_at"), ("passed_at", "departed_at")]:
            assert (passages[earlier] <= passages[later]).all()
    for _, other in tracks.alternatives.group_by("fish_id", "alternative"):
        assert other["first_at"].is_sorted()
        assert (other["source"] == "release").sum() == 1
    assert not tracks.locations.filter(source="survey")["fish_id", "site"].is_duplicated().any()
    assert tracks.locations["probability"].null_count() == 0
    assert tracks.screened["probability"].null_count() == 0
    records = tracks.locations["records"].sum() + tracks.screened["records"].sum()
    assert tracks.traces["records"].sum() == records
