"""Holding each location against the rest of its fish's track."""

import polars as pl

from pipeline.river.geodesy import straight_km
from pipeline.river.model import At, River
from pipeline.tracks.doubts import doubt
from pipeline.tracks.order import AFTER, BEFORE, HERE, detour_km, with_neighbours
from pipeline.tracks.phrases import counted, figure
from schemas.settings.tracks import TrackSettings

_OVERLAP_MINUTES = 15
_LONG_DETOUR_KM = 20
_IS_VISIT = (pl.col("source") == "tower") & pl.col("doubt").ne_missing("false")
_IS_USUAL = 2 * pl.col("records") >= pl.col("decodes").filter(_IS_VISIT).mean()
"""It has a row for every two decodes of the study's average visit, as only a brief log can."""


def trust_brief_logs(locations: pl.DataFrame) -> pl.DataFrame:
    """Believe visits of a row or two where that is how the study's tidied logs are written.

    One row with a signal is a receiver's single decode, and never enough.
    """
    is_enough = (pl.col("decodes") > 1) | pl.col("max_signal").is_null()
    is_trusted = _IS_VISIT & pl.col("doubt").eq_missing("lone") & _IS_USUAL & is_enough
    return locations.with_columns(pl.when(~is_trusted).then(pl.col("doubt", "reason")))


def doubt_overheard(
    track: pl.DataFrame, stations: pl.DataFrame, river: River, rules: TrackSettings
) -> pl.DataFrame:
    """Doubt a faint visit that lies within a much stronger one at a tower within earshot."""
    places = stations.select(*HERE, "latitude", "longitude", site="station")
    km = pl.min_horizontal(
        river.distance_km(HERE, At("reach_loud", "rkm_loud")),
        straight_km("latitude", "longitude", "latitude_loud", "longitude_loud"),
    )
    pairs = places.join(places, how="cross", suffix="_loud").filter(
        pl.col("site") != pl.col("site_loud"), km <= 2 * rules.earshot_km
    )
    if pairs.is_empty():
        return track
    visits = track.filter(pl.col("source") == "tower", pl.col("doubt").is_null()).select(
        "location_id", "fish_id", "site", "first_at", "last_at", "max_signal", "faint_below"
    )
    slack = pl.duration(minutes=_OVERLAP_MINUTES)
    overheard = (
        visits.join(pairs.select("site", "site_loud"), on="site")
        .join(
            visits, left_on=["fish_id", "site_loud"], right_on=["fish_id", "site"], suffix="_loud"
        )
        .filter(
            pl.col("first_at") >= pl.col("first_at_loud") - slack,
            pl.col("last_at") <= pl.col("last_at_loud") + slack,
            pl.col("max_signal") < pl.col("faint_below_loud"),
            # Two makes of receiver may log on scales that cannot be compared.
            pl.col("max_signal").sign() == pl.col("max_signal_loud").sign(),
        )
        .sort("location_id", "max_signal_loud", "site_loud")
        .unique("location_id", keep="last")
        .select("location_id", "site_loud", "max_signal_loud")
    )
    reason = pl.format(
        "Overheard: signal {} here while {} heard the fish at {}",
        figure(pl.col("max_signal")),
        "site_loud",
        figure(pl.col("max_signal_loud")),
    )
    return (
        track.join(overheard, on="location_id", how="left", maintain_order="left")
        .pipe(doubt, pl.col("site_loud").is_not_null(), "weak", reason)
        .select(track.columns)
    )


def doubt_excursions(track: pl.DataFrame, river: River, rules: TrackSettings) -> pl.DataFrame:
    """Doubt a slight visit that alone takes the fish out of its way and back."""
    is_slight = _IS_VISIT & (pl.col("decodes") < rules.sure_decodes) & ~_IS_USUAL
    is_undoubted = pl.col("doubt").is_null()
    if not track.select((is_slight & is_undoubted).any()).item():
        return track
    reason = pl.format(
        "Out of the way: {} would add {} km to the fish's route",
        counted(pl.col("decodes"), "decode"),
        figure(pl.col("detour_km")),
    )
    return (
        with_neighbours(track, is_undoubted & ~is_slight & pl.col("rkm").is_not_null())
        .with_columns(detour_km=detour_km(river))
        .pipe(doubt, is_slight & (pl.col("detour_km") > _LONG_DETOUR_KM), "weak", reason)
        .select(track.columns)
    )


def settle_doubts(track: pl.DataFrame, river: River, rules: TrackSettings) -> pl.DataFrame:
    """Clear the `reason` of doubted locations that the undoubted ones bear out.

    A weak location stands if it lies on the way between its neighbours. A lone or weak fix stands
    if the fish was fixed or sighted at the same place just before or after.
    """
    if track["doubt"].count() == 0:
        return track
    is_sure = pl.col("doubt").is_null() & pl.col("rkm").is_not_null()
    is_fix = pl.col("source") == "survey"
    is_seen = pl.col("doubt").is_null() & pl.col("source").is_in(["survey", "sighting"])
    is_repeated = pl.any_horizontal(
        pl.coalesce(
            straight_km("latitude", "longitude", f"latitude_{side}", f"longitude_{side}"),
            river.distance_km(HERE, place),
        )
        <= 2 * rules.fix_error_km
        for side, place in (("before", BEFORE), ("after", AFTER))
    )
    is_on_the_way = detour_km(river) <= pl.when(is_fix).then(2 * rules.fix_error_km).otherwise(0)
    doubted = pl.col("doubt").is_not_null()
    repeated = (
        with_neighbours(track, is_seen, "latitude", "longitude")
        .filter(doubted & is_fix)
        .filter(is_repeated)
    )
    # Beside a sure visit to the same tower, a weak one could only stretch it.
    is_news = pl.all_horizontal(pl.col("site_before", "site_after").ne_missing(pl.col("site")))
    is_slight = (pl.col("doubt") == "weak") | (doubted & ~is_fix)
    on_the_way = (
        with_neighbours(track, is_sure, "site").filter(is_news, is_slight).filter(is_on_the_way)
    )
    borne_out = pl.concat([repeated["location_id"], on_the_way["location_id"]])
    reason = pl.format("{}; the rest of the track does not bear it out", "reason")
    return track.with_columns(
        reason=pl.when(~pl.col("location_id").is_in(borne_out.implode())).then(reason),
        left_toward=pl.when(~doubted).then("left_toward"),
    )
