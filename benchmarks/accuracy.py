"""Measure the accuracy of fates and estimates on simulated seasons, starting from raw logs.

python -m benchmarks.accuracy --first-seed 1000
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from pydantic import ValidationError
from rich.console import Console
from rich.progress import track

from benchmarks import scoring
from pipeline.runner.season import run_in_memory
from pipeline.simulate.simulate_season import simulate_season
from schemas.simulation import Design

STUDY = Design(fish=300, towers=6, flights=10, store_minutes=10, download_days=14, outages=3)
"""The default design: a medium-sized study."""

_COMPARED = ("fate", "reach", "is_censored", "is_recaptured")
_TOTALS = ("abundance", "marked", "examined", "recaptured")


def run_season(design: Design, seed: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Simulate and run one season. Return a row per fish, and one row for the estimate."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        simulate_season(folder, design, seed)
        season = run_in_memory(folder / "raw")
        assigned, estimate = season.fates.fish, season.estimation.estimate
        texts = dict.fromkeys(("why_unsettled", "events"), pl.String)
        truth = pl.read_csv((folder / "truth" / "fates.csv").read_bytes(), schema_overrides=texts)
        totals = json.loads((folder / "truth" / "totals.json").read_text(encoding="utf-8"))
    fish = truth.rename({name: f"true_{name}" for name in (*_COMPARED, "rkm")}).join(
        assigned.select("fish_id", *_COMPARED, "needs_review", "rule", "evidence"),
        on="fish_id",
        maintain_order="left",
    )
    if fish.height != design.fish:
        raise SystemExit(f"Seed {seed}: only {fish.height} of {design.fish} fish have a fate.")
    figures = {name: totals[name] for name in _TOTALS}
    figures |= {"estimate": estimate.abundance, "lower": estimate.lower, "upper": estimate.upper}
    return fish.with_columns(seed=seed), pl.DataFrame([figures]).cast(pl.Float64)


def main() -> None:
    """Print the scores as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=50, help="how many seasons")
    parser.add_argument(
        "--first-seed", type=int, default=0, help="keep those from 1000 up out of any tuning"
    )
    parser.add_argument("--list-wrong", action="store_true", help="tell each wrong fish's story")
    parser.add_argument(
        "--design",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help=f"change any of: {', '.join(Design.model_fields)}",
    )
    options = parser.parse_args()
    if options.seeds < 1 or options.first_seed < 0:
        parser.error("--seeds must be 1 or more, and --first-seed 0 or more")
    changes = dict(change.partition("=")[::2] for change in options.design)
    try:
        design = Design.model_validate(STUDY.model_dump() | changes)
    except ValidationError as error:
        parser.error(str(error))

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        pending = pool.map(partial(run_season, design), seeds)
        console = Console(stderr=True)
        results = list(track(pending, "Seasons", len(seeds), console=console, transient=True))
    fish, seasons = (pl.concat(frames) for frames in zip(*results, strict=True))
    settings = ", ".join(f"{name} {value}" for name, value in design if value is not None)
    print(f"Simulated seasons {seeds[0]} to {seeds[-1]}: {settings}.\n")
    print(scoring.fate_scores(fish), scoring.confusion(fish), sep="\n")
    print(scoring.estimate_scores(seasons))
    if options.list_wrong:
        print(scoring.wrong_fish(fish))


if __name__ == "__main__":
    main()
