"""Lay the comparison out as tables and charts, for the page and the terminal alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from pipeline.compare import comparison_charts as charts
from pipeline.compare.between_years import SPAWNING_GROUPINGS
from pipeline.compare.choose_seasons import Seasons
from pipeline.report.sections import blocks
from pipeline.report.sections.blocks import (
    MISSING,
    Cell,
    ReportFigure,
    ReportTable,
    Row,
    TableColumn,
    day,
    hundredths,
    percent,
    where,
    whole,
    words,
)
from pipeline.report.svg import FATE_KEYS
from pipeline.wording import day_name

_Blocks = Iterator[ReportFigure | ReportTable]

_MAX_NARROW_LETTERS = 66
"""A table with longer rows takes the whole width of the page."""
_GROUPINGS = {"kind": "kind of reach", "stock": "stock", "section": "section", "area": "area"}
_SUBJECTS = {
    "abundance": "Abundance",
    "tower_share": "Share of the run at {}",
    "fates": "Fates",
    "censoring": "Share censored",
    "spawning": "Spawners by {}",
    "run_timing": "Spawners' tagging dates",
}
_TEST_NAMES = {
    "wald": "Wald",
    "chi_square": "Chi-square",
    "fisher_exact": "Fisher",
    "fisher_monte_carlo": "Fisher, simulated",
    "kruskal_wallis": "Kruskal-Wallis",
}
_VERDICTS = {
    True: Cell("Different", "verdict"),
    False: Cell("No difference found"),
    None: Cell("Not tested", "untold"),
}
_EXPANSION_NAMES = {"mean": "Mean of {}", "new_year": "That mean, applied to a new year"}


class ComparisonPart(NamedTuple):
    """One section of the page."""

    name: str
    title: str
    blocks: list[ReportFigure | ReportTable]


def lay_out_comparison(
    seasons: Seasons, tables: Mapping[str, pl.DataFrame], alpha: float
) -> list[ComparisonPart]:
    """Make the sections, leaving out those for which no season has data."""
    rows = {name: table.to_dicts() for name, table in tables.items()}
    parts = [
        ("abundance", "Abundance", _abundance(seasons, rows["abundance"])),
        ("counts", "Counts", _counts(seasons, rows["counts"], rows["expansion"])),
        ("fates", "Fates", _fates(seasons, rows["fates"])),
        ("spawning", "Spawning", _spawning(seasons, rows["spawning"])),
        ("timing", "Run timing", _timing(seasons, rows["run_timing"], rows["counts"])),
        ("tests", "Tests", _tests(rows["tests"], alpha)),
    ]
    return [ComparisonPart(name, title, made) for name, title, new in parts if (made := list(new))]


def _abundance(seasons: Seasons, rows: Sequence[Row]) -> _Blocks:
    columns = [
        TableColumn("Season", "season"),
        TableColumn("Status", _status),
        TableColumn("Abundance", _abundance_cell, whole),
        TableColumn("SE", "se", whole),
        TableColumn("Interval", _interval, "{}".format),
        TableColumn("Marked", "marked", blocks.fish),
        TableColumn("Examined", "examined", blocks.fish),
        TableColumn("Recaptured", "recaptured", blocks.fish),
        TableColumn("Method", "method", words),
    ]
    yield from blocks.table("Abundance", "compared_abundance", rows, columns, is_wide=True)
    yield from charts.abundance_figure(seasons)
    warnings = [{"season": s.label, "text": text} for s in seasons for text in s.estimate.warnings]
    columns = [TableColumn("Season", "season"), TableColumn("Warning", "text")]
    yield from blocks.table("Warnings on the estimates", "compared_abundance", warnings, columns)


def _status(row: Row) -> Cell:
    is_final, text = row["status"] == "final", words(row["status"])
    if row["abundance"] is None:
        text = "No estimate" if is_final else f"{text}, no estimate"
    elif row["run_through"]:
        text += f", through {day_name(row['run_through'])}"
    return Cell(text, "" if is_final else "not-final")


def _abundance_cell(row: Row) -> Cell:
    text = MISSING if row["abundance"] is None else whole(row["abundance"])
    return Cell(text, "number" if row["status"] == "final" else "number not-final")


def _interval(row: Row) -> str | None:
    if row["abundance"] is None or row["lower"] is None:
        return None
    upper = "no upper limit" if row["upper"] is None else whole(row["upper"])
    return f"{whole(row['lower'])} to {upper} ({100 * row['level']:g}%)"


def _counts(seasons: Seasons, counts: Sequence[Row], factors: Sequence[Row]) -> _Blocks:
    title, source = "Fish counted", "compared_counts"
    yield from _by_season(title, source, "", seasons, counts, "site", lambda r: whole(r["count"]))
    yield from _by_season(
        "The tower's share of the run",
        source,
        "The count as a percentage of the abundance, with its standard error.",
        seasons,
        [row for row in counts if row["share"] is not None],
        "site",
        lambda row: f"{percent(row['share'])}% (SE {percent(row['share_se'] or 0)})",
    )
    yield from charts.share_figure(seasons, counts)
    headings = {season.label: season.heading for season in seasons}

    def name(row: Row) -> str:
        if row["figure"] == "season":
            return headings[row["season"]]
        return _EXPANSION_NAMES[row["figure"]].format(row["season"])

    columns = [
        TableColumn("Season", name),
        TableColumn("Factor", "factor", hundredths),
        TableColumn("SE", "se", hundredths),
    ]
    caption = "The abundance divided by the peak survey count."
    yield from blocks.table("Expansion factor", "compared_expansion", factors, columns, caption)


def _fates(seasons: Seasons, fates: Sequence[Row]) -> _Blocks:
    names = {fate: key.label for fate, key in FATE_KEYS.items()}
    rows = [row | {"fate": names.get(row["fate"], "Censored, of any fate")} for row in fates]
    totals = [
        row | {"fate": "All radio-tagged fish", "fish": row["tagged"], "share": None}
        for row in where(fates, fate="censored")
    ]
    rows = [*rows, *totals]
    yield from _by_season("Fates", "compared_fates", "", seasons, rows, "fate", _fish_and_share)
    yield from charts.fates_figure(seasons, fates)


def _spawning(seasons: Seasons, spawning: Sequence[Row]) -> _Blocks:
    spawning = [row for row in spawning if row["share"] is not None]
    for grouping in SPAWNING_GROUPINGS:
        rows = where(spawning, grouping=grouping)
        used = {row["destination"] for row in rows if row["fish"]}
        yield from _by_season(
            f"Spawners by {_GROUPINGS[grouping]}",
            "compared_spawning",
            "Radio-tagged fish, not weighted by run strength." if grouping == "kind" else "",
            seasons,
            [row for row in rows if row["destination"] in used],
            "destination",
            _fish_and_share,
        )
    stocks = where(spawning, grouping="stock")
    places = [[row["destination"] for row in where(stocks, season=s.label)] for s in seasons]
    yield from charts.spawning_figure(seasons, stocks, _merge_orders(places))


def _fish_and_share(row: Row) -> str:
    return whole(row["fish"]) + ("" if row["share"] is None else f" ({percent(row['share'])}%)")


def _timing(seasons: Seasons, tagging: Sequence[Row], counts: Sequence[Row]) -> _Blocks:
    tagged = [row for row in tagging if row["median_date"]]
    events = [row | {"event": "Spawners tagged"} for row in where(tagged, grouping="all")] + [
        row | {"event": f"Counted at {row['site']}"}
        for row in sorted(counts, key=lambda row: row["site"])
        if row["median_date"]
    ]
    caption = "The median day, and the central 50%."
    yield from _by_season("Run timing", "", caption, seasons, events, "event", _median_day)
    yield from charts.timing_figure(seasons, events)
    title, stocks = "Tagging dates by stock", where(tagged, grouping="stock")
    source = "compared_run_timing"
    yield from _by_season(title, source, caption, seasons, stocks, "destination", _median_day)


def _median_day(row: Row) -> str:
    central = f" ({day(row['p25_date'])} to {day(row['p75_date'])})" if row["p25_date"] else ""
    return day(row["median_date"]) + central


def _tests(tests: Sequence[Row], alpha: float) -> _Blocks:
    def subject(row: Row) -> str:
        groups = _GROUPINGS[row["groups"]] if row["subject"] == "spawning" else row["groups"]
        return _SUBJECTS[row["subject"]].format(groups)

    columns = [
        TableColumn("Compared", subject),
        TableColumn("Seasons", "seasons"),
        TableColumn("Test", lambda row: _TEST_NAMES.get(row["test"])),
        TableColumn("Statistic", "statistic", hundredths),
        TableColumn("df", "df", whole),
        TableColumn("P", "p_value", blocks.p_value),
        TableColumn("Result", lambda row: _VERDICTS[row["is_different"]]),
        TableColumn("Remark", "remark"),
    ]
    caption = f"Different means P < {alpha:g}. With few fish, a test can miss a real difference."
    yield from blocks.table("Tests between years", "compared_tests", tests, columns, caption, True)


def _by_season(
    title: str,
    source: str,
    caption: str,
    seasons: Seasons,
    rows: Sequence[Row],
    key: str,
    describe: Callable[[Row], str],
) -> _Blocks:
    """Make a table with a row for each value of `key`, and a column for every season."""
    texts = {(row[key], row["season"]): describe(row) for row in rows}
    names = _merge_orders([[name for name, label in texts if label == s.label] for s in seasons])
    if len(texts) < len(names) * len(seasons):
        caption = f"{caption} A dash: that season has no such figure.".strip()
    styles = ["number" if season.status == "final" else "number not-final" for season in seasons]
    columns = list(zip(seasons, styles, strict=True))
    headings = [Cell(words(key)), *(Cell(season.heading, style) for season, style in columns)]
    cells = [
        [Cell(name), *(Cell(texts.get((name, s.label), MISSING), style) for s, style in columns)]
        for name in names
    ]
    if cells:
        width = sum(max(len(row[n].text) for row in cells) for n in range(len(headings)))
        yield ReportTable(title, caption, source, headings, cells, width > _MAX_NARROW_LETTERS)


def _merge_orders(lists: Sequence[Sequence[str]]) -> list[str]:
    """Merge the seasons' lists of names. A new name goes before the next one already listed.

    >>> _merge_orders([["a", "c"], ["a", "b", "c", "d"]])
    ['a', 'b', 'c', 'd']
    """
    merged: list[str] = []
    for names in lists:
        place = len(merged)
        for name in reversed(names):
            if name not in merged:
                merged.insert(place, name)
            place = merged.index(name)
    return merged
