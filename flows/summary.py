"""Write the summary that a run prints when it ends."""

import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from textwrap import TextWrapper, shorten

from pipeline.wording import counted, day_name, listed
from schemas.estimate import Estimate
from schemas.run import Changes, Outcome, RunRecord

_MAX_SHOWN = 8
_FOLDED_WIDTH = 80
_INDENT = " " * 10
_LINE_TO_PASTE = re.compile(r" {4}\S")
"""Matches a line that the user is to paste into study.toml, which must not be wrapped."""


def print_summary(outcome: Outcome) -> None:
    """Print the summary, wrapped to the terminal. A log gets each message on one line."""
    lines = summarize_outcome(outcome).splitlines()
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns - 1, 60)
        wrapper = TextWrapper(
            width, subsequent_indent=_INDENT + "  ", break_long_words=False, break_on_hyphens=False
        )
        lines = [line if _LINE_TO_PASTE.match(line) else wrapper.fill(line) for line in lines]
    print("\n".join(["", *lines]), flush=True)


def summarize_outcome(outcome: Outcome) -> str:
    """Describe a run's records, fates, estimate, changes and warnings, and where its results are.

    An ingest has a table of the receivers in place of the fates and the estimate.
    """
    record = outcome.record
    title = outcome.name + (f", as of {record.as_of}" if record.as_of else "")
    parts = {"Records": [_records(outcome)]}
    if outcome.estimate is None:
        parts["Receivers"] = list(_stations(outcome))
    else:
        parts["Fates"] = list(_fates(outcome))
        parts["Estimate"] = list(_estimate(outcome.estimate))
    parts["Changes"] = list(describe_changes(outcome.changes))
    parts["Skipped"] = _first_few(record.unreadable_files, "run.json")
    parts["Warnings"] = list(_warnings(record))
    parts["Notes"] = _first_few([f"- {text}" for text in record.notes], "run.json")
    parts["Results"] = [outcome.out]
    if "report.html" in record.results:
        parts["Results"].append(f"Open {Path(outcome.out) / 'report.html'}")
    blocks = (f"{name:<10}" + f"\n{_INDENT}".join(lines) for name, lines in parts.items() if lines)
    return "\n".join([title, "", *blocks])


def describe_changes(changes: Changes) -> Iterator[str]:
    """Yield lines on the files, fates and estimate that changed since the last run."""
    if changes.since is None:
        return
    files = {
        "new": changes.new_files,
        "changed": changes.changed_files,
        "removed": changes.removed_files,
    }
    lines = [
        f"{counted(len(names), f'{how} file')}: {listed(names)}"
        for how, names in files.items()
        if names
    ]
    lines += _first_few(
        [
            f"{c.fish_id}: {c.before or 'new'} -> {c.after or 'gone'}. {c.why}"
            for c in changes.fates
        ],
        "changes.json",
    )
    before, after = changes.abundance_before, changes.abundance_after
    if before != after:
        share = f" ({after / before - 1:+.1%})" if before and after else ""
        lines.append(f"Estimate: {_format_fish(before)} -> {_format_fish(after)}{share}")
    yield f"{'Since' if lines else 'None since'} {changes.since:%Y-%m-%d %H:%M}"
    yield from lines


def _records(outcome: Outcome) -> str:
    record = outcome.record
    return (
        f"{record.records_read:,} read from {counted(outcome.files, 'file')} = "
        f"{counted(record.duplicates, 'duplicate')} + {record.rejected:,} rejected + "
        f"{record.stored:,} stored"
    )


def _stations(outcome: Outcome) -> Iterator[str]:
    if not outcome.stations:
        return
    width = max(len("station"), *(len(row.station) for row in outcome.stations))
    yield f"{'station':<{width}}  files    records  last record       outages"
    for row in outcome.stations:
        out = f"{row.outages} ({row.hours_out:,.0f} h)" if row.outages else "none"
        amounts = f"{row.files:>5} {row.records:>10,}"
        yield f"{row.station:<{width}}  {amounts}  {row.last_record:<16}  {out}"


def _fates(outcome: Outcome) -> Iterator[str]:
    if not outcome.fates:
        yield "No radio-tagged fish"
        return
    tally = ", ".join(f"{n:,} {fate.replace('_', ' ')}" for fate, n in outcome.fates.items())
    yield f"{sum(outcome.fates.values()):,} fish: {tally}"
    if outcome.dead_between:
        when = " to ".join(dict.fromkeys(map(day_name, outcome.dead_between)))
        yield f"{outcome.known_dead:,} known dead, including spawners; first noted {when}"
    provisional = f"; {outcome.provisional:,} provisional" if outcome.provisional else ""
    yield f"{outcome.needs_review:,} to review{provisional}"


def _estimate(estimate: Estimate) -> Iterator[str]:
    if estimate.abundance is None:
        # Only a study of counts alone has figures without an abundance.
        totals = [
            f"{one.value:,.0f} {one.name} (SE {one.se or 0:,.0f})" for one in estimate.figures
        ]
        yield from totals or ["None: see the warnings"]
        yield from _doubts(estimate)
        return
    limits = f"{_format_fish(estimate.lower)} to {_format_fish(estimate.upper)}"
    interval = f"{estimate.level * 100:g}% interval {limits}"
    through = f" through {day_name(estimate.run_through)}" if estimate.run_through else ""
    fish = f"{_format_fish(estimate.abundance)} fish{through}"
    yield f"{fish}, {interval} ({estimate.method.capitalize()})"
    yield from _doubts(estimate)
    if estimate.lower_fixed_fates is not None:
        fixed = map(_format_fish, (estimate.lower_fixed_fates, estimate.upper_fixed_fates))
        yield f"If every fate is right, the interval is {' to '.join(fixed)}"
    numbers = {name: getattr(estimate, name) for name in ("marked", "examined", "recaptured")}
    yield ", ".join(f"{round(n, 1):,.10g} {name}" for name, n in numbers.items() if n is not None)
    if estimate.population:
        yield estimate.population


def _doubts(estimate: Estimate) -> Iterator[str]:
    if estimate.is_in_doubt:
        yield f"IN DOUBT: {'; '.join(estimate.doubts)}. See the warnings."


def _warnings(record: RunRecord) -> Iterator[str]:
    """Yield the warnings, with the start of each one's consequences indented under it."""
    items = []
    for text, consequences in record.folded_warnings.items():
        lines = [f"- {text}"]
        if consequences:
            lines.append("  These may only follow from it (run.json has them in full):")
            lines += [f"    {shorten(t, _FOLDED_WIDTH, placeholder=' ...')}" for t in consequences]
        items.append(f"\n{_INDENT}".join(lines))
    yield from _first_few(items, "run.json")
    if record.estimate and record.estimate.is_in_doubt:
        yield (
            "If you have checked a warning and the data are right, copy its id from the brackets "
            'to study.toml, under [dismissed], as in: id = "your reason"'
        )


def _format_fish(number: float | None) -> str:
    return "none" if number is None else f"{number:,.0f}"


def _first_few(lines: Sequence[str], full_list: str) -> list[str]:
    """Shorten a long list, and name the file that has all of it."""
    if len(lines) <= _MAX_SHOWN + 1:
        return list(lines)
    return [*lines[:_MAX_SHOWN], f"... and {len(lines) - _MAX_SHOWN:,} more in {full_list}"]
