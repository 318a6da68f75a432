"""Going back to a finished run."""

from pathlib import Path

from pipeline.fates.explain import explain_fish
from pipeline.line.season import Placed
from pipeline.store.history import read_last
from pipeline.store.layout import Store
from schemas.problems import InputError, Problem
from schemas.stages import Fates, Tracks


def explain_from_results(fish_id: str, out: Path) -> str:
    """The reasons for a fish's fate, as the last run in a results folder found them."""
    store = Store(out)
    store.check_format()
    placed = read_last(store, "placed", Placed)
    tracks, fates = read_last(store, "tracks", Tracks), read_last(store, "fates", Fates)
    if placed is None or tracks is None or fates is None:
        remedy = "Run `fishfate run` first, or give its results folder with --out."
        raise InputError(Problem("No run has left its fates here.", remedy, str(out)))
    return explain_fish(fish_id, placed.study, tracks, fates)
