"""From a season's fates and counts to its estimate."""

from pipeline.river.model import River
from schemas.estimate import Estimate
from schemas.stages import Counted, Estimation, Fates, Health, Tracks
from schemas.study import Study


def estimate_season(
    study: Study, river: River, tracks: Tracks, fates: Fates, health: Health, counted: Counted
) -> Estimation:
    """Chapman's estimate from the uncensored radio tags."""
    valid = fates.fish.filter(is_censored=False)
    marked, recaptured = valid.height, float(valid["is_recaptured"].sum())
    examined = float(counted.days.filter("is_examined")["count"].sum())
    estimate = Estimate(
        method="chapman",
        marked=marked,
        examined=examined,
        recaptured=recaptured,
        abundance=(marked + 1) * (examined + 1) / (recaptured + 1) - 1 if recaptured else None,
        warnings=() if recaptured else ("No marked fish has been recaptured yet.",),
    )
    return Estimation(estimate, {})
