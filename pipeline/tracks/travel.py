"""Impossible travel: of two locations that one fish cannot have joined, the weaker goes."""

import polars as pl

from pipeline.river.geodesy import straight_km
from pipeline.river.model import River
from pipeline.tracks.order import BEFORE, HERE
from pipeline.tracks.phrases import counted, figure
from schemas.settings.tracks import TrackSettings

IMPOSSIBLE = "Impossible travel"

_TYPED_ERROR_HOURS = 1
_AMPLE = 3
"""Beyond this many times `sure_decodes`, more decodes make a location no surer."""
_FACTS = (
    "location_id", "fish_id", "source", "site", "first_at", "last_at", "has_time", "decodes",
    "reach", "rkm", "latitude", "longitude", "off_river_km",
)  # fmt: skip


def screen_travel(track: pl.DataFrame, river: River, rules: TrackSettings) -> pl.DataFrame:
    """Give a `reason` to each location that loses a conflict, the weakest of a fish first."""
    standing = track.filter(pl.col("reason").is_null(), pl.col("rkm").is_not_null()).select(_FACTS)
    verdicts = []
    while not (conflicts := _conflicts(standing, river, rules)).is_empty():
        lost = _losers(conflicts, rules)
        verdicts.append(lost.select("location_id", "reason"))
        standing = standing.filter(
            pl.col("fish_id").is_in(lost["fish_id"].implode()),
            ~pl.col("location_id").is_in(lost["location_id"].implode()),
        )
    return track.update(pl.concat(verdicts), on="location_id") if verdicts else track


def _conflicts(track: pl.DataFrame, river: River, rules: TrackSettings) -> pl.DataFrame:
    """The legs that are too fast, each as a location with the earlier one's columns `_before`."""
    meeting = pl.col("meeting_rkm")
    down, up = pl.col("rkm_before") - meeting, pl.col("rkm") - meeting
    km = down + up
    off_river = pl.sum_horizontal("off_river_km", "off_river_km_before")
    swum = (1 - (2 * rules.earshot_km + off_river) / km).clip(0)
    days = up / rules.max_upstream_km_per_day + down / rules.max_downstream_km_per_day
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
            (straight > 2 * rules.earshot_km).fill_null(True),
            _can_lose("", "_before", rules) | _can_lose("_before", "", rules),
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


def _can_lose(own: str, other: str, rules: TrackSettings) -> pl.Expr:
    """What a person typed never goes, and a reported recovery is too rough to oust a sure visit."""
    decodes = pl.col(f"decodes{own}")
    is_spared = (pl.col(f"source{other}") == "recovery") & (decodes >= rules.sure_decodes)
    return decodes.is_not_null() & ~is_spared


def _losers(conflicts: pl.DataFrame, rules: TrackSettings) -> pl.DataFrame:
    """Each fish's weakest location in conflict. One that conflicts twice weighs half as much."""
    sides = [
        conflicts.filter(_can_lose(own, other, rules)).select(
            "fish_id",
            location_id=f"location_id{own}",
            decodes=f"decodes{own}",
            first_at=f"first_at{own}",
            reason=_reason(own, other),
        )
        for own, other in (("", "_before"), ("_before", ""))
    ]
    weight = pl.col("decodes").clip(0, _AMPLE * rules.sure_decodes) / pl.len().over("location_id")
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
