import numpy as np
import pytest
from statsmodels.discrete.discrete_model import MNLogit

from pipeline.estimate.assumptions.logit import check_recapture_by_sex_and_length, fit_logit


def marked_fish(seed, length_effect=0.0, number=900):
    rng = np.random.default_rng(seed)
    female, length = rng.integers(0, 2, number), rng.normal(590, 35, number)
    pull = length_effect * (length - 590) / 35
    scores = np.column_stack([np.zeros(number), pull - 1.5, pull - 2.5])
    return (scores + rng.gumbel(size=scores.shape)).argmax(axis=1), female, length


def statsmodels_fit(outcome, female, length):
    terms = np.column_stack([female, length / 100, female * length / 100])
    return terms, MNLogit(outcome, np.column_stack([np.ones(len(outcome)), terms])).fit(disp=0)


def test_the_fit_is_the_one_that_statsmodels_finds():
    outcome, female, length = marked_fish(1, 0.4)
    terms, expected = statsmodels_fit(outcome, female, length)
    fit = fit_logit(outcome, terms)
    assert fit.deviance == pytest.approx(-2 * expected.llf)
    assert fit.coefficients == pytest.approx(expected.params, abs=1e-3)


def test_a_wheel_that_takes_large_fish_is_found_out_and_length_is_named():
    fish = marked_fish(2, 0.6)
    test = check_recapture_by_sex_and_length(*fish)
    assert (test.statistic, test.df) == (pytest.approx(statsmodels_fit(*fish)[1].llr, abs=1e-3), 6)
    assert test.holds is False
    assert "stand out: length." in test.verdict


def test_weeks_are_fitted_apart_and_their_statistics_added():
    weeks = [marked_fish(3), marked_fish(4)]
    columns = (np.concatenate(values) for values in zip(*weeks, strict=True))
    test = check_recapture_by_sex_and_length(*columns, strata=np.repeat(["1", "2"], 900))
    assert test.statistic == pytest.approx(sum(statsmodels_fit(*w)[1].llr for w in weeks), abs=1e-3)
    assert (test.df, test.holds) == (12, True)


def test_a_season_of_females_is_tested_on_length_alone():
    outcome, female, length = marked_fish(5)
    assert check_recapture_by_sex_and_length(outcome, female * 0 + 1, length).df == 2


def test_a_length_that_parts_the_recaptured_from_the_rest_exactly_still_gives_a_verdict():
    _, female, length = marked_fish(6)
    assert check_recapture_by_sex_and_length(length > 620, female, length).holds is False


def test_a_handful_of_recaptures_is_not_modelled():
    assert check_recapture_by_sex_and_length(*marked_fish(7, number=20)).holds is None
