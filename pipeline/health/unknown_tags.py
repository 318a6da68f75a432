"""Find tags that behave like fish but are not in the tags sheet.

Such a tag may have been mistyped, so it is compared with the tags of fish that were never heard.
"""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from pipeline.arrays import as_integers
from pipeline.health.findings import Finding, format_date
from pipeline.ingest.values import SHORT_KHZ_LIMIT, format_tag
from pipeline.wording import counted, listed
from schemas.settings.health_settings import HealthSettings
from schemas.site import Site
from schemas.study import Study
from schemas.tables.base import INSTANT
from schemas.tables.health_tables import UnknownTags
from schemas.tables.record_tables import IS_NOISE

_TAG = ["frequency_khz", "code"]
_DECODES = pl.col("count").fill_null(1).cast(pl.Int64)
_MICROSECONDS_PER_HOUR = 3_600_000_000
_MIN_AERIAL_DECODES = 4
_MAX_CODES_IN_QUIET_HOUR = 5
_MIN_RATIO_TO_NOISE = 5
_MIN_TRAVEL_TIME = timedelta(minutes=30)
_MAX_TIME_AT_TWO_SITES = timedelta(days=3)
_MAX_NAMED = 5
_NO_UNKNOWN_TAGS = pl.DataFrame(
    schema=dict.fromkeys(_TAG, pl.Int32())
    | {"records": pl.UInt32(), "first_at": INSTANT, "last_at": INSTANT, "site": pl.String()}
)


def list_unknown_tags(records: pl.DataFrame, site: Site, settings: HealthSettings) -> pl.DataFrame:
    """List the unknown tags heard clearly at a site: often within an hour, and above the noise."""
    on_channel = ["hour", "frequency_khz"]
    is_quiet = pl.len().over(on_channel) <= _MAX_CODES_IN_QUIET_HOUR
    stands_out = pl.col("decodes") >= _MIN_RATIO_TO_NOISE * pl.col("decodes").median().over(
        on_channel
    )
    hours = (
        records.lazy()
        .filter(
            ~pl.col("is_known_tag"),
            ~pl.col("is_reference"),
            ~IS_NOISE,
            pl.col("frequency_khz") >= 0,
        )
        .group_by(*_TAG, hour=pl.col("time").to_physical() // _MICROSECONDS_PER_HOUR)
        .agg(
            records=pl.len(),
            decodes=_DECODES.sum(),
            first_at=pl.col("time").min(),
            last_at=pl.col("time").max(),
        )
        .collect()
    )
    is_coded_or_repeated = pl.col("code").is_not_null() | (pl.col("records") > 1)
    is_strong = (pl.col("decodes") >= _min_decodes(site, settings)) & is_coded_or_repeated
    if (strong := hours.filter(is_strong)).is_empty():
        return _NO_UNKNOWN_TAGS
    return (
        hours.join(strong, on=on_channel, how="semi")
        .filter(is_strong, is_quiet | stands_out)
        .group_by(_TAG)
        .agg(pl.col("records").sum(), pl.col("first_at").min(), pl.col("last_at").max())
        .with_columns(site=pl.lit(site.name))
        .sort(_TAG)
    )


def list_heard_fish(records: pl.DataFrame, site: Site, settings: HealthSettings) -> pl.DataFrame:
    """List the fish with more decodes at a site than a few false detections would give."""
    fish = (records["fish_id"].to_physical().cast(pl.UInt32) + 1).fill_null(0)
    decodes = np.bincount(fish.to_numpy(), as_integers(records["count"], 1))[1:]
    numbers = np.flatnonzero(decodes >= _min_decodes(site, settings))
    return pl.DataFrame({"fish": numbers}, schema={"fish": pl.UInt32})


def pair_unknown_tags(
    unknown_tags: pl.DataFrame, heard: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """List unknown tags that moved between sites, or resemble the tag of a fish never heard."""
    unheard = (
        study.tags.with_row_index("fish")
        .join(heard, on="fish", how="anti", maintain_order="left")
        .drop_nulls("frequency_khz")
        .select("fish_id", *_TAG, "released_at")
        .rows()
    )
    rows: list[dict[str, Any]] = []
    for tag in _by_tag(unknown_tags).filter(~pl.col("is_stationary")).iter_rows(named=True):
        frequency, code = tag["frequency_khz"], tag["code"]
        seen = {name: tag[name] for name in ("first_at", "last_at", "records")}
        seen |= {"tag": format_tag(frequency, code), "sites": listed(tag["site"])}
        similar = [
            {
                **seen,
                "fish_id": fish,
                "fish_tag": format_tag(fish_khz, fish_code),
                "likeness": likeness,
            }
            for fish, fish_khz, fish_code, released_at in unheard
            if released_at <= tag["last_at"]
            and (code == fish_code or tag["has_moved"] or study.stations.height < 2)
            and (likeness := _describe_typo(frequency, code, fish_khz, fish_code))
        ]
        rows += similar or [seen] * tag["has_moved"]
    return UnknownTags.from_rows(rows)


def report_unknown_tags(unknown: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report each of the most likely mistyped tags, and then all other unknown tags together."""
    paired = unknown.drop_nulls("fish_id").sort("records", descending=True, maintain_order=True)
    named = paired["tag"].unique(maintain_order=True).head(_MAX_NAMED).to_list()
    for name in named:
        rows = paired.filter(pl.col("tag") == name).to_dicts()
        fish = listed((f"{row['fish_id']} ({row['fish_tag']})" for row in rows), 3, "or")
        detail = (
            f"Tag {name} is not in the tags sheet, but was heard like a fish from "
            f"{format_date(rows[0]['first_at'], study)}. It may be {fish}, which was never heard."
        )
        remedy = "Check the tagging sheet. If the tag was mistyped, correct it in the tags sheet."
        yield Finding("unknown_tag", rows[0]["sites"], detail, remedy)
    others = unknown.filter(~pl.col("tag").is_in(named)).unique("tag", maintain_order=True)
    if others.height:
        detail = (
            f"{counted(others.height, 'tag')} not in the tags sheet behaved like fish: "
            f"{listed(others['tag'])}."
        )
        remedy = "See unknown_tags.csv. Add any that are this study's to the tags sheet."
        sites = others["sites"][0] if others.height == 1 else "Several sites"
        yield Finding("unknown_tag", sites, detail, remedy)


def report_stationary_tags(unknown_tags: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Report unknown tags that stay at several towers at once, if no reference tag is listed."""
    stationary = _by_tag(unknown_tags).filter("is_stationary")
    if stationary.height and not study.settings.tags.reference:
        names = listed(format_tag(*tag) for tag in stationary.select(_TAG).iter_rows())
        yield Finding(
            "reference_tag",
            listed(sorted({site for sites in stationary["site"] for site in sites})),
            f"Heard at several stations at once, for days on end, like a reference tag: {names}.",
            "List any reference tag under [tags] in study.toml, so that outages can be found.",
        )


def _min_decodes(site: Site, settings: HealthSettings) -> int:
    """Return the decodes needed to count a tag as heard. Aerial surveys need fewer."""
    decodes = settings.unknown_tag_decodes
    return decodes if site.kind == "tower" else min(decodes, _MIN_AERIAL_DECODES)


def _by_tag(unknown_tags: pl.DataFrame) -> pl.DataFrame:
    """Summarize each unknown tag across sites, and mark whether it moved or stayed in place.

    A fish leaves one site before it reaches another. Interference is heard at several at once.
    """
    has_moved = pl.col("first_at").max() > pl.col("last_at").min() + _MIN_TRAVEL_TIME
    total_span = pl.col("last_at").max() - pl.col("first_at").min()
    at_once = (pl.col("last_at") - pl.col("first_at")).sum() - total_span
    return (
        unknown_tags.sort("first_at", "site")
        .group_by(_TAG)
        .agg(
            "site",
            pl.col("records").sum(),
            pl.col("first_at").min(),
            pl.col("last_at").max(),
            has_moved=has_moved,
            is_stationary=(at_once > _MAX_TIME_AT_TWO_SITES) & (at_once > total_span / 2),
        )
        .sort(_TAG)
    )


def _describe_typo(
    frequency: int, code: int | None, fish_khz: int, fish_code: int | None
) -> str | None:
    """Describe the typing mistake that would turn one tag into the other, or return None."""
    is_short = min(frequency, fish_khz) < SHORT_KHZ_LIMIT
    same_frequency = frequency == fish_khz or (
        is_short and frequency % SHORT_KHZ_LIMIT == fish_khz % SHORT_KHZ_LIMIT
    )
    if code is None or fish_code is None:
        is_near = (
            code is None
            and fish_code is None
            and _is_one_typo_apart(frequency % SHORT_KHZ_LIMIT, fish_khz % SHORT_KHZ_LIMIT)
        )
        return "a similar frequency" if is_near else None
    if code == fish_code:
        return "the same code on another frequency"
    return (
        "a similar code on the same frequency"
        if same_frequency and _is_one_typo_apart(code, fish_code)
        else None
    )


def _is_one_typo_apart(one: int, other: int) -> bool:
    """Tell whether two numbers differ by one wrong digit or by two swapped digits."""
    a, b = f"{one:06}", f"{other:06}"
    wrong = sum(x != y for x, y in zip(a, b, strict=False))
    return wrong == 1 or (wrong == 2 and sorted(str(one)) == sorted(str(other)))
