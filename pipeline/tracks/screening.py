"""Screen each location against the rest of its fish's track.

Impossible travel: of two locations that one fish cannot have joined, the weaker goes.
"""

import polars as pl

from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns, River
from pipeline.tracks.flags import counted, figure, flag
from pipeline.tracks.ordering import AFTER, BEFORE, HERE, detour_km, with_neighbours
from schemas.settings.track_settings import TrackSettings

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


def flag_overheard(
    track: pl.DataFrame, stations: pl.DataFrame, river: River, settings: TrackSettings
) -> pl.DataFrame:
    """Doubt a faint visit that lies within a much stronger one at a tower within earshot."""
    places = stations.select(*HERE, "latitude", "longitude", site="station")
    km = pl.min_horizontal(
        river.distance_km(HERE, PositionColumns("reach_loud", "rkm_loud")),
        straight_km("latitude", "longitude", "latitude_loud", "longitude_loud"),
    )
    pairs = places.join(places, how="cross", suffix="_loud").filter(
        pl.col("site") != pl.col("site_loud"), km <= 2 * settings.earshot_km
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
        .pipe(flag, pl.col("site_loud").is_not_null(), "weak", reason)
        .select(track.columns)
    )


def flag_excursions(track: pl.DataFrame, river: River, settings: TrackSettings) -> pl.DataFrame:
    """Doubt a slight visit that alone takes the fish out of its way and back."""
    has_few_decodes = _IS_VISIT & (pl.col("decodes") < settings.sure_decodes) & ~_IS_USUAL
    is_undoubted = pl.col("doubt").is_null()
    if not track.select((has_few_decodes & is_undoubted).any()).item():
        return track
    reason = pl.format(
        "Out of the way: {} would add {} km to the fish's route",
        counted(pl.col("decodes"), "decode"),
        figure(pl.col("detour_km")),
    )
    return (
        with_neighbours(track, is_undoubted & ~has_few_decodes & pl.col("rkm").is_not_null())
        .with_columns(detour_km=detour_km(river))
        .pipe(flag, has_few_decodes & (pl.col("detour_km") > _LONG_DETOUR_KM), "weak", reason)
        .select(track.columns)
    )


def resolve_flags(track: pl.DataFrame, river: River, settings: TrackSettings) -> pl.DataFrame:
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
        <= 2 * settings.fix_error_km
        for side, place in (("before", BEFORE), ("after", AFTER))
    )
    is_on_the_way = detour_km(river) <= pl.when(is_fix).then(2 * settings.fix_error_km).otherwise(0)
    doubted = pl.col("doubt").is_not_null()
    repeated = (
        with_neighbours(track, is_seen, "latitude", "longitude")
        .filter(doubted & is_fix)
        .filter(is_repeated)
    )
    # Beside a sure visit to the same tower, a weak one could only stretch it.
    is_news = pl.all_horizontal(pl.col("site_before", "site_after").ne_missing(pl.col("site")))
    has_few_decodes = (pl.col("doubt") == "weak") | (doubted & ~is_fix)
    on_the_way = (
        with_neighbours(track, is_sure, "site")
        .filter(is_news, has_few_decodes)
        .filter(is_on_the_way)
    )
    borne_out = pl.concat([repeated["location_id"], on_the_way["location_id"]])
    reason = pl.format("{}; the rest of the track does not bear it out", "reason")
    return track.with_columns(
        reason=pl.when(~pl.col("location_id").is_in(borne_out.implode())).then(reason),
        left_toward=pl.when(~doubted).then("left_toward"),
    )


IMPOSSIBLE = "Impossible travel"

_TYPED_ERROR_HOURS = 1
_AMPLE = 3
"""Beyond this many times `sure_decodes`, more decodes make a location no surer."""
_FACTS = (
    "location_id", "fish_id", "source", "site", "first_at", "last_at", "has_time", "decodes",
    "reach", "rkm", "latitude", "longitude", "off_river_km",
)  # fmt: skip


def screen_travel(track: pl.DataFrame, river: River, settings: TrackSettings) -> pl.DataFrame:
    """Give a `reason` to each location that loses a conflict, the weakest of a fish first."""
    standing = track.filter(pl.col("reason").is_null(), pl.col("rkm").is_not_null()).select(_FACTS)
    verdicts = []
    while not (conflicts := _conflicts(standing, river, settings)).is_empty():
        lost = _losers(conflicts, settings)
        verdicts.append(lost.select("location_id", "reason"))
        standing = standing.filter(
            pl.col("fish_id").is_in(lost["fish_id"].implode()),
            ~pl.col("location_id").is_in(lost["location_id"].implode()),
        )
    return track.update(pl.concat(verdicts), on="location_id") if verdicts else track


def _conflicts(track: pl.DataFrame, river: River, settings: TrackSettings) -> pl.DataFrame:
    """The legs that are too fast, each as a location with the earlier one's columns `_before`."""
    meeting = pl.col("meeting_rkm")
    down, up = pl.col("rkm_before") - meeting, pl.col("rkm") - meeting
    km = down + up
    off_river = pl.sum_horizontal("off_river_km", "off_river_km_before")
    swum = (1 - (2 * settings.earshot_km + off_river) / km).clip(0)
    days = up / settings.max_upstream_km_per_day + down / settings.max_downstream_km_per_day
    hours = (pl.col("first_at") - pl.col("last_at_before")).dt.total_seconds().clip(0) / 3600
    is_typed = pl.col("decodes").is_null() | pl.col("decodes_before").is_null()
    unknown_hours = (
        pl.when(pl.col("has_time") & pl.col("has_time_before"))
        .then(is_typed * _TYPED_ERROR_HOURS)
        .otherwise(24)
    )
    straight = straight_km("latitude", "longitude", "latitude_before", "longitude_before")
    return (
        _legs(track)
        .with_columns(river.meeting_rkm(BEFORE, HERE))
        .with_columns(km=km, hours=hours, least_hours=(24 * days * swum).round(6))
        .filter(km > 0, pl.col("least_hours") > pl.col("hours") + unknown_hours)
        .filter(
            (straight > 2 * settings.earshot_km).fill_null(True),
            _can_lose("", "_before", settings) | _can_lose("_before", "", settings),
        )
    )


def _legs(track: pl.DataFrame) -> pl.DataFrame:
    """Pair each location with the one before, and with a longer visit that outlasts that one."""
    row = pl.int_range(pl.len())
    is_latest = pl.col("last_at") == pl.col("last_at").cum_max().over("fish_id")
    pairs = track.select(
        row=row, previous=row.shift(1), longest=pl.when(is_latest).then(row).forward_fill().shift(1)
    ).drop_nulls()
    longer = pairs.filter(pl.col("longest") != pl.col("previous"))
    later = pl.concat([pairs["row"], longer["row"]])
    earlier = pl.concat([pairs["previous"], longer["longest"]])
    legs = track[later].hstack(track[earlier].select(pl.all().name.suffix("_before")))
    return legs.filter(pl.col("fish_id") == pl.col("fish_id_before"))


def _can_lose(own: str, other: str, settings: TrackSettings) -> pl.Expr:
    """What a person typed never goes, and a reported recovery is too rough to oust a sure visit."""
    decodes = pl.col(f"decodes{own}")
    is_spared = (pl.col(f"source{other}") == "recovery") & (decodes >= settings.sure_decodes)
    return decodes.is_not_null() & ~is_spared


def _losers(conflicts: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Each fish's weakest location in conflict. One that conflicts twice weighs half as much."""
    sides = [
        conflicts.filter(_can_lose(own, other, settings)).select(
            "fish_id",
            location_id=f"location_id{own}",
            decodes=f"decodes{own}",
            first_at=f"first_at{own}",
            reason=_reason(own, other),
        )
        for own, other in (("", "_before"), ("_before", ""))
    ]
    weight = pl.col("decodes").clip(0, _AMPLE * settings.sure_decodes) / pl.len().over(
        "location_id"
    )
    return (
        pl.concat(sides)
        .sort(weight, "decodes", "first_at", "location_id", "reason",
              descending=[False, False, True, False, False])
        .unique("fish_id", keep="first", maintain_order=True)
    )  # fmt: skip


def _reason(own: str, other: str) -> pl.Expr:
    source = pl.col(f"source{other}")
    rival = (
        pl.when(pl.col(f"decodes{other}").is_null())
        .then(pl.format("its {}", source))
        .otherwise(
            pl.format(
                "{} {} ({})", source, f"site{other}", counted(pl.col(f"decodes{other}"), "decode")
            )
        )
    )
    return pl.format(
        IMPOSSIBLE + ": {} here, {} km from {} with {} hours between them, where a fish needs {}",
        counted(pl.col(f"decodes{own}"), "decode"),
        figure(pl.col("km")),
        rival,
        figure(pl.col("hours")),
        figure(pl.col("least_hours")),
    )
