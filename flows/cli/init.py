"""The command `fishfate init`."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study goes in DIR/raw.")],
) -> None:
    """Start a blank study, with templates that explain themselves."""
    from pipeline.ingest.templates import write_blank_study

    write_blank_study(folder)
    raw = folder / "raw"
    print(
        f"A blank study is in {raw}\n"
        "Fill in study.toml and tags.csv; the other sheets are optional.\n"
        "Downloads go in towers/<station>/, and each flight's logs in surveys/<survey>/.\n"
        f'Then: fishfate check "{raw}"'
    )
