"""The estimate: its worksheet, its tests, how far it can move, and the methods in words.

The charts behind the estimate.

The run by sex, age and length.
"""

from collections.abc import Iterator

from pipeline.estimate.season.methods_text import describe_methods
from pipeline.report import charts
from pipeline.report.charts import Plot, day_number
from pipeline.report.results import Results
from pipeline.report.sections.blocks import (
    Absent,
    Block,
    Prose,
    ReportFigure,
    ReportTable,
    Row,
    TableColumn,
    decimals,
    figure,
    fish,
    p_value,
    percent,
    table,
    tenths,
    verdict,
    where,
    whole,
    words,
)
from pipeline.report.svg import ALERT, INK, PALE, SLATE, Key
from pipeline.wording import counted

_SAMPLES = {"marked": (INK, None), "examined": ("#8799a7", None), "recaptured": (ALERT, "5 2")}
_COUNTED, _FILLED_IN = Key("Counted", SLATE), Key("Interpolated", PALE)
_LEFT_OUT = Key("Left out of the estimate", ALERT)
_LEAST_SHIFT_PCT = 0.05
_MOST_VARIANTS = 16


def daily_counts(results: Results) -> Iterator[ReportFigure]:
    """Each site's fish day by day, with the days that are not in the estimate marked."""
    days = results.rows("daily_counts")
    if not any(day["count"] for day in days):
        return
    sites = {site: where(days, site=site) for site in dict.fromkeys(day["site"] for day in days)}
    peaks = [max(day["count"] or 0 for day in found) for found in sites.values()]
    keys = [key for key in (_COUNTED, _FILLED_IN, _LEFT_OUT) if key in set(map(_day_key, days))]
    plot = Plot(
        charts.days((day["date"] for day in days), most_ticks=5),
        charts.rows(list(sites), [f"peak {whole(peak)} a day" for peak in peaks]),
        keys,
        row_height=max(36, 140 // len(sites)),
    )
    for row, (found, peak) in enumerate(zip(sites.values(), peaks, strict=True)):
        floor = row + 0.42
        for key in keys:
            bars = [
                (day_number(day["date"]), max(day["count"] or 0, 0) / (peak or 1))
                for day in found
                if _day_key(day) is key
            ]
            below = 0.04 if key is _LEFT_OUT else 0
            plot.boxes(
                ((x, x + 0.85, floor + below, floor - 0.84 * h) for x, h in bars), key.colour
            )
    caption = "Fish examined each day. Each site is scaled to its own busiest day."
    yield figure("daily_counts", "Daily counts", caption, plot)


def _day_key(day: Row) -> Key:
    if not day["is_examined"]:
        return _LEFT_OUT
    return _FILLED_IN if day["is_interpolated"] else _COUNTED


def length_distributions(results: Results) -> Iterator[ReportFigure]:
    """The cumulative curves that the selectivity tests compare."""
    lengths = results.rows("length_distributions")
    samples = {name: found for name in _SAMPLES if (found := where(lengths, sample=name))}
    if not samples:
        return
    keys = [
        Key(f"{name.capitalize()} ({sum(r['sampled'] for r in found):,})", _SAMPLES[name][0])
        for name, found in samples.items()
    ]
    plot = Plot(
        charts.numbers((row["length_mm"] for row in lengths), "Length (mm)"),
        charts.numbers([0, 100], "Fish no longer than that (%)"),
        keys,
    )
    for name, found in samples.items():
        steps, share = [], 0.0
        for row in found:
            steps.append((row["length_mm"], share))
            share = 100 * row["cumulative_share"]
            steps.append((row["length_mm"], share))
        plot.line(steps, _SAMPLES[name][0], stroke_dasharray=_SAMPLES[name][1])
    caption = "Cumulative lengths of the fish measured. Curves far apart point to selective gear."
    yield figure("length_distributions", "Length distributions", caption, plot)


def sensitivity(results: Results) -> Iterator[ReportFigure]:
    """The decisions that move the estimate most, against its own interval."""
    estimate = results.estimation.estimate
    tried = [row for row in results.rows("sensitivity")[1:] if row["shift_pct"] is not None]
    moved = [row for row in tried if abs(row["shift_pct"]) >= _LEAST_SHIFT_PCT]
    if estimate.abundance is None or not moved:
        return
    largest = sorted(moved, key=lambda row: -abs(row["shift_pct"]))[:_MOST_VARIANTS]
    shown = sorted(largest, key=lambda row: -row["shift_pct"])
    values = [estimate.lower, estimate.upper, estimate.abundance, *(r["abundance"] for r in shown)]
    across = charts.numbers(values, "Abundance (fish)", most_steps=4)
    names = [row["variant"] + " preset" * (row["kind"] == "preset") for row in shown]
    notes = [f"{'+' * (row['shift_pct'] > 0)}{tenths(row['shift_pct'])}%" for row in shown]
    plot, bottom = Plot(across, charts.rows(names, notes)), len(shown) - 0.5
    if estimate.lower is not None and estimate.upper is not None:
        band = (estimate.lower, min(estimate.upper, across.end), -0.5, bottom)
        plot.boxes([band], PALE, fill_opacity=0.35)
    plot.line([(estimate.abundance, -0.5), (estimate.abundance, bottom)], INK, stroke_width=1)
    for n, row in enumerate(shown):
        plot.whisker(n, estimate.abundance, row["abundance"], SLATE)
        plot.dot(row["abundance"], n)
    caption = "The estimate under other decisions. The line is the study's; the band, its interval."
    if others := len(tried) - len(shown):
        less = "less" if len(moved) > len(shown) else f"by under {_LEAST_SHIFT_PCT}%"
        caption += f" {counted(others, 'other')} moved it {less}."
    yield figure("sensitivity", "Sensitivity", caption, plot)


def estimate_history(results: Results) -> Iterator[ReportFigure]:
    """Each day's last estimate, once there are two. A run cut to a date stands on that date."""
    zone = results.study.settings.zone
    runs = {
        run["as_of"] or run["started_at"].astimezone(zone).date(): run
        for run in results.history.to_dicts()
        if run["abundance"] is not None
    }
    if len(runs) < 2:
        return
    heights = [run[name] for run in runs.values() for name in ("abundance", "upper")]
    up = charts.numbers([0, *heights], "Abundance (fish)")
    plot = Plot(charts.days(runs, "Day of the run", most_ticks=5), up)
    for date, run in runs.items():
        noon = day_number(date) + 0.5
        if run["lower"] is not None and run["upper"] is not None:
            plot.line([(noon, run["lower"]), (noon, min(run["upper"], up.end))], PALE)
        plot.dot(noon, run["abundance"])
    caption = "Each day's last published estimate, with its interval."
    yield figure("estimate_history", "The estimate through the season", caption, plot)


_SEXES = {"F": "Female", "M": "Male"}
_CHARTED_FIRST = ("sex and age", "age", "length", "sex")


def _class_name(row: Row) -> str:
    age = row["age"] and f"{'age' if row['sex'] else 'Age'} {row['age']}"
    parts = (_SEXES.get(row["sex"]), age, words(row.get("length_class") or ""))
    return ", ".join(filter(None, parts)) or "All fish"


_CLASS, _SAMPLED = TableColumn("Class", _class_name), TableColumn("Sampled", "sampled", whole)
_SHARES = (
    _CLASS,
    _SAMPLED,
    TableColumn("Share (%)", "share", percent),
    TableColumn("SE", "share_se", percent),
    TableColumn("Fish", "abundance", whole),
    TableColumn("SE", "abundance_se", whole),
)
_LENGTHS = (
    _CLASS,
    _SAMPLED,
    TableColumn("Mean (mm)", "mean_mm", whole),
    TableColumn("SE", "se_mm", tenths),
    TableColumn("Shortest", "min_mm", whole),
    TableColumn("Longest", "max_mm", whole),
)


def composition_blocks(results: Results) -> Iterator[Block]:
    """The table of every grouping, a chart of the finest, and the mean lengths."""
    every = results.rows("composition")
    classes = [row for row in every if len(where(every, grouping=row["grouping"])) > 1]
    if not every:
        yield Absent("Composition needs sex, age or length_mm in tags or samples.")
        return
    sources = "; or ".join(dict.fromkeys(row["source"] for row in classes))
    grouped = [
        {**row, "starts_group": n > 0 and row["grouping"] != classes[n - 1]["grouping"]}
        for n, row in enumerate(classes)
    ]
    yield from table("Composition", "composition", grouped, _SHARES, f"From {sources}.")
    for grouping in _CHARTED_FIRST:
        if found := where(classes, grouping=grouping):
            yield _shares(found, grouping)
            break
    yield from table(
        "Length by sex and age", "mean_lengths", results.rows("mean_lengths"), _LENGTHS
    )


def _shares(classes: list[Row], grouping: str) -> ReportFigure:
    shares = [(100 * row["share"], 100 * (row["share_se"] or 0)) for row in classes]
    plot = Plot(
        charts.numbers([0, *(share + se for share, se in shares)], "Share of the run (%)"),
        charts.rows([_class_name(row) for row in classes], [f"{tenths(s)}%" for s, _ in shares]),
    )
    for n, (share, se) in enumerate(shares):
        plot.bar(n, 0, share, PALE)
        plot.whisker(n, max(share - se, 0), share + se)
    return figure("composition", f"The run by {grouping}", "With one standard error.", plot)


_WORKSHEET = (TableColumn("Step", "step"), TableColumn("Fish", lambda row: _step(row), fish))
_SITES = (
    TableColumn("Site", "site"),
    TableColumn("Days", "days", whole),
    TableColumn("Examined", "examined", fish),
    TableColumn("Radio tags", "radio_recaptures", fish),
    TableColumn("External", lambda row: row["external_recaptures"] or None, fish),
    TableColumn("Unread", lambda row: row["unread_recaptures"] or None, fish),
    TableColumn("Missed", lambda row: row["missed_recaptures"] or None, fish),
    TableColumn("Marked (%)", "marked_share", percent),
)
_M_C_R = (
    TableColumn("Marked", "marked", fish),
    TableColumn("Examined", "examined", fish),
    TableColumn("Recaptured", "recaptured", fish),
)
_STRATA = (
    TableColumn("Event", lambda row: None if row["event"] == "both" else row["event"], words),
    TableColumn("Stratum", "stratum"),
    *_M_C_R,
    TableColumn("Abundance", "abundance", whole),
    TableColumn("SE", "se", whole),
    TableColumn("Chance of capture", "capture_probability", decimals(3)),
)
_TESTS = (
    TableColumn("Question", "question"),
    TableColumn("Statistic", lambda row: _statistic(row)),
    TableColumn("df", "df", whole),
    TableColumn("P", "p_value", p_value),
    TableColumn("Verdict", lambda row: verdict(row["holds"])),
    TableColumn("In words", "verdict"),
)
_VARIANTS = (
    TableColumn("Kind", "kind", words),
    TableColumn("Decision", "variant"),
    TableColumn("Fish changed", "fish_changed", whole),
    *_M_C_R,
    TableColumn("Abundance", "abundance", whole),
    TableColumn("Shift (%)", "shift_pct", tenths),
)
_FIGURES = (
    TableColumn("Quantity", "name", words),
    TableColumn("Value", "value", lambda value: _significant(value)),
    TableColumn("SE", "se", lambda value: _significant(value)),
)
_GOALS = (
    TableColumn("Goal (fish)", "goal", whole),
    TableColumn("Chance that the run fell short (%)", "probability_below", percent),
)


def estimate_blocks(results: Results) -> Iterator[Block]:
    """Whatever the data allow so far."""
    estimate, rows = results.estimation.estimate, results.rows
    if not rows("recapture_sites"):
        yield Absent(
            "No second event yet. Add the fish examined at a weir, tower or fish wheel to counts "
            "for an estimate, its tests and its sensitivity."
        )
    yield from table("From release to estimate", "worksheet", rows("worksheet"), _WORKSHEET)
    yield from table("The second event", "recapture_sites", rows("recapture_sites"), _SITES)
    yield from table("Goals", "", [goal.model_dump() for goal in estimate.goals], _GOALS)
    derived = [quantity.model_dump() for quantity in estimate.figures]
    yield from table("What follows from the estimate", "", derived, _FIGURES)
    yield from daily_counts(results)
    yield from length_distributions(results)
    yield from sensitivity(results)
    yield from table("Strata", "strata", rows("strata"), _STRATA, is_wide=True)
    yield from _matrices(rows("recapture_matrix"))
    yield from table(
        "Tests of the assumptions",
        "assumptions",
        rows("assumptions"),
        _TESTS,
        "One test can fail and the estimate still stand: the joint verdicts decide.",
        is_wide=True,
    )
    yield from _other_decisions(rows("sensitivity"))
    yield from composition_blocks(results)
    yield Prose("Methods", describe_methods(results.study, results.estimation))


def _step(row: Row) -> float | None:
    """The abundance is rounded as it is on the first screen."""
    number: float | None = row["fish"]
    return round(number, 0) if row["part"] == "abundance" and number else number


def _other_decisions(variants: list[Row]) -> Iterator[ReportTable]:
    """The study's own row, and every other that differs from it."""
    moved = [row for row in variants[1:] if row["fish_changed"] or row["shift_pct"] != 0]
    same = len(variants[1:]) - len(moved)
    caption = f"Not listed: {counted(same, 'decision')} that changed nothing." if same else ""
    rows = [{**own, "is_total": True} for own in variants[:1]] + moved
    yield from table("Other decisions", "sensitivity", rows, _VARIANTS, caption, is_wide=True)


def _statistic(row: Row) -> str | None:
    if row["statistic"] is None:
        return None
    name = {"chi-square": "χ²", "G-square": "G²"}.get(row["statistic_name"], row["statistic_name"])
    return f"{name}\xa0=\xa0{_significant(row['statistic'])}"


def _significant(value: float) -> str:
    return decimals(0 if abs(value) >= 100 else 2 if abs(value) >= 1 else 3)(value)


def _matrices(cells: list[Row]) -> Iterator[ReportTable]:
    """Recaptures with releases down and recoveries across, for each class of fish."""
    classes = dict.fromkeys(cell["fish_class"] for cell in cells)
    for fish_class in classes:
        mine = where(cells, fish_class=fish_class)
        if len(mine) == 1:
            continue
        lines: dict[int, Row] = {}
        unmarked: Row = {"name": "Unmarked fish examined", "released": None, "is_total": True}
        for cell in mine:
            start = {"name": cell["release_stratum"], "released": cell["released"]}
            lines.setdefault(cell["row"], start)[str(cell["column"])] = cell["recaptured"]
            unmarked[str(cell["column"])] = cell["unmarked"]
        recoveries = {str(cell["column"]): cell["recovery_stratum"] for cell in mine}
        columns = [
            TableColumn("Release stratum", "name"),
            TableColumn("Marks", "released", fish),
            *(TableColumn(name, number, fish) for number, name in recoveries.items()),
        ]
        title = "Recaptures by stratum" + f": {fish_class}" * (len(classes) > 1)
        rows = [*lines.values(), unmarked]
        yield from table(title, "recapture_matrix", rows, columns, "Before any pooling.", True)
