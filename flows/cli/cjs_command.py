"""The command `fishfate estimate cjs`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from schemas.problems import InputError

if TYPE_CHECKING:
    from schemas.survival import CjsEstimate, Rate

RateOption = Annotated[
    Literal["occasion", "constant"], typer.Option(help="Whether this rate varies by occasion.")
]


def cjs(
    table: Annotated[Path, typer.Argument(help="A CSV, .xlsx or MARK .inp file.")],
    survival: RateOption = "occasion",
    detection: RateOption = "occasion",
    level: Annotated[float, typer.Option(help="The level of the limits.")] = 0.95,
    groups: Annotated[
        int | None,
        typer.Option(min=1, max=1000, help="The columns of counts in an .inp file, to be pooled."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Apparent survival and detection (Cormack-Jolly-Seber).

    TABLE has the columns history and animals. A history such as 1101 has a 1 for each occasion on
    which the animal was detected, starting with its release.
    """
    from pipeline.ingest.history_files import read_histories
    from pipeline.movement.cjs import cormack_jolly_seber

    if not 0 < level < 1:
        raise typer.BadParameter("--level must be between 0 and 1, such as 0.95.")
    histories, animals, notes = read_histories(table, groups)
    try:
        fit = cormack_jolly_seber(
            histories, animals, survival=survival, detection=detection, level=level
        )
    except InputError as error:
        raise InputError(*notes, *(replace(p, file=table.name) for p in error.problems)) from error
    fit = fit.model_copy(update={"warnings": (*map(str, notes), *fit.warnings)})
    print(fit.model_dump_json(indent=2) if as_json else _describe_fit(fit))


def _describe_fit(fit: "CjsEstimate") -> str:
    from pipeline.movement.cjs import APPARENT_SURVIVAL

    rates = [
        *(("Survival", rate) for rate in fit.survival),
        *(("Detection", rate) for rate in fit.detection),
        *([("Survival x detection", fit.last_product)] if fit.last_product else []),
    ]
    aicc = "" if fit.aicc is None else f", AICc {fit.aicc:.3f}"
    lines = [
        f"Cormack-Jolly-Seber model of {fit.animals:,.0f} animals",
        "",
        f"{'':22}{'Occasion':10}{'Estimate':>8}{'SE':>8}  {100 * fit.level:g}% profile limits",
        *(f"{name:22}{rate.label:10}{_describe_rate(rate)}" for name, rate in rates),
        "",
        f"-2 ln L {fit.minus_2_log_likelihood:.4f}, parameters {fit.parameters}{aicc}",
        APPARENT_SURVIVAL,
        *(f"Warning: {warning}" for warning in fit.warnings),
    ]
    return "\n".join(lines)


def _describe_rate(rate: "Rate") -> str:
    if rate.value is None:
        return "cannot be estimated separately"
    se = "-" if rate.se is None else f"{rate.se:.4f}"
    return f"{rate.value:8.4f}{se:>8}  {rate.lower:.4f} to {rate.upper:.4f}"
