"""The Viterbi and forward-backward algorithms, run for every fish at once.

A *place* is a point that a track may go through, and a *leg* joins two places of one fish, earlier
to later. A path's score is the sum of its legs' scores, and its probability is proportional to the
exponential of that. This module knows nothing of rivers.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.arrays import Indices
from pipeline.river.geometry import Floats
from pipeline.tracks.fish_records import Flags, changes

NOWHERE = -1


@dataclass(frozen=True)
class Paths:
    """The outcome for each place."""

    probability: Floats
    """That the fish's path goes through it."""
    end_probability: Floats
    """That the path ends there."""
    is_best: Flags
    """Whether it is on the fish's best path."""
    previous: Indices
    """The place before it on the best path that goes through it."""
    following: Indices
    """The place after it on that path."""


def find_paths(
    fish: Indices, step: Indices, origin: Indices, target: Indices, score: Floats, ending: Floats
) -> Paths:
    """Find each fish's best path, and the probability of each place.

    Parameters
    ----------
    fish, step : array
        For each place, its fish's number, in ascending order, and its turn in that fish's time.
        Paths begin at step 0, and each leg leads to a later step.
    origin, target, score : array
        For each leg, the places that it joins and its score.
    ending : array
        For each place, the score of ending there.
    """
    beginning = np.where(step == 0, 0.0, -np.inf)
    forward, best_to, previous = _sweep(beginning, step, origin, target, score)
    backward, _, following = _sweep(ending, -step, target, origin, score)
    total = np.logaddexp.reduceat(forward + ending, np.flatnonzero(changes(fish)))[fish]
    order = np.lexsort((-(best_to + ending), fish))
    is_best = np.zeros(len(fish), dtype=bool)
    is_best[follow(order[changes(fish[order])], previous)[0]] = True
    return Paths(
        probability=np.exp(forward + backward - total),
        end_probability=np.exp(forward + ending - total),
        is_best=is_best,
        previous=previous,
        following=following,
    )


def follow(places: Indices, links: Indices) -> tuple[Indices, Indices]:
    """Follow `links` from each place to the end. Return the places met, and from which start."""
    starts = np.arange(len(places))
    met, owners = [places], [starts]
    while len(places):
        places = links[places]
        places, starts = places[places != NOWHERE], starts[places != NOWHERE]
        met.append(places)
        owners.append(starts)
    return np.concatenate(met), np.concatenate(owners)


def _sweep(
    start: Floats, step: Indices, origin: Indices, target: Indices, score: Floats
) -> tuple[Floats, Floats, Indices]:
    """Score the paths to each place, one step at a time.

    Return the combined score of all of them, the score of the best, and where that came from.
    """
    order = np.argsort(step[target] * len(step) + target, kind="stable")
    origin, target, score = origin[order], target[order], score[order]
    firsts = np.flatnonzero(changes(target))
    edges = np.append(firsts, len(target))
    steps = np.append(np.flatnonzero(changes(step[target[firsts]])), len(firsts))
    total, best = start.copy(), start.copy()
    for first, stop in pairwise(steps.tolist()):
        legs = slice(edges[first], edges[stop])
        places, groups = target[firsts[first:stop]], firsts[first:stop] - edges[first]
        for scores, combine in ((total, np.logaddexp), (best, np.maximum)):
            arriving = combine.reduceat(scores[origin[legs]] + score[legs], groups)
            scores[places] = combine(scores[places], arriving)
    came_from = np.full(len(step), NOWHERE)
    is_taken = (best[origin] + score == best[target]) & (best[target] > start[target])
    came_from[target[is_taken]] = origin[is_taken]
    return total, best, came_from
