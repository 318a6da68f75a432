"""The records that the analyst rejects."""

import polars as pl

from schemas.site import Site
from schemas.study import Study


def is_excluded(study: Study, site: Site) -> pl.Expr:
    """True for each of a site's identified records that a row of the exclusions table covers."""
    rows = study.exclusions.filter(pl.col("site") == site.name)
    if rows.is_empty():
        return pl.repeat(False, pl.len())
    periods = rows.group_by("from_at", "to_at", maintain_order=True).agg("fish_id")
    known = set(study.tags["fish_id"])
    covered = []
    for from_at, to_at, fish in periods.iter_rows():
        in_period = pl.col("time").is_between(from_at, to_at)
        if None not in fish:
            named = [fish_id for fish_id in fish if fish_id in known]
            in_period &= pl.col("fish_id").is_in(named).fill_null(False)
        covered.append(in_period)
    return pl.any_horizontal(covered)
