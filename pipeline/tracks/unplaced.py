"""Which side of a station a fish started on, where no river kilometre says."""

import polars as pl


def guess_release_sides(evidence: pl.DataFrame, weirs: pl.Series, default: str) -> pl.DataFrame:
    """Give each `is_unplaced` release the side that the station's fish usually came from.

    Failing that it is the side usual at all the stations, or else the default. The guess is made
    only at a station that heard the fish, and at count stations, which lie ahead of every mark.
    """
    if not evidence["is_unplaced"].any():
        return evidence
    side, is_own = pl.col("side"), pl.col("is_own")
    is_heard = is_own.any().over("pair")
    first_visit = pl.when(is_own).then(pl.int_range(pl.len())).min()
    approaches = (
        evidence.filter((pl.int_range(pl.len()) <= first_visit).over("pair"), side.is_not_null())
        .unique("pair", keep="first")
        .select("station", "side")
    )
    usual = side.mode().sort().first()
    by_station = dict(approaches.group_by("station").agg(usual).iter_rows())
    overall = approaches.select(usual).item() or default
    guess = pl.col("station").replace_strict(by_station, default=overall, return_dtype=pl.String)
    is_ahead = is_heard | pl.col("station").is_in(weirs.implode())
    return evidence.with_columns(
        side=pl.when(pl.col("is_unplaced") & is_ahead).then(guess).otherwise(side)
    ).filter(is_own | side.is_not_null())
