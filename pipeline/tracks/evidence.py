"""Put into words what speaks for and against each location, and why one was screened out."""

import numpy as np
import polars as pl
from scipy.special import expit

from pipeline.river.geometry import straight_km
from pipeline.tracks.best_path import NOWHERE
from pipeline.tracks.legs import UNKNOWN_MOVE_COST
from pipeline.tracks.noise import BELIEVABLE, BURST_HITS
from pipeline.tracks.signal_strength import FAINT_SHARE, STRONG_SHARE
from pipeline.tracks.track_model import WeighedTracks, neighbours
from schemas.settings.track_settings import TrackSettings

IMPOSSIBLE = "Impossible travel"
TOO_LITTLE = "Too little support"

_NOISY_HITS = 3
_LONG_DETOUR_KM = 5


def counted(number: pl.Expr | str, noun: str) -> pl.Expr:
    """Word a number with its noun, such as "1 decode" or "3 decodes"."""
    number = pl.col(number) if isinstance(number, str) else number
    return pl.format(
        "{} {}", number, pl.when(number == 1).then(pl.lit(noun)).otherwise(pl.lit(f"{noun}s"))
    )


def figure(number: pl.Expr | str) -> pl.Expr:
    """Write a number to one decimal, without a trailing zero."""
    number = pl.col(number) if isinstance(number, str) else number
    return number.cast(pl.Float64).round(1).cast(pl.String).str.strip_suffix(".0")


def describe_false(stays: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Add the probability and reason of the stays that were ruled out at their own receiver."""
    is_quiet = pl.col("max_signal") < pl.lit(settings.min_signal, pl.Float32)
    # The hits can be very many, but they have few different reasons.
    facts = stays.select(
        "source",
        "decodes",
        noise_hits=pl.when(pl.col("noise_hits") >= BURST_HITS).then("noise_hits").otherwise(0),
        max_signal=pl.when(is_quiet).then("max_signal"),
    )
    reason = (
        pl.when(pl.col("max_signal").is_not_null())
        .then(
            pl.format(
                "Weak signal: {} at best, under min_signal ({})",
                figure("max_signal"),
                figure(pl.lit(settings.min_signal)),
            )
        )
        .when(pl.col("noise_hits") > 0)
        .then(_burst())
        .when(source="survey")
        .then(
            pl.lit(f"{TOO_LITTLE}: fewer records than min_fix_records ({settings.min_fix_records})")
        )
        .otherwise(
            pl.format(
                TOO_LITTLE + ": {}, where a visit needs {} in quick succession",
                counted("decodes", "decode"),
                pl.lit(settings.min_decodes),
            )
        )
    )
    reasons = facts.unique().with_columns(reason=reason)
    probability = expit(stays["log_odds"].to_numpy() - UNKNOWN_MOVE_COST).round(3)
    return stays.with_columns(
        facts.join(reasons, on=facts.columns, how="left", nulls_equal=True, maintain_order="left")[
            "reason"
        ],
        probability=pl.when(is_quiet).then(0.0).otherwise(pl.Series(probability)),
    )


def describe_locations(weighed: WeighedTracks, settings: TrackSettings) -> pl.DataFrame:
    """Add the `evidence` of each visit and fix, and the `reason` of those left out of the track."""
    locations = _with_fit(weighed)
    dropped = locations.filter(~pl.col("is_kept"))
    reasons = _with_rivals(dropped, locations, weighed).select(_reason()).to_series()
    no_reasons = pl.Series("reason", dtype=pl.String).extend_constant(None, locations.height)
    return (
        locations.lazy()
        .with_columns(
            pl.col("probability").round(3),
            reason=no_reasons.scatter(dropped["row"], reasons),
            evidence=pl.when(pl.col("decodes").is_not_null()).then(_evidence(settings)),
        )
        .collect(engine="in-memory")
    )


def _with_fit(weighed: WeighedTracks) -> pl.DataFrame:
    """Add how each location fits between the kept locations before and after it."""
    places, scorer, locations = weighed.places, weighed.scorer, weighed.locations
    here = locations["place"].drop_nulls().to_numpy().astype(np.int64)
    before, after = (
        found[here]
        for found in neighbours(
            places["fish"].to_numpy(), places["row"].to_numpy(), weighed.paths.is_best
        )
    )
    is_last = after == NOWHERE
    before, after = np.where(before == NOWHERE, here, before), np.where(is_last, here, after)
    coming, going = scorer.legs(before, here), scorer.legs(here, after)
    direct = scorer.legs(before, np.where(is_last, before, after))

    is_fix = (places["source"] != "tower").to_numpy()
    fit = pl.DataFrame(
        {
            "place": here.astype(np.uint32),
            "is_last": is_last,
            "added_km": coming.km + going.km - direct.km,
            "nearest_km": np.fmin(
                np.where(is_fix[before], coming.km, np.nan),
                np.where(is_fix[after] & ~is_last, going.km, np.nan),
            ),
            "towers_missed": coming.towers_missed + going.towers_missed - direct.towers_missed,
            "surveys_missed": coming.surveys_missed + going.surveys_missed,
            "is_dead_climbing": coming.is_dead_climbing,
            "is_impossible": coming.is_impossible | going.is_impossible,
            "rival": np.where(coming.is_impossible, places["held_by"].to_numpy()[before], after),
            "rival_km": np.where(coming.is_impossible, coming.km, going.km),
            "rival_hours": np.where(coming.is_impossible, coming.hours, going.hours),
            "rival_least_hours": np.where(
                coming.is_impossible, coming.least_hours, going.least_hours
            ),
        },
        nan_to_null=True,
    )
    return locations.join(fit, on="place", how="left", maintain_order="left")


def _with_rivals(
    dropped: pl.DataFrame, locations: pl.DataFrame, weighed: WeighedTracks
) -> pl.DataFrame:
    """Add to each dropped location the kept ones that it lost to."""
    loud = dropped["overheard_from"].replace(NOWHERE, None)
    rival = pl.when("is_impossible").then("rival").otherwise(loud)
    rows = dropped.select(rival).to_series()
    facts = weighed.places["source", "site", "decodes"]
    fixes = locations.filter("is_kept", source="survey").select(
        "fish_id",
        "site",
        "source",
        fix_latitude="latitude",
        fix_longitude="longitude",
        has_fix=True,
    )
    return dropped.with_columns(
        column.gather(rows).alias(f"rival_{column.name}") for column in facts
    ).join(fixes, on=["fish_id", "site", "source"], how="left", maintain_order="left")


def _burst() -> pl.Expr:
    return pl.format(
        "Noise burst: {} among {} false hits", counted("decodes", "decode"), "noise_hits"
    )


def _reason() -> pl.Expr:
    """Word the main reason why a location is not in the track."""
    decodes = counted("decodes", "decode")
    rival = (
        pl.when(pl.col("rival_decodes").is_null())
        .then(pl.format("its {}", "rival_source"))
        .otherwise(
            pl.format(
                "{} {} ({})", "rival_source", "rival_site", counted("rival_decodes", "decode")
            )
        )
    )
    apart_km = straight_km("latitude", "longitude", "fix_latitude", "fix_longitude")
    is_overheard = pl.col("overheard_from").fill_null(NOWHERE) != NOWHERE
    is_slight = pl.col("log_odds") < BELIEVABLE
    return (
        pl.when(pl.col("length_km").is_not_null())
        .then(
            pl.format("Too long for one tag: heard along {} km of the survey", figure("length_km"))
        )
        .when(is_slight & (pl.col("noise_hits") >= BURST_HITS) & ~is_overheard)
        .then(_burst())
        .when("has_fix")
        .then(
            pl.concat_str(
                pl.format("A weaker pass: {}", counted("records", "record")),
                pl.format(", {} km from this survey's fix of the fish", figure(apart_km)),
                ignore_nulls=True,
            )
        )
        .when("is_impossible")
        .then(
            pl.format(
                IMPOSSIBLE
                + ": {} here, {} km from {} with {} hours between them, where a fish needs {}",
                decodes,
                figure("rival_km"),
                rival,
                figure("rival_hours"),
                figure("rival_least_hours"),
            )
        )
        .when(is_overheard)
        .then(
            pl.format(
                "Overheard: signal {} here, within earshot of the fish at or on its way to {}",
                figure("max_signal"),
                rival,
            )
        )
        .when((pl.col("added_km") > _LONG_DETOUR_KM) & (pl.col("log_odds") > 0))
        .then(
            pl.format(
                "Out of the way: {} would add {} km to the fish's route",
                decodes,
                figure("added_km"),
            )
        )
        .otherwise(
            pl.format(TOO_LITTLE + ": {}, which the rest of the track does not bear out", decodes)
        )
    )


def _evidence(settings: TrackSettings) -> pl.Expr:
    """Word the points for and against a location, as "For: ... Against: ..."."""
    decodes, noise, strength = pl.col("decodes"), pl.col("noise_hits"), pl.col("strength")
    is_few = decodes < pl.when(source="tower").then(settings.sure_decodes).otherwise(
        settings.min_decodes
    )
    is_near = pl.col("nearest_km") <= settings.earshot_km
    towers, surveys = pl.col("towers_missed"), pl.col("surveys_missed")
    is_detour = (pl.col("added_km") > _LONG_DETOUR_KM) & ~pl.col("is_last")
    points_for = (
        (~is_few, counted("records", "record")),
        (strength >= STRONG_SHARE, pl.lit("a strong signal")),
        (noise == 0, pl.lit("no noise at the time")),
        (is_near, pl.lit("close to the location before or after")),
        (~is_near.fill_null(False) & ~is_detour & ~pl.col("is_last"), pl.lit("on the fish's way")),
    )
    points_against = (
        (is_few, pl.format("only {}", counted(decodes, "decode"))),
        (strength < FAINT_SHARE, pl.lit("a faint signal")),
        (
            (noise >= _NOISY_HITS) & (noise > decodes / 4),
            pl.format("{} false hits at the time", noise),
        ),
        (pl.col("length_km").is_not_null(), pl.lit("heard for longer than earshot allows")),
        (pl.col("is_impossible"), pl.lit("too far to travel in the time")),
        (is_detour, pl.format("{} km out of the way", figure("added_km"))),
        (towers > 0, pl.format("{} of a tower unheard", counted(towers, "passage"))),
        (surveys > 0, pl.format("missed there by {}", counted(surveys, "survey"))),
        (pl.col("is_dead_climbing"), pl.lit("upstream of a mortality signal")),
    )
    sentences = []
    for title, points in (("For", points_for), ("Against", points_against)):
        listed = pl.concat_str(
            (pl.when(applies).then(words) for applies, words in points),
            separator=", ",
            ignore_nulls=True,
        )
        sentences.append(pl.format(title + ": {}", listed.replace("", "nothing")))
    return pl.concat_str(sentences, separator=". ")
