"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SAMPLE_STUDY = Path("data/raw")
SAMPLE_RESULTS = Path("data/processed")

Studies = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[RAW]...", help="The folder that holds study.toml.", show_default="data/raw"
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The results folder.", show_default="processed, beside RAW"),
]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same stages without Prefect.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the tasks on this Dask cluster.")
]


def is_verbose(context: typer.Context) -> bool:
    """Tell whether the command was given as `fishfate --verbose ...`."""
    return bool(context.find_root().params.get("verbose"))
