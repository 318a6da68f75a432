"""Mark-recapture estimates of abundance and survival, and tests of their assumptions.

The names in `__all__` are public. They take plain numbers and need no study folder. The `season`
subpackage applies them to a study's fates and counts.

>>> from pipeline.estimate import chapman
>>> chapman(marked=290, examined=241, recaptured=9).abundance
7041.2
"""

from pipeline.estimate.assumptions.agreement import check_agreement, check_length_agreement
from pipeline.estimate.assumptions.consistency import (
    check_equal_marking,
    check_equal_recapture,
    check_mixing,
    judge_consistency,
)
from pipeline.estimate.assumptions.handling import (
    check_bank_mixing,
    check_catch_per_effort,
    check_marked_share_by_distance,
    check_repeat_capture,
    check_tag_loss,
)
from pipeline.estimate.assumptions.logit import (
    check_recapture_by_sex_and_length,
    recapture_coefficients,
)
from pipeline.estimate.assumptions.selectivity import check_lengths, check_sexes
from pipeline.estimate.bayesian.spline_fit import spline
from pipeline.estimate.composition import (
    describe_sample,
    mean_length,
    sample_share,
    stratified_share,
)
from pipeline.estimate.deployment import compare_deployment
from pipeline.estimate.independent import compare_with_counts
from pipeline.estimate.indices import (
    compare_tower_shares,
    expansion_factor,
    mean_expansion_factor,
    tower_share,
)
from pipeline.estimate.planning import robson_regier, tortora
from pipeline.estimate.pooled import bailey, chapman, petersen, pooled_estimate, summed_estimate
from pipeline.estimate.stratified.estimator import darroch
from pipeline.estimate.stratified.pooling import PoolingNeededError
from pipeline.estimate.tally import Tally
from pipeline.estimate.tower import expand_tower
from pipeline.estimate.weirs import WeirGroup
from pipeline.movement.cjs import cormack_jolly_seber
from pipeline.movement.known_fate import kaplan_meier

__all__ = [
    "PoolingNeededError",
    "Tally",
    "WeirGroup",
    "bailey",
    "chapman",
    "check_agreement",
    "check_bank_mixing",
    "check_catch_per_effort",
    "check_equal_marking",
    "check_equal_recapture",
    "check_length_agreement",
    "check_lengths",
    "check_marked_share_by_distance",
    "check_mixing",
    "check_recapture_by_sex_and_length",
    "check_repeat_capture",
    "check_sexes",
    "check_tag_loss",
    "compare_deployment",
    "compare_tower_shares",
    "compare_with_counts",
    "cormack_jolly_seber",
    "darroch",
    "describe_sample",
    "expand_tower",
    "expansion_factor",
    "judge_consistency",
    "kaplan_meier",
    "mean_expansion_factor",
    "mean_length",
    "petersen",
    "pooled_estimate",
    "recapture_coefficients",
    "robson_regier",
    "sample_share",
    "spline",
    "stratified_share",
    "summed_estimate",
    "tortora",
    "tower_share",
]
