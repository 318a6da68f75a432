"""Find the fish that a survey located on the river before their release."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.health.site_health import SiteHealth
from pipeline.mistakes.misfits import Run
from pipeline.mistakes.routes import (
    MAX_OFF_RIVER_KM,
    MIN_FIX_RECORDS,
    Stops,
    before_first_release,
    in_days,
)
from pipeline.river.model import River
from schemas.study import Study

_MIN_KM = 10
"""A tag that is switched on in camp can be heard from the air at several kilometres."""
_MIN_RECORDS = 8
"""Over all surveys. Interference or a misread tag can repeat a code a few times."""
_MIN_EARLY_DAYS = 1
_MAX_DEGREES = 0.2
"""A tag that is heard over more latitude and longitude than this was in the aircraft or boat."""
_SCHEMA = {"fish": pl.Int64(), "site": pl.String(), "start": pl.Float64()}


def find_early_fixes(
    surveys: Sequence[SiteHealth], run: Run, stops: Stops, study: Study, river: River
) -> pl.DataFrame:
    """Return the `fish`, survey (`site`) and time (`start`) of each fix that a late date explains.

    Such a fix lies well along the run from the release site. The fish must not be found short of it
    right after its release, as it would be if the fix was of an old tag with the same code.
    """
    heard = [survey for survey in surveys if survey.log.unreleased.height]
    logs = [s.log.unreleased.with_columns(site=pl.lit(f"survey {s.name}")) for s in heard]
    if not logs or not river.has_lines:
        return pl.DataFrame(schema=_SCHEMA)
    is_plain = (pl.col("records") >= MIN_FIX_RECORDS) & (pl.col("degrees") <= _MAX_DEGREES)
    fixes = before_first_release(pl.concat(logs).lazy().filter(is_plain), study).collect()
    if fixes.is_empty():
        return pl.DataFrame(schema=_SCHEMA)
    fixes = river.snap(fixes).filter(pl.col("off_river_km") <= MAX_OFF_RIVER_KM)
    fixes = fixes.filter(pl.sum("records").over("fish") >= _MIN_RECORDS).select(
        pl.col("fish").cast(pl.Int64), "site", "rkm", start=in_days("first_at")
    )

    releases = np.zeros(study.tags.height, np.intp)
    releases[stops.fish[stops.is_release]] = np.flatnonzero(stops.is_release)
    release = releases[fixes["fish"].to_numpy()]
    following = np.minimum(release + 1, len(stops) - 1)
    has_next = (following > release) & (stops.fish[following] == stops.fish[release])
    km_beyond_release, km_beyond_next = (
        (fixes["rkm"].to_numpy() - run.routes.rkm[stops.place[rows]])
        * (1 if run.goes_upstream else -1)
        for rows in (release, following)
    )
    is_found_short = has_next & (km_beyond_next > _MIN_KM)
    is_long_before = stops.start[release] - fixes["start"].to_numpy() >= _MIN_EARLY_DAYS
    return fixes.filter(is_long_before & (km_beyond_release > _MIN_KM) & ~is_found_short).drop(
        "rkm"
    )
