from collections import Counter
from datetime import datetime
from itertools import groupby, pairwise

import pytest

FEW_RECORDS = {"towers": 1, "flights": 0, "store_minutes": 1440, "download_days": 75}


def chapman_error(totals):
    marked, examined, recaptured = (totals[n] + 1 for n in ("marked", "examined", "recaptured"))
    return (marked * examined / recaptured - 1) / totals["abundance"] - 1


def test_chapman_on_the_true_marks_finds_the_true_abundance(simulated):
    # About 1,200 recaptures among 3,600 fish examined: a standard error near 2%.
    season = simulated(fish=3000, population=8000, weirs=3, **FEW_RECORDS)
    assert abs(chapman_error(season.totals)) < 0.05


def test_when_every_fish_is_tagged_only_those_that_lost_their_tag_are_unmarked(simulated):
    season = simulated(fish=200, population=200, **FEW_RECORDS)
    lost = sum(fish["story"] == "regurgitated" for fish in season.fates)
    assert season.totals["abundance"] == season.totals["marked"] + lost
    assert 0 <= season.totals["examined"] - season.totals["recaptured"] <= lost


def test_losing_half_the_tags_doubles_the_estimate(simulated):
    season = simulated(fish=800, population=3000, tag_loss=0.5, **FEW_RECORDS)
    assert chapman_error(season.totals) == pytest.approx(1, abs=0.35)


def test_a_recapture_is_a_weir_passage_on_a_day_with_a_count(sample):
    counted = {(row["site"], row["date"]) for row in sample.rows("raw/counts") if row["count"]}
    passages = [row for row in sample.rows("truth/passages") if row["station"][0] == "W"]
    seen = {
        row["fish_id"] for row in passages if (row["station"], row["passed_at"][:10]) in counted
    }
    assert seen == {fish["fish_id"] for fish in sample.fates if fish["is_recaptured"] == "true"}
    assert len(passages) >= len(seen) == sample.totals["recaptured"] >= 30


def test_fish_cross_each_station_up_and_down_in_turn_at_a_salmons_pace(sample):
    rkm = sample.totals["station_rkm"]
    for _, rows in groupby(sample.rows("truth/passages"), lambda row: row["fish_id"]):
        last = {}
        for before, after in pairwise(rows):
            last[before["station"]] = before["direction"]
            assert after["direction"] != last.get(after["station"])
            times = [datetime.fromisoformat(row["passed_at"]) for row in (before, after)]
            days = (times[1] - times[0]).total_seconds() / 86400
            assert abs(rkm[after["station"]] - rkm[before["station"]]) <= 200 * days


def test_a_fish_dropped_out_if_it_was_not_caught_and_ended_below_the_entry_station(sample):
    net = Counter()
    for row in sample.rows("truth/passages"):
        net[row["fish_id"], row["station"]] += 1 if row["direction"] == "upstream" else -1
    for fish in sample.fates:
        if "harvest" not in fish["fate"]:
            is_below = net[fish["fish_id"], "T02"] == 0
            assert (fish["fate"] == "dropped_out") == (fish["is_censored"] == "true") == is_below


def test_without_flights_no_mainstem_spawner_or_hidden_harvest_can_be_settled(simulated):
    season = simulated(fish=120, flights=0)
    settled = {fish["fate"] for fish in season.fates if fish["is_settled"] == "true"}
    assert settled == {"harvested", "dropped_out", "tributary"}
    assert all(
        (fish["is_settled"] == "true") != bool(fish["why_unsettled"]) for fish in season.fates
    )


def test_the_sample_shows_every_fate_and_most_can_be_settled(sample):
    fates = {fish["fate"] for fish in sample.fates}
    assert fates == {"mainstem", "tributary", "harvested", "suspected_harvest", "dropped_out"}
    assert sum(fish["is_settled"] == "true" for fish in sample.fates) > 0.9 * len(sample.fates)
