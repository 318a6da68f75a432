import math

import numpy as np
import pytest

from pipeline.estimate.composition import Share, sample_share, stratified_share
from pipeline.estimate.summary_file import estimate_summary
from schemas.estimate_file import Summary
from schemas.problems import InputError


def test_fish_river_males_in_2005_are_as_table_11_prints_them():
    assert Share(0.570, 0.028**2).of(6876.47, se=986) == pytest.approx((3920, 593), abs=0.5)


def test_a_sample_share_has_cochrans_variance():
    assert sample_share(20, 101).variance == pytest.approx(20 / 101 * 81 / 101 / 100)


def test_strata_are_weighted_by_abundance_and_their_errors_carry_over():
    share = stratified_share([0.2, 0.6], [41, 25], [3000, 1000], [300**2, 100**2])
    within = 3000**2 * 0.16 / 40 + 1000**2 * 0.24 / 24
    between = 0.1**2 * 300**2 + 0.3**2 * 100**2
    assert (share.value, share.variance) == pytest.approx((0.3, (within + between) / 4000**2))


def test_goodmans_error_matches_a_simulation():
    rng = np.random.default_rng(0)
    fish = rng.binomial(60, 0.3, 50_000) / 60 * rng.normal(5000, 900, 50_000)
    assert sample_share(18, 60).of(5000, se=900)[1] == pytest.approx(fish.std(), rel=0.03)


def test_one_fish_gives_no_spread():
    assert math.isnan(sample_share(1, 1).se)


@pytest.mark.parametrize(("fish", "sampled"), [(5, 4), (0, 0), (-1, 4)])
def test_an_impossible_sample_is_refused(fish, sampled):
    with pytest.raises(InputError):
        sample_share(fish, sampled)


def test_a_summary_weights_each_stratums_sample_by_its_abundance_and_averages_lengths():
    small = {"marked": 99, "examined": 299, "recaptured": 9}
    large = {"marked": 99, "examined": 299, "recaptured": 29}
    strata = {
        "small": small | {"composition": {"sex": {"female": 10, "male": 40}}},
        "large": large | {"composition": {"sex": {"female": 30, "male": 20}}},
    }
    summary = Summary(format=1, strata=strata, lengths_mm={"males": [580, 620]}, draws=100)
    figures = {f.name: (f.value, f.se) for f in estimate_summary(summary).figures}
    assert figures["fish of sex female"][0] == pytest.approx(0.2 * 2999 + 0.6 * 999)
    assert figures["mean length in mm of males"] == pytest.approx((600, 20))


def test_a_class_that_is_one_whole_stratum_has_that_stratums_error():
    adults = stratified_share([0, 1], [300, 2000], [2763, 9964], [739**2, 594**2])
    assert adults.of(12727, se=(739**2 + 594**2) ** 0.5) == pytest.approx((9964, 594))
