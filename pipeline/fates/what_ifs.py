"""Tracks with their weakest link changed, to learn whether the fate hangs on it."""

import polars as pl

from pipeline.fates.facts import CASE
from pipeline.fates.positions import STEP_KM
from pipeline.localtime import local_day
from pipeline.river.model import River
from schemas.stages import Tracks
from schemas.study import Study


def with_what_ifs(
    cases: pl.DataFrame, locations: pl.DataFrame, study: Study, river: River, tracks: Tracks
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The cases and their locations, and after them each doubtful track again, changed.

    A changed case's `what_if` is the sentence that the review gives if the change matters.
    """
    lasts = locations.unique("fish_id", keep="last", maintain_order=True)
    changes = [
        _without_thin_end(lasts, study),
        _on_other_reach(lasts, river),
        _across_a_confluence(lasts, study, river, tracks),
        _with_screened_end(lasts, study, tracks),
    ]
    all_cases, all_locations = [cases], [locations]
    for changed in changes:
        replaced = changed.select(*CASE, replaced_id="location_id")
        earlier = (
            locations.drop("what_if")
            .join(replaced, on="fish_id", maintain_order="left")
            .filter(pl.col("location_id") != pl.col("replaced_id"))
        )
        all_cases.append(changed.select(CASE))
        all_locations += [earlier, changed.filter("is_kept")]
    columns = locations.columns
    return pl.concat(all_cases), pl.concat(part.select(columns) for part in all_locations)


def _without_thin_end(lasts: pl.DataFrame, study: Study) -> pl.DataFrame:
    return lasts.filter(
        pl.col("source").is_in(["tower", "survey"]),
        pl.col("records") <= study.settings.fates.thin_records,
    ).with_columns(
        what_if=pl.format("It hangs on {}, its last location", _hit(study)), is_kept=False
    )


def _on_other_reach(lasts: pl.DataFrame, river: River) -> pl.DataFrame:
    mouth = pl.col("other_reach").replace_strict(
        river.tree["reach"], river.tree["mouth_rkm"], default=None
    )
    return lasts.drop_nulls("other_reach").with_columns(
        what_if=pl.format("Its last fix fits {} as well as {}", "other_reach", "reach"),
        reach="other_reach",
        rkm=pl.max_horizontal("rkm", mouth + STEP_KM),
        is_kept=True,
    )


def _across_a_confluence(
    lasts: pl.DataFrame, study: Study, river: River, tracks: Tracks
) -> pl.DataFrame:
    """A last fix by a tributary's mouth, put on the other side of it.

    A fix is where the receiver was, so a flight along the mainstem alone draws onto it every tag
    that it can hear in the tributary.
    """
    close_km, earshot_km = study.settings.fates.close_km, study.settings.tracks.earshot_km
    is_flown = pl.col("tributary").is_in(tracks.coverage["reach"].implode())
    mouths = river.tree.filter(river.tributary("reach") == pl.col("reach")).select(
        "flows_into", "mouth_rkm", tributary="reach"
    )
    fixes = lasts.filter(pl.col("source") == "survey", pl.col("other_reach").is_null())
    beside = fixes.sort("rkm").join_asof(
        mouths.sort("mouth_rkm", "tributary"),
        left_on="rkm",
        right_on="mouth_rkm",
        by_left="reach",
        by_right="flows_into",
        strategy="nearest",
        coalesce=False,
        check_sortedness=False,
    )
    apart_km = (pl.col("rkm") - pl.col("mouth_rkm")).abs().round(6)
    outside = beside.filter(apart_km <= pl.when(is_flown).then(2 * close_km).otherwise(earshot_km))
    inside = fixes.join(
        mouths, left_on="reach", right_on="tributary", coalesce=False, maintain_order="left"
    ).filter(apart_km <= close_km)
    sentence = pl.format(
        "Its last fix is too near the mouth of {} to be sure of the side", "tributary"
    )
    return pl.concat(
        rows.with_columns(
            what_if=sentence, reach=other_side, rkm=pl.col("mouth_rkm") + STEP_KM, is_kept=True
        ).select(*lasts.columns, "is_kept")
        for rows, other_side in ((outside, "tributary"), (inside, "flows_into"))
    )


def _with_screened_end(lasts: pl.DataFrame, study: Study, tracks: Tracks) -> pl.DataFrame:
    """The best-supported hit that was screened out after a fish's last location, let back in."""
    ends = study.tags.select("fish_id", "released_at").join(
        lasts.select("fish_id", end_at="last_at"), on="fish_id", how="left"
    )
    return (
        tracks.screened.filter(pl.col("records") > study.settings.fates.thin_records)
        .join(ends, on="fish_id", maintain_order="left")
        .filter(
            pl.col("first_at") > pl.coalesce("end_at", "released_at"),
            pl.col("reach").is_not_null(),
        )
        .sort("records", maintain_order=True)
        .unique("fish_id", keep="last", maintain_order=True)
        .with_columns(
            what_if=pl.format("Screening left out {}, after its last location", _hit(study)),
            is_kept=True,
        )
    )


def _hit(study: Study) -> pl.Expr:
    day = local_day("first_at", study.settings.timezone)
    return pl.format(
        "{} {} {} {} on {} {}",
        "records",
        pl.when(pl.col("records") == 1).then(pl.lit("record")).otherwise(pl.lit("records")),
        pl.when(source="tower").then(pl.lit("at")).otherwise(pl.lit("from survey")),
        "site",
        day.dt.day(),
        day.dt.strftime("%B"),
    )
