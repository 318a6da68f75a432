"""Harvest, and the migration of external marks."""

from datetime import date

import pytest

from tests.pipeline.movement.season import cells, hour

VILLAGES = [
    {"name": "Low Camp", "reach": "Main", "rkm": 5},
    {"name": "Two Bars", "reach": "Main", "rkm": 70},
    {"name": "High Bluff", "reach": "Main", "rkm": 190},
]


def test_harvest_goes_to_the_named_or_nearest_settlement_by_tag_type(season):
    season.sheets["settlements"] = VILLAGES
    season.fish().recovered("harvest", 50, reach="Alder", rkm=60).recovered("harvest", 60)
    season.fish(has_radio=False).recovered("harvest", 50, site="two bars")
    season.fish(has_radio=False).recovered("harvest", 50, reach="Main", rkm=20)
    season.fish().recovered("harvest", 50).recovered("recapture", 20, site="Two Bars")
    season.sheets["recoveries"].append({"kind": "harvest", "recovered_at": hour(9), "site": "Bay"})
    assert season.table("harvest").drop("reach", "rkm").rows() == [
        ("Low Camp", 1, 0, 0, 1),
        ("Two Bars", 1, 1, 0, 2),
        ("High Bluff", 0, 0, 0, 0),
        ("Bay", 0, 0, 1, 1),
        ("Place not reported", 0, 1, 0, 1),
    ]


def test_external_marks_give_a_rate_and_a_projected_arrival(season):
    season.sheets["settlements"] = VILLAGES
    first = season.fish(has_radio=False).recovered("recapture", 48, site="T1")
    first.recovered("recapture", 72, site="T1").recovered("harvest", 72, site="Two Bars")
    dated = {"site": "Two Bars", "has_time": False}  # Midnight, which stands for that day's noon.
    season.fish(0.5, has_radio=False).recovered("harvest", 36, **dated)
    season.fish(has_radio=False).recovered("harvest", 24, site="Low Camp")
    season.fish(has_radio=False).recovered("carcass", 900, site="W1")
    season.fish().recovered("harvest", 900, site="Two Bars")
    tables = season.run().tables
    assert tables["recovery_times"]["km_per_day"].to_list() == [10, 20, 40, 5]
    summary = tables["recovery_summary"].filter(site="Two Bars")
    assert summary.select("week", "fish", "mean_days").rows() == [(None, 2, 2.25), (1, 2, 2.25)]
    arrivals = tables["projected_arrival"]
    columns = "distance_km", "mean_km_per_day", "se_km_per_day", "days", "median_date"
    expected = 180, 30, pytest.approx(10), 6, date(2024, 6, 9)
    assert cells(arrivals, *columns, place="High Bluff") == expected
    assert "Low Camp" not in arrivals["place"]
