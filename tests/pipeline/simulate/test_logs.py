from datetime import datetime, timedelta
from itertools import pairwise

import pytest

REFERENCE = (8990, 75)


def local(stamp):
    return datetime.fromisoformat(stamp).replace(tzinfo=None)


def tag_of(row):
    return round(float(row["frequency"]) * 1000) % 10_000, int(row["code"])


@pytest.fixture(scope="module")
def records(sample):
    return {station: sample.records(station) for station in sample.totals["station_rkm"]}


def test_the_files_hold_as_many_records_and_repeats_as_the_truth_says(sample):
    sites = [sample.lines(folder.name) for folder in sample.raw.glob("*/*")]
    assert sum(map(len, sites)) == sample.totals["records_written"]
    repeats = sum(len(lines) - len(set(map(tuple, lines))) for lines in sites)
    assert repeats == sample.totals["records_repeated"] > 0


def test_the_towers_write_four_layouts(sample):
    widths = {
        (len(line), len(line[5]) == 6) for n in range(5) for line in sample.lines(f"T0{n + 1}")
    }
    assert widths == {(12, False), (7, False), (9, True), (12, True)}


def test_footers_count_the_records_above_them(sample):
    for path in [*sample.raw.glob("surveys/*/*"), *sample.raw.glob("towers/T04/*")]:
        lines = path.read_text(encoding="ascii").splitlines()
        assert sum(int(footer.split()[3]) for footer in lines[-2:]) == len(lines) - 9


def test_with_the_clocks_sheet_the_reference_tag_is_silent_only_in_outages(sample, records):
    assert sample.rows("raw/clocks")
    silences = [
        (station, before, after)
        for station, logged in records.items()
        for before, after in pairwise(
            sorted({at for at, *tag in logged if tuple(tag) == REFERENCE})
        )
        if after - before != timedelta(hours=1)
    ]
    for silence, outage in zip(silences, sample.rows("truth/outages"), strict=True):
        assert silence[0] == outage["station"]
        assert timedelta() <= local(outage["from"]) - silence[1] <= timedelta(hours=1)
        assert timedelta() <= silence[2] - local(outage["to"]) <= timedelta(hours=1)


def test_a_fish_said_to_be_heard_passing_is_in_that_towers_log_then(sample, records):
    tags = {row["fish_id"]: tag_of(row) for row in sample.rows("raw/tags")}
    times = {}
    for station, logged in records.items():
        for at, *tag in logged:
            times.setdefault((station, *tag), []).append(at)
    heard = [row for row in sample.rows("truth/passages") if row["is_heard"] == "true"]
    assert len(heard) > 2 * len(tags)
    for row in heard:
        logged = times[row["station"], *tags[row["fish_id"]]]
        assert min(abs(at - local(row["passed_at"])) for at in logged) < timedelta(hours=3)


def test_a_tag_goes_into_a_second_fish_only_after_a_fisher_returns_it(sample):
    returned = {row["fish_id"]: row["recovered_at"] for row in sample.rows("raw/recoveries")}
    holder, reused = {}, 0
    for row in sample.rows("raw/tags"):
        if earlier := holder.get(tag_of(row)):
            assert returned[earlier] < row["released_at"]
            reused += 1
        holder[tag_of(row)] = row["fish_id"]
    assert reused


def test_the_aircrafts_gps_sometimes_reads_zero_and_sometimes_sticks(sample):
    lines = [line for folder in sample.raw.glob("surveys/*") for line in sample.lines(folder.name)]
    assert any(float(line[8]) == 0 for line in lines)
    assert any(int(line[10]) > 60 for line in lines)
