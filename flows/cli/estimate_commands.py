"""The commands under `fishfate estimate`, which need only counts, a table or a summary file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from flows.cli.cjs_command import cjs
from schemas.estimator_names import PooledMethod, Travel
from schemas.problems import InputError, Problem

if TYPE_CHECKING:
    from schemas.estimate import Estimate
    from schemas.estimate_file import Summary

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Estimate abundance or survival from numbers alone, or plan a study's sample sizes.",
)

_POOLED_HELP = {
    "chapman": "Chapman's estimate, the usual choice.",
    "petersen": "Petersen's estimate, M × C / R.",
    "bailey": "Bailey's, for sampling with replacement.",
}
_POOLED_INTERVALS = (
    "bayes (the default, except for Darroch), normal, lognormal, bootstrap, hypergeometric, "
    "binomial, parametric or parametric-fixed."
)
_TRY_SPLINE = "If the strata are weeks or days, `fishfate estimate spline` needs no pooling."
Interval = Annotated[str | None, typer.Option(metavar="NAME", help=_POOLED_INTERVALS)]
DarrochInterval = Annotated[
    str | None, typer.Option(metavar="NAME", help="lognormal (the default), normal or bootstrap.")
]
Level = Annotated[float | None, typer.Option(help="The interval's level.", show_default="0.95")]
Seed = Annotated[int | None, typer.Option(help="Fixes the random draws.", show_default="0")]
Draws = Annotated[int | None, typer.Option(help="How many times a simulated interval draws.")]
Goals = Annotated[
    list[float] | None,
    typer.Option("--goal", help="Give the chance that the run was below this. May be repeated."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the shape of estimate.json.")]
PoolRows = Annotated[
    str | None, typer.Option(metavar="1-2,3,4", help="Merge release strata, by position.")
]
PoolColumns = Annotated[
    str | None, typer.Option(metavar="1,2,3-4", help="Merge recovery strata, by position.")
]
Confidence = Annotated[float, typer.Option(help="How sure that must be.")]


def _strata(help_text: str) -> Any:
    """Make an option that names strata of a spline's table."""
    return typer.Option(metavar="STRATUM", help=f"{help_text} May be repeated.")


def _pooled_command(method: PooledMethod) -> Callable[..., None]:
    """Make the command for one pooled estimator."""

    def command(
        marked: Annotated[float, typer.Option(metavar="M", help="Fish marked and released.")],
        examined: Annotated[
            float, typer.Option(metavar="C", help="All fish examined later, marks included.")
        ],
        recaptured: Annotated[float, typer.Option(metavar="R", help="The marks among them.")],
        interval: Interval = None,
        level: Level = None,
        seed: Seed = None,
        draws: Draws = None,
        goals: Goals = None,
        as_json: Json = False,
    ) -> None:
        from pipeline.estimate import Tally, pooled_estimate

        options = _options(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
        tally = Tally(marked=marked, examined=examined, recaptured=recaptured)
        _show(pooled_estimate(tally, method=method, **options), as_json)

    return command


for _name in get_args(PooledMethod):
    _help = _POOLED_HELP.get(_name, f"{_name.capitalize()}'s estimate.")
    app.command(_name, help=_help)(_pooled_command(_name))


@app.command()
def darroch(
    table: Annotated[Path, typer.Argument(help="A CSV or .xlsx file.")],
    pool_rows: PoolRows = None,
    pool_columns: PoolColumns = None,
    interval: DarrochInterval = None,
    level: Level = None,
    seed: Seed = None,
    draws: Draws = None,
    goals: Goals = None,
    as_json: Json = False,
) -> None:
    """Darroch's estimate, stratified by time or place.

    TABLE has the columns stratum, released, then one for each recovery stratum. Its last row is
    named unmarked, and holds the catch without the recaptures.
    """
    from pipeline.ingest.estimate_files import read_darroch_table
    from schemas.estimate_file import Summary

    options = _options(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    strata, notes = read_darroch_table(table, table.name)
    design = _with_pooling(Summary(format=1, darroch=strata, **options), pool_rows, pool_columns)
    _show(_estimate_file(design, table.name, notes), as_json)


@app.command()
def spline(
    table: Annotated[Path, typer.Argument(help="A CSV or .xlsx file.")],
    travel: Annotated[
        Travel | None,
        typer.Option(help="Default: diagonal if every recapture is at lag 0, and free otherwise."),
    ] = None,
    jump_after: Annotated[list[str] | None, _strata("The run jumps after this stratum.")] = None,
    drop_release: Annotated[list[str] | None, _strata("Ignore this release's recaptures.")] = None,
    drop_unmarked: Annotated[list[str] | None, _strata("Take this catch as not known.")] = None,
    radio_tagged: Annotated[
        int | None, typer.Option(metavar="N", help="For fall-back: the radio tags released.")
    ] = None,
    radio_valid: Annotated[
        int | None, typer.Option(metavar="X", help="How many of those went on.")
    ] = None,
    capture_trend: Annotated[
        bool, typer.Option("--capture-trend", help="Let the chance of capture rise or fall.")
    ] = False,
    level: Level = None,
    seed: Seed = None,
    draws: Annotated[int | None, typer.Option(help="The fewest draws to keep.")] = None,
    goals: Goals = None,
    as_json: Json = False,
) -> None:
    """The Bayesian spline estimate, for sparse tables by time.

    TABLE has a row for each week or day, and the columns stratum, released, lag0, lag1 and so on,
    and unmarked. Leave unmarked empty where the catch is not known.
    """
    from pipeline import estimate as estimators
    from pipeline.ingest.spline_file import read_spline_table

    options = _options(level=level, seed=seed, draws=draws, goals=goals)
    counts, notes = read_spline_table(table, table.name)

    def named(values: list[str] | None) -> list[str]:
        """Split the values at commas, unless one is the whole name of a stratum."""
        parts = ([text] if text in counts["strata"] else text.split(",") for text in values or ())
        return [name.strip() for part in parts for name in part]

    counts["drop_releases"] += named(drop_release)
    with _naming_file(table.name, notes):
        estimate = estimators.spline(
            **counts,
            travel=travel,
            jump_after=named(jump_after),
            drop_unmarked=named(drop_unmarked),
            radio_tagged=radio_tagged,
            radio_valid=radio_valid,
            capture_trend=capture_trend,
            **options,
        )
    _show(_with_notes(estimate, notes), as_json)


app.command()(cjs)


@app.command()
def summary(
    file: Annotated[Path, typer.Argument(help="A summary file, in TOML.")],
    pool_rows: PoolRows = None,
    pool_columns: PoolColumns = None,
    interval: Interval = None,
    level: Level = None,
    seed: Seed = None,
    draws: Draws = None,
    goals: Goals = None,
    as_json: Json = False,
) -> None:
    """Any design and its tests, from printed totals.

    An option given here replaces the file's.
    """
    from pipeline.ingest.estimate_files import read_summary

    options = _options(interval=interval, level=level, seed=seed, draws=draws, goals=goals)
    design, notes = read_summary(file)
    design = _with_pooling(design.model_copy(update=options), pool_rows, pool_columns)
    estimate = _estimate_file(design, file.name, notes)
    _show(estimate, as_json, heading=[design.name, design.source])


@app.command("robson-regier")
def plan_experiment(
    abundance: Annotated[float, typer.Option(metavar="N", help="A guess at the run.")],
    marked: Annotated[
        float | None, typer.Option(metavar="M", help="Default: as many as are examined.")
    ] = None,
    accuracy: Annotated[float, typer.Option(help="The error allowed, as a share of N.")] = 0.25,
    confidence: Confidence = 0.95,
) -> None:
    """Plan how many fish to mark and examine."""
    from pipeline.estimate import robson_regier

    fish = robson_regier(
        abundance=abundance, marked=marked, accuracy=accuracy, confidence=confidence
    )
    print(f"Mark {fish if marked is None else marked:,.0f} fish and examine {fish:,}.")


@app.command("tortora")
def plan_sample(
    categories: Annotated[int, typer.Option(help="Classes of age, sex or place.")],
    precision: Annotated[float, typer.Option(help="The error allowed in each share.")] = 0.1,
    confidence: Confidence = 0.95,
    abundance: Annotated[
        float | None, typer.Option(metavar="N", help="The run, if it is small.")
    ] = None,
) -> None:
    """Plan how many fish to sample for composition."""
    from pipeline.estimate import tortora

    fish = tortora(
        categories=categories, precision=precision, confidence=confidence, abundance=abundance
    )
    print(f"Sample {fish:,} fish.")


def _options(**values: object) -> Any:
    """Return the interval options that were given. A bad one is a usage error."""
    from pipeline.estimate.intervals import INTERVALS, resolve_options

    given: Any = {name: value for name, value in values.items() if value is not None}
    try:
        resolve_options(given, INTERVALS, draws=1_000)
    except InputError as error:
        raise typer.BadParameter(str(error)) from error
    return given


def _with_pooling(design: "Summary", rows: str | None, columns: str | None) -> "Summary":
    """Apply --pool-rows and --pool-columns to a summary's Darroch table."""
    given = {"pool_rows": rows, "pool_columns": columns}
    pooling = {name: groups for name, groups in given.items() if groups is not None}
    if not pooling:
        return design
    if design.darroch is None:
        raise typer.BadParameter("Only a summary with a [darroch] section can be pooled.")
    return design.model_copy(update={"darroch": design.darroch.model_copy(update=pooling)})


def _estimate_file(design: "Summary", name: str, notes: Sequence[Problem]) -> "Estimate":
    """Estimate from a summary, and name its file in any error."""
    from pipeline.estimate.summary_file import estimate_summary

    with _naming_file(name, notes):
        return _with_notes(estimate_summary(design), notes)


@contextmanager
def _naming_file(name: str, notes: Sequence[Problem]) -> Iterator[None]:
    """Put the file's name, and the notes from reading it, into an estimator's error."""
    from pipeline.estimate import PoolingNeededError

    try:
        yield
    except InputError as error:
        problems = [replace(problem, file=name) for problem in error.problems]
        if isinstance(error, PoolingNeededError):
            problems[-1] = replace(problems[-1], message=f"{problems[-1].message} {_TRY_SPLINE}")
        raise InputError(*notes, *problems) from error


def _with_notes(estimate: "Estimate", notes: Sequence[Problem]) -> "Estimate":
    return estimate.model_copy(update={"warnings": (*map(str, notes), *estimate.warnings)})


def _show(estimate: "Estimate", as_json: bool, heading: Sequence[str] = ()) -> None:
    from flows.cli.estimate_text import describe_estimate
    from flows.cli.spline_text import describe_spline

    if as_json:
        print(estimate.model_dump_json(indent=2))
        return
    if any(heading):
        print(*filter(None, heading), "", sep="\n")
    print(describe_estimate(estimate))
    if estimate.spline:
        print("", describe_spline(estimate.spline, estimate.level), sep="\n")
