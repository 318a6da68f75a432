"""The movement tables that a season's report usually prints."""

from collections.abc import Iterator

from pipeline.report.parts.blocks import (
    Column,
    Table,
    day,
    hundredths,
    p_value,
    table,
    tenths,
    where,
    whole,
    words,
)
from pipeline.report.results import Results

_TESTS = {
    "chi_square": "Chi-square",
    "fisher_exact": "Fisher's exact",
    "fisher_monte_carlo": "Fisher's, Monte Carlo",
    "welch": "Welch's t",
}
_FISH = Column("Fish", "fish", whole)
_TRAVEL = (
    Column("From", "from_site"),
    Column("To", lambda row: row["to_site"] + " (down)" * (row["direction"] != "upstream")),
    _FISH,
    Column("Distance (km)", "distance_km", tenths),
    Column("Median (days)", "median_days", hundredths),
    Column("Median (km a day)", "median_km_per_day", tenths),
)
_DAYS = (
    _FISH,
    Column("Mean (days)", "mean_days", tenths),
    Column("SD", "sd_days", tenths),
    Column("Median", "median_days", tenths),
    Column("Least", "min_days", tenths),
    Column("Most", "max_days", tenths),
)
_HARVEST = (
    Column("Settlement", "settlement"),
    Column("rkm", "rkm", tenths),
    Column("Radio tags", "radio_tags", whole),
    Column("External marks", "external_marks", whole),
    Column("Unread", "unread_marks", whole),
    Column("All", "fish", whole),
)
_ARRIVAL = (
    Column("Place", "place"),
    Column("Distance (km)", "distance_km", tenths),
    Column("Days", "days", tenths),
    Column("Median arrival", "median_date", day),
)
_COMPARISONS = (
    Column("Subject", "subject", words),
    Column("Groups", "groups", words),
    Column("Test", lambda row: _TESTS.get(row["test"], row["test"])),
    _FISH,
    Column("Statistic", "statistic", hundredths),
    Column("df", "df", lambda df: f"{round(df, 1):g}"),
    Column("P", "p_value", p_value),
    Column("Remark", "remark"),
)


def movement_tables(results: Results) -> Iterator[Table]:
    """Each for all fish, or by kind of reach. The CSV files have the finer groups."""
    legs = where(results.rows("travel_summary"), grouping="all")
    yield from table("Travel by segment", "travel_summary", legs, _TRAVEL)
    held = [r for r in results.rows("lower_river_summary") if r["grouping"] in ("all", "kind")]
    yield from table(
        "Holding in the lower river",
        "lower_river_summary",
        [row for row in held if row["fish"]],
        (Column("Spawners", "destination", words), *_DAYS),
    )
    yield from table("Reported harvest", "harvest", results.rows("harvest"), _HARVEST)
    yield from table(
        "Travel of external marks",
        "recovery_summary",
        where(results.rows("recovery_summary"), week=None),
        (Column("Site", "site"), Column("Kind", "kind", words), *_DAYS[:4]),
        "From release to recovery.",
    )
    yield from table(
        "Projected arrival",
        "projected_arrival",
        results.rows("projected_arrival"),
        _ARRIVAL,
        "At the mean rate of the recovered external marks.",
    )
    tests = [row for row in results.rows("movement_tests") if row["p_value"] is not None]
    yield from table("Tests between stocks", "movement_tests", tests, _COMPARISONS, is_wide=True)
