"""The commands that write nothing: `fishfate check`, `read` and `explain`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from flows.cli.options import SAMPLE_RESULTS, SAMPLE_STUDY


def check(
    raw: Annotated[
        Path, typer.Argument(metavar="[RAW]", help="The folder that holds study.toml.")
    ] = SAMPLE_STUDY,
) -> None:
    """List every problem in a study at once. Writes nothing."""
    from flows.batch import DONE, FAILED, FILE_SKIPPED
    from flows.cli.check_text import describe_check
    from pipeline.runner.check import examine_study

    checked = examine_study(raw)
    print("\n".join(describe_check(checked)))
    has_errors = any(problem.severity == "error" for problem in checked.problems)
    raise typer.Exit(FAILED if has_errors else FILE_SKIPPED if checked.unreadable else DONE)


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A receiver file, in any layout.")],
    date_order: Annotated[
        Literal["mdy", "dmy", "ymd"] | None,
        typer.Option(help="Needed only where the file's dates cannot settle it."),
    ] = None,
) -> None:
    """Print a receiver file as the plain detection table."""
    from pipeline.ingest.receivers.plain_table import read_as_plain_table
    from pipeline.report.csv_files import as_csv

    table, problems = read_as_plain_table(file, date_order)
    for problem in problems:
        print(problem, file=sys.stderr)
    sys.stdout.write(as_csv(table))


def explain(
    fish_id: Annotated[str, typer.Argument(metavar="FISH_ID", help="The fish, as in tags.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The results folder of a finished run.")
    ] = SAMPLE_RESULTS,
) -> None:
    """Show the track, rules and log lines behind a fish's fate."""
    from pipeline.runner.check import explain_from_results

    print(explain_from_results(fish_id, out))
