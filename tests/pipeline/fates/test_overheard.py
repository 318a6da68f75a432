from types import SimpleNamespace

import polars as pl

from pipeline.fates.overheard import find_overheard

STAYED = [(140, False), (135, False), (145, False), (85, False)]


def overheard(fish):
    """Each fish has its strongest signal at the weir, and whether it came back down."""
    named = [(f"F{n}", *one) for n, one in enumerate(fish)]
    crossings = [
        {"fish_id": name, "station": "W1", "direction": way}
        for name, _, came_back in named
        for way in ("upstream", "downstream")[: 1 + came_back]
    ]
    visits = [{"fish_id": name, "site": "W1", "max_signal": peak} for name, peak, _ in named]
    tracks = SimpleNamespace(crossings=pl.DataFrame(crossings), locations=pl.DataFrame(visits))
    return {name for name, _ in find_overheard(tracks, ["W1"])}


def test_faint_fish_that_go_on_elsewhere_did_not_pass_the_weir():
    assert overheard([*STAYED, (75, True), (80, True), (90, True), (138, True)]) == {
        "F4",
        "F5",
        "F6",
    }


def test_one_weak_tag_that_drifts_back_still_passed():
    assert overheard([*STAYED, (80, True), (138, True), (142, True)]) == set()
