"""One fish's story, in plain text."""

from pipeline.wording import suggestion
from schemas.problems import InputError, Problem
from schemas.stages import Fates, Tracks
from schemas.study import Study


def explain_fish(fish_id: str, study: Study, tracks: Tracks, fates: Fates) -> str:
    """A fish's fate and its evidence."""
    for fish in fates.fish.filter(fish_id=fish_id).iter_rows(named=True):
        return f"{fish_id}: {fish['fate']}. {fish['evidence']}"
    remedy = suggestion(fish_id, study.tags["fish_id"])
    raise InputError(Problem(f'No fish is called "{fish_id}".', remedy))
