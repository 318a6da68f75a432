"""R-hat and effective draws, from ranks of split chains (Vehtari and others 2021).

Draws have the axes step and chain.
"""

import numpy as np
from scipy.special import ndtri

from pipeline.estimate.formulas import Floats


def r_hat(draws: Floats) -> float:
    """Compare the chains' centres and spreads. The result is near 1 when the chains agree."""
    spreads = np.abs(draws - np.median(draws))
    return max(_variance_ratio(_normal_scores(values)) for values in (draws, spreads))


def effective_draws(draws: Floats) -> float:
    """Estimate how many independent draws would be as informative as these."""
    scores = _normal_scores(draws)
    steps = len(scores)
    within, overall = _variances(scores)
    if not within:
        return 0.0 if overall else float(draws.size)
    spectrum = np.fft.rfft(scores - scores.mean(axis=0), 2 * steps, axis=0)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:steps].mean(axis=1) / (steps - 1)
    correlation = 1 - (within - covariance) / overall
    # Geyer's rule: sums of neighbouring pairs are positive and falling, so the rest is noise.
    pairs = correlation[: steps - steps % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs.clip(min=0)).sum() - 1
    return float(scores.size / max(time, 1))


def _normal_scores(draws: Floats) -> Floats:
    """Cut each chain in two, and replace the draws by the normal quantiles of their ranks."""
    half = len(draws) // 2
    halves = np.hstack([draws[:half], draws[-half:]])
    _, places, ties = np.unique(halves, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))[places].reshape(halves.shape))


def _variances(scores: Floats) -> tuple[float, float]:
    """Return the variance within chains, and over all of them."""
    within, steps = float(scores.var(axis=0, ddof=1).mean()), len(scores)
    return within, within * (steps - 1) / steps + float(scores.mean(axis=0).var(ddof=1))


def _variance_ratio(scores: Floats) -> float:
    within, overall = _variances(scores)
    if overall < 1e-12:
        return 1.0
    return float(np.sqrt(overall / max(within, 1e-12)))
