from itertools import combinations, pairwise

import numpy as np
import pytest

from pipeline.tracks.best_path import find_paths

PLACES = 6


@pytest.mark.parametrize("seed", range(3))
def test_the_paths_agree_with_a_list_of_every_path(seed):
    random = np.random.default_rng(seed)
    pairs = np.array(list(combinations(range(PLACES), 2)))
    origin, target = np.concatenate([pairs, pairs + PLACES]).T
    score, ending = random.normal(0, 2, len(origin)), random.normal(0, 2, 2 * PLACES)
    fish, step = np.divmod(np.arange(2 * PLACES), PLACES)
    found = find_paths(fish, step, origin, target, score, ending)

    leg = dict(zip(zip(origin, target, strict=True), score, strict=True))
    for first in (0, PLACES):
        later = range(first + 1, first + PLACES)
        paths = [(first, *rest) for size in range(PLACES) for rest in combinations(later, size)]
        weight = {p: np.exp(sum(map(leg.get, pairwise(p))) + ending[p[-1]]) for p in paths}
        total = sum(weight.values())
        for place in later:
            through = sum(weight[path] for path in paths if place in path)
            ends = sum(weight[path] for path in paths if place == path[-1])
            assert found.probability[place] == pytest.approx(through / total)
            assert found.end_probability[place] == pytest.approx(ends / total)
        best = np.flatnonzero(found.is_best & (fish == fish[first]))
        assert tuple(best) == max(paths, key=weight.get)
