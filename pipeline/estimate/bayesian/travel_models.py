"""The three models of how many strata the marks take to reach the second site.

Arrays have the axes chain, release and lag. `caught` is the chance that a mark is recaptured if it
takes that lag.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr

from pipeline.estimate.bayesian.metropolis import (
    Flags,
    GammaPrior,
    accept,
    by_chain,
    random_step,
    random_stretch,
)
from pipeline.estimate.formulas import Floats

_TINY = 1e-300
_LOGNORMAL_MEAN_PRECISION = 1 / 16
_LOGNORMAL_PRIORS = (GammaPrior(1, 0.01), GammaPrior(1, 0.1))
_LAGS_BEYOND_TABLE = 3
"""Log-normal travel is followed to this many times the table's lags; the last takes the rest."""
_FREE_MEAN_PRECISION = 0.666
_FREE_PRIOR = GammaPrior(0.1, 0.1)


class DiagonalTravel:
    """Every mark arrives in the stratum of its release. The other models extend this one."""

    def __init__(self, recaptured: Floats, unseen: Floats, rng: Generator) -> None:
        self._recaptured, self._unseen, self._rng = recaptured, unseen, rng
        self.shares = np.ones((*unseen.shape, 1))
        """The share of each release that takes each lag."""

    def update(self, caught: Floats) -> None:
        """Draw the shares. In the diagonal model they never change."""

    def _log_likelihood(self, shares: Floats, caught: Floats) -> Floats:
        """Return the part of each release's log likelihood that depends on its shares."""
        log_shares = np.log(shares[..., : self._recaptured.shape[2]].clip(min=_TINY))
        seen = np.einsum("crk,crk->cr", self._recaptured, log_shares)
        return np.asarray(seen + self._unseen * np.log1p(-np.einsum("crk,crk->cr", shares, caught)))


class LogNormalTravel(DiagonalTravel):
    """Each release has a log-normal travel time, with its own log mean and log SD."""

    def __init__(self, recaptured: Floats, unseen: Floats, rng: Generator) -> None:
        super().__init__(recaptured, unseen, rng)
        lags, chains = recaptured.shape[2], len(unseen)
        self._log_ends = np.log(np.arange(1, _LAGS_BEYOND_TABLE * lags))
        self._seen = recaptured.sum(axis=2)
        log_lag = recaptured.sum(axis=1) @ np.log(np.arange(lags) + 0.5)
        starts = (log_lag[:, None] / by_chain(self._seen), np.log(0.5))
        self._means = [start + rng.normal(0, 0.2, (chains, 1)) for start in starts]
        self._precisions = [np.exp(rng.uniform(1, 4, (chains, 1))) for _ in starts]
        self._values = [mean + rng.normal(0, 0.1, unseen.shape) for mean in self._means]
        """Each release's mean of log travel time, and the logarithm of its SD."""
        self.shares = self._shares(*self._values)
        self._current = np.zeros(unseen.shape)

    def _shares(self, mean: Floats, log_sd: Floats) -> Floats:
        arrived = ndtr((self._log_ends - mean[..., None]) * np.exp(-log_sd)[..., None])
        return np.diff(arrived, axis=2, prepend=0, append=1)

    def update(self, caught: Floats) -> None:
        """Move each release's two values, then their means and precisions."""
        rng, rows = self._rng, self._unseen.shape[1]
        self._current = self._log_likelihood(self.shares, caught)
        per_fish = (1 / (np.exp(2 * self._means[1]) + 0.02), 1.0)
        for which, prior in enumerate(_LOGNORMAL_PRIORS):
            old, mean, precision = self._values[which], self._means[which], self._precisions[which]
            new = old + random_step(rng, self._seen * per_fish[which] + precision, old.shape)
            self._try(which, new, precision * ((old - mean) ** 2 - (new - mean) ** 2) / 2, caught)
            information = rows * precision + _LOGNORMAL_MEAN_PRECISION
            mean = precision * by_chain(self._values[which]) / information
            self._means[which] = mean + rng.standard_normal(mean.shape) / np.sqrt(information)
            self._precisions[which] = prior.draw(rng, self._values[which] - self._means[which])
        self._move_together(int(rng.integers(2)), caught)

    def _move_together(self, which: int, caught: Floats) -> None:
        """Shift and stretch one value in all releases at once, with its mean and precision."""
        mean, precision = self._means[which], self._precisions[which]
        stretch = random_stretch(self._rng, len(mean))
        shifted = mean + random_step(self._rng, 4 * by_chain(self._seen), mean.shape)
        log_prior = _LOGNORMAL_PRIORS[which].log_ratio(precision / stretch**2, precision)
        log_prior += _LOGNORMAL_MEAN_PRECISION * (mean**2 - shifted**2) / 2
        new = shifted + (self._values[which] - mean) * stretch
        is_taken = self._try(which, new, log_prior, caught)
        self._means[which] = np.where(is_taken, shifted, mean)
        self._precisions[which] = np.where(is_taken, precision / stretch**2, precision)

    def _try(self, which: int, new: Floats, log_prior: Floats, caught: Floats) -> Flags:
        """Accept or reject new values: by release, or by chain if `log_prior` is one column."""
        shares = self._shares(*(new if n == which else old for n, old in enumerate(self._values)))
        proposed = self._log_likelihood(shares, caught)
        change = proposed - self._current
        change = change if log_prior.shape == change.shape else by_chain(change)
        is_taken = accept(self._rng, change + log_prior)
        np.copyto(self._values[which], new, where=is_taken)
        np.copyto(self._current, proposed, where=is_taken)
        np.copyto(self.shares, shares, where=is_taken[..., None])
        return is_taken


class FreeTravel(DiagonalTravel):
    """At each lag, a share of the marks still on their way arrives. The last lag takes the rest."""

    def __init__(self, recaptured: Floats, unseen: Floats, rng: Generator) -> None:
        super().__init__(recaptured, unseen, rng)
        self._arrived = recaptured[..., :-1]
        self._on_way = recaptured[..., ::-1].cumsum(axis=2)[..., :0:-1]
        arrived, on_way = (m.sum(axis=1, keepdims=True) for m in (self._arrived, self._on_way))
        self._means = np.log((arrived + 0.5) / (on_way - arrived + 0.5))
        share = (self._arrived + expit(self._means)) / (self._on_way + 1)
        self._information = self._on_way * share * (1 - share)
        self._logits = self._means + rng.normal(0, 0.5, self._arrived.shape)
        self._precision = np.exp(rng.uniform(0, 2, (len(unseen), 1)))
        self.shares = self._shares(self._logits)

    @staticmethod
    def _shares(logits: Floats) -> Floats:
        arriving = expit(logits)
        shares = np.ones((*logits.shape[:2], logits.shape[2] + 1))
        shares[..., 1:] = (1 - arriving).cumprod(axis=2)
        shares[..., :-1] *= arriving
        return shares

    def update(self, caught: Floats) -> None:
        """Move each release's logits, then their means and precision."""
        rng, precision = self._rng, self._precision[..., None]
        self._move_each(caught)
        information = self._logits.shape[1] * precision + _FREE_MEAN_PRECISION
        self._means = precision * self._logits.sum(axis=1, keepdims=True) / information
        self._means += rng.standard_normal(self._means.shape) / np.sqrt(information)
        self._precision = _FREE_PRIOR.draw(rng, self._logits - self._means)
        self._move_together(caught)

    def _move_each(self, caught: Floats) -> None:
        """Move one lag at a time, from the last, which keeps the chance of recapture at hand."""
        precision, old = self._precision[..., None], self._logits
        new = old + random_step(self._rng, self._information + precision, old.shape)
        was, would_be = expit(old), expit(new)
        log_ratio = (self._arrived - self._on_way) * (new - old)
        log_ratio += self._on_way * np.log(would_be / was)
        log_ratio += precision * ((old - self._means) ** 2 - (new - self._means) ** 2) / 2
        on_way = self.shares[..., ::-1].cumsum(axis=2)[..., ::-1]
        missed = 1 - np.einsum("crk,crk->cr", self.shares, caught)
        caught_later = caught[..., -1]
        for lag in reversed(range(old.shape[2])):
            gain = caught[..., lag] - caught_later
            change = on_way[..., lag] * (would_be[..., lag] - was[..., lag]) * gain
            of_unseen = self._unseen * np.log1p(-change / missed)
            is_taken = accept(self._rng, log_ratio[..., lag] + of_unseen)
            np.copyto(old[..., lag], new[..., lag], where=is_taken)
            missed -= change * is_taken
            arriving = np.where(is_taken, would_be[..., lag], was[..., lag])
            caught_later = caught_later + arriving * gain
        self.shares = self._shares(old)

    def _move_together(self, caught: Floats) -> None:
        """Shift and stretch the logits of all releases at once, with their means and precision."""
        stretch = random_stretch(self._rng, len(caught))
        information = self._information.sum(axis=1, keepdims=True) + _FREE_MEAN_PRECISION
        means = self._means + random_step(
            self._rng, information * caught.shape[2], information.shape
        )
        logits = means + (self._logits - self._means) * stretch[..., None]
        shares, precision = self._shares(logits), self._precision / stretch**2
        log_ratio = by_chain(
            self._log_likelihood(shares, caught) - self._log_likelihood(self.shares, caught)
        )
        log_ratio += _FREE_PRIOR.log_ratio(precision, self._precision)
        log_ratio += _FREE_MEAN_PRECISION * (self._means**2 - means**2).sum(axis=2) / 2
        is_taken = accept(self._rng, log_ratio)
        np.copyto(self._precision, precision, where=is_taken)
        for old, new in ((self._means, means), (self._logits, logits), (self.shares, shares)):
            np.copyto(old, new, where=is_taken[..., None])
