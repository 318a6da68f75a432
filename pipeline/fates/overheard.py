"""Find the fish that a weir's tower only heard from afar, as from the mainstem across a bend.

Such a fish seems to go up past the weir and straight back down. A fish that really passes swims
right by the antennas, so its strongest signal is far higher.
"""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from schemas.stages import Tracks
from schemas.study import Study

_MIN_FISH = 3
_MIN_SHARE = 0.1
"""A weak tag may pass a weir and drift back. It takes more such fish to show a tower's reach."""


def find_overheard(tracks: Tracks, weirs: list[str]) -> set[tuple[str, str]]:
    """Return the fish and station of each faint passage after which the fish was below again.

    A signal is faint if it is nearer the station's weakest than the usual peak of fish that stayed
    above it.
    """
    went_up = pl.col("direction").first().over("fish_id", "station") == "upstream"
    last = tracks.crossings.filter(pl.col("station").is_in(weirs), went_up).unique(
        ["fish_id", "station"], keep="last"
    )
    if (last["direction"] == "downstream").sum() < _MIN_FISH:
        return set()
    peaks = tracks.locations.group_by("fish_id", station="site").agg(
        peak=pl.max("max_signal"), weakest=pl.min("max_signal")
    )
    has_stayed, peak = pl.col("direction") == "upstream", pl.col("peak")
    # Some overheard fish end nearby and seem to have stayed, so the usual peak is a high one.
    midway = (peak.filter(has_stayed).quantile(0.75) + pl.min("weakest")) / 2
    is_faint = pl.col("is_faint")
    found = (
        last.join(peaks, on=["fish_id", "station"])
        .filter(has_stayed.sum().over("station") >= _MIN_FISH)
        .with_columns(is_faint=~has_stayed & (peak < midway.over("station")))
        .filter(
            is_faint,
            is_faint.sum().over("station") >= _MIN_FISH,
            is_faint.mean().over("station") >= _MIN_SHARE,
        )
    )
    return set(found.select("fish_id", "station").rows())


def warn_about_overheard(study: Study, tracks: Tracks) -> Iterator[str]:
    """Say at which weirs faint fish were left out of the recaptures."""
    weirs = study.stations.filter(role="count")["station"].to_list()
    stations = Counter(station for _, station in find_overheard(tracks, weirs))
    for station, fish in sorted(stations.items()):
        yield (
            f"The tower at {station} seems to hear fish that do not pass it, perhaps in another "
            f"reach: {fish} were heard only faintly and were then below it again. They are not "
            "counted as recaptures, but the tables of passages still list them. Review the "
            "recaptures there, and consider setting min_signal."
        )
