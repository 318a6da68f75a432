"""Other makes of receiver, alone or mixed, and fish that do not just swim up a river."""

import random
from datetime import timedelta

import pytest

from schemas.site import Site
from tests.pipeline.tracks.field import Field, june, with_tower

T1 = Site("tower", "T1")
EACH_DECODE = {"count": None, "mortality_count": None}


def going_by(far, middle, near, first=1, second=2):
    """Ten minutes of single decodes at each step of a passage."""
    steps = [(first, far), (first, middle), (first, near), (second, near), (second, far)]
    return " ".join(f"{antenna}:{signal}" for antenna, signal in steps for _ in range(20))


@pytest.mark.parametrize(
    ("ats_signals", "other_signals"),
    [("0:60 0:100 0:140 0:60", (-115, -95, -70)), ("0:45 0:70 0:90 0:45", (40, 150, 250))],
)
def test_fish_pass_alike_before_and_after_a_receiver_is_replaced(ats_signals, other_signals):
    field = Field(fish=8).tower("T1", 30, antennas={})
    for fish in range(1, 5):
        field.hears("T1", f"{fish + 2} 10:00", ats_signals, fish=fish)
        later = going_by(*other_signals, 0, 0)
        field.hears(
            "T1", f"{fish + 12} 10:00", later, 0.5, fish=fish + 4, file="b.txt", **EACH_DECODE
        )
    assert field.tracks.crossings["direction"].to_list() == ["upstream"] * 8
    assert field.tracks.locations.filter(source="tower")["error_km"].max() < 0.3


def test_two_makes_on_one_flight_place_their_fish_equally_well():
    field = Field(fish=8)
    for fish in range(1, 9):
        make = {"signals": (-110, -95, -70, -95, -110), "file": "b.txt"} if fish > 4 else {}
        field.fixes(5, 0, 20 + 5 * fish, start=f"12:{5 * fish:02}", fish=fish, **make)
    assert field.tracks.locations.filter(source="survey")["error_km"].to_list() == [0.25] * 8


def test_a_typed_file_beside_a_receivers_keeps_its_signals():
    field = with_tower(fish=2).hears("T1", "3 10:00")
    field.hears("T1", "5 10:00", "1:90 1:95 2:100 2:90", 0.5, fish=2, file="b.csv", **EACH_DECODE)
    assert field.track("F2")[0]["max_signal"] == 100


@pytest.mark.parametrize("has_real_fish", [False, True])
def test_steady_noise_on_a_tags_code_is_no_visit(has_real_fish):
    field, chance = with_tower(fish=3), random.Random(1)
    for code in (1, 2, 44):
        for _ in range(400):
            time = june("2") + timedelta(seconds=chance.randrange(25 * 86_400))
            field.log(T1, time, code, antenna=chance.choice([1, 2]), signal=chance.gauss(-115, 2))
    if has_real_fish:
        field.hears("T1", "9 10:00", going_by(-110, -95, -70), 0.5, fish=3, **EACH_DECODE)
    assert [field.sites(fish) for fish in ("F1", "F2", "F3")] == [[], [], ["T1"] * has_real_fish]


def test_a_slow_logger_keeps_a_fish_that_stays_all_month():
    field = with_tower().hears("T1", "3 10:00", "1:120 " * 1200, minutes=30, **EACH_DECODE)
    for day in range(3, 28):
        field.log(T1, june(f"{day} 07:07"), 99, antenna=1, signal=60)
    assert field.only()["records"] == 1200


@pytest.mark.parametrize("noise_code", [999, 77])
def test_a_logger_with_one_or_two_records_of_each_fish_is_not_taken_for_a_typed_log(noise_code):
    field = Field(fish=7).sighted("4 12:00", "Main", 20).sighted("6 12:00", "Main", 20)
    for fish in range(2, 8):
        for second in (7, 37):
            time = june(f"5 12:{5 * fish}") + timedelta(seconds=second)
            field.aloft("S5", time, 0, 10 * fish, fish, signal=150)
    for second, code in enumerate([noise_code] * 3 + [1], start=1):
        field.aloft("S5", june("5 13:00") + timedelta(seconds=second), 0, 110, code, signal=50)
    assert "S5" not in field.sites("F1")
    assert field.sites("F2") == ["S5"]


def test_a_table_of_best_records_keeps_the_fish_of_a_crowded_spawning_ground():
    field = Field(fish=20)
    for fish in range(1, 21):
        seconds, north = (3 * fish, 90) if fish > 5 else (-600 * fish + 7, 90 - 10 * fish)
        time = june("5 12:00") + timedelta(seconds=seconds)
        field.aloft("S5", time, 0, north, fish, signal=100 + 10 * (fish % 4))
    assert field.tracks.locations.filter(source="survey").height == 20


def test_noise_without_signals_raises_no_warning_at_a_tower_that_logs_fish_in_full():
    field = with_tower(fish=25).hears("T1", "3 10:00", "1: " * 40, minutes=0.2, **EACH_DECODE)
    for fish in range(2, 26):
        field.hears("T1", f"{fish} 15:00", "1:", fish=fish, **EACH_DECODE)
    assert field.tracks.locations.filter(source="tower").height == 1
    assert field.said() == ""


def test_a_kelt_that_each_tower_hears_briefly_has_come_down_past_them():
    field = Field().tower("A", 30).tower("B", 80).tower("C", 130)
    field.hears("A", "3 10:00").hears("B", "5 10:00").hears("C", "7 10:00")
    for station, time in (("C", "20 02:00"), ("B", "20 08:00"), ("A", "20 14:00")):
        field.hears(station, time, "2:120 1:120", count=4)
    assert [(station, way) for station, way, _ in field.passages()[3:]] == [
        (station, "downstream") for station in "CBA"
    ]


def test_a_resident_fish_keeps_every_fix_however_many_surveys_hear_it_once(monkeypatch):
    monkeypatch.setattr("pipeline.tracks.track_model._MAX_WEAK", 3)
    field = Field()
    for day in range(5, 11):
        field.fixes(day, 0, 40, signals=(100,))
    assert len(field.track()) == 6


def test_a_receiver_that_scans_its_antennas_in_turn_compares_them():
    """Each antenna gets a minute in every ten. The fish holds below for two hours, then above."""
    field = with_tower()
    below, above = ({1: 200, 2: 120}, {1: 120, 2: 200})
    for cycle, signals in enumerate([below] * 12 + [above] * 12):
        for antenna, signal in signals.items():
            start = f"3 {10 + cycle // 6}:{cycle % 6}{3 * antenna}"
            field.hears("T1", start, f"{antenna}:{signal} " * 6, 0.1, **EACH_DECODE)
    ((_, way, when),) = field.passages()
    assert way == "upstream"
    assert "3 11:55" <= when <= "3 12:10"
