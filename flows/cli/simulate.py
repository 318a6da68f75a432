"""The command `fishfate simulate`, which makes a study to learn on or to test a design."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from schemas.simulation import Design


def _design_option(text: str) -> Any:
    return typer.Option(help=text, show_default=False, rich_help_panel="Design")


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    fish: Annotated[int | None, _design_option("Fish given a radio tag. Default: 150.")] = None,
    population: Annotated[
        int | None, _design_option("Fish that reach the tagging site. Default: 40 for each tag.")
    ] = None,
    towers: Annotated[int | None, _design_option("Towers on the mainstem. Default: 5.")] = None,
    weirs: Annotated[int | None, _design_option("Weirs, up to 3. Default: 2.")] = None,
    flights: Annotated[int | None, _design_option("Survey flights planned. Default: 8.")] = None,
    store_minutes: Annotated[
        int | None, _design_option("The towers' store period. Default: 30.")
    ] = None,
    outages: Annotated[
        int | None, _design_option("Times that some tower loses power. Default: 2.")
    ] = None,
    tag_loss: Annotated[
        float | None, _design_option("Share of tags shed above the entry station. Default: 0.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same season.")] = 1,
    like: Annotated[
        str | None,
        _design_option(
            "The study to resemble: kuskokwim, togiak or fish-river. It sets the river, the preset "
            "and the default numbers of towers, weirs and surveys. Default: kuskokwim."
        ),
    ] = None,
    boat_trips: Annotated[int | None, _design_option("Boat surveys. Default: 0.")] = None,
    hard: Annotated[
        bool,
        typer.Option(
            "--hard",
            help="Add drifting carcasses, collisions, motor noise and other troubles.",
            rich_help_panel="Design",
        ),
    ] = False,
) -> None:
    """Write a simulated season in DIR/raw, and its truth in DIR/truth."""
    from pipeline.simulate.simulate_season import simulate_season
    from pipeline.wording import counted

    design = _read_design(
        fish=fish,
        population=population,
        towers=towers,
        weirs=weirs,
        flights=flights,
        store_minutes=store_minutes,
        outages=outages,
        tag_loss=tag_loss,
        like=like,
        boat_trips=boat_trips,
        hard=hard,
    )
    simulate_season(folder, design, seed)
    raw = (folder / "raw").as_posix()
    typer.echo(
        f"Simulated {counted(design.fish, 'tagged fish', 'tagged fish')} "
        f"in a run of {design.run_size:,}.\n"
        f"The study is in {raw}, and what really happened in {(folder / 'truth').as_posix()}.\n"
        f"""Next: fishfate run {f'"{raw}"' if " " in raw else raw}"""
    )


def _read_design(**flags: float | str | None) -> "Design":
    """Make the design from the options. A value out of range is a usage error."""
    from pydantic import ValidationError

    from schemas.simulation import Design

    try:
        return Design.model_validate({name: v for name, v in flags.items() if v is not None})
    except ValidationError as error:
        faults = [
            f"--{str(fault['loc'][0]).replace('_', '-')} {fault['input']}: {fault['msg']}."
            if fault["loc"]
            else str(fault["ctx"]["error"])
            for fault in error.errors()
        ]
        raise typer.BadParameter(" ".join(faults)) from None
