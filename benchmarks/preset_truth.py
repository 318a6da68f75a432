"""Apply each preset's published definitions to what a simulated fish really did.

The studies define their fates differently. A fish that dies on its way up is `dead` in the Togiak
study, but a `mainstem` fish in the Kuskokwim study. Nothing here uses the pipeline's rules.
"""

import polars as pl

_STORY = pl.col("story")
_REPORTED = _STORY == "harvest_reported"
_UNREPORTED = _STORY.str.starts_with("harvest") & ~_REPORTED
_LEFT = _STORY == "left_the_river"
_STOPPED_ALIVE = _STORY.is_in(["stalled", "fell_back"])
_DIED_IN_A_WEEK = (pl.col("days_to_end") <= 7) & ~_LEFT & ~_STOPPED_ALIVE
_NEAR_RELEASE = (pl.col("highest_rkm") <= pl.col("release_rkm") + 10) | (
    pl.col("true_rkm") < pl.col("release_rkm")
)

_DEFINITIONS: dict[str, list[tuple[pl.Expr, str, bool]]] = {
    "togiak": [
        (_REPORTED, "harvested", True),
        (_UNREPORTED, "suspected_harvest", False),
        (pl.col("true_rkm") == 0, "unknown", False),
        (_STORY != "spawned", "dead", True),
    ],
    "fish-river": [
        (_REPORTED, "harvested", True),
        (_DIED_IN_A_WEEK, "dead", True),
        (_NEAR_RELEASE, "dropped_out", True),
    ],
    "basic": [(_REPORTED, "harvested", True), (_DIED_IN_A_WEEK, "dead", True)],
    "situk": [(_REPORTED, "harvested", False)],
    "resident": [(_REPORTED, "harvested", True), (pl.col("has_ended") & ~_LEFT, "dead", True)],
}
"""Each preset's tests in order, with the fate and whether it is censored.

Any other fish is a mark, and has the kind of reach where it ended.
"""


def add_defined_fates(fish: pl.DataFrame, preset: str) -> pl.DataFrame:
    """Add `defined_fate` and `defined_is_censored`, which perfect knowledge would give."""
    if preset == "kuskokwim":  # The simulator's truth is already in this preset's terms.
        return fish.with_columns(defined_fate="true_fate", defined_is_censored="true_is_censored")
    definitions = _DEFINITIONS[preset]
    reach_kind = (
        pl.when(pl.col("true_fate") == "tributary").then("true_fate").otherwise(pl.lit("mainstem"))
    )
    fates = [pl.when(test).then(pl.lit(fate)) for test, fate, _ in definitions]
    censoring = [pl.when(test).then(is_censored) for test, _, is_censored in definitions]
    return fish.with_columns(
        defined_fate=pl.coalesce(*fates, reach_kind),
        defined_is_censored=pl.coalesce(*censoring, pl.lit(False)),
    )
