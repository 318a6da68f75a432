"""The command `fishfate compare`."""

from pathlib import Path
from typing import Annotated

import typer


def compare(
    results: Annotated[
        list[Path], typer.Argument(metavar="OUT...", help="Each season's results folder.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the page and the CSV files.")] = Path(
        "comparison"
    ),
    label: Annotated[
        list[str] | None,
        typer.Option(help="A name in place of the year. Give it once for each folder, in order."),
    ] = None,
    alpha: Annotated[float, typer.Option(help="The significance level of the tests.")] = 0.05,
) -> None:
    """Set several seasons' results side by side, with tests between years.

    It prints their abundance, counts, fates, spawning distribution and run timing, and writes the
    same as a page and as CSV files. The results folders are not changed.
    """
    from pipeline.interface import compare_seasons

    if not 0 < alpha < 1:
        raise typer.BadParameter("--alpha must be between 0 and 1, such as 0.05.")
    comparison = compare_seasons(results, labels=label or None, alpha=alpha)
    page = comparison.write(out)
    print(f"{comparison}\n\nOpen {page}. The CSV files are beside it.")
