"""Measure the accuracy of fates and estimates on simulated seasons, starting from raw logs.

python -m benchmarks.accuracy --first-seed 1000
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from pydantic import ValidationError
from rich.console import Console
from rich.progress import track

from benchmarks import scoring
from benchmarks.preset_truth import add_defined_fates
from pipeline.runner.season import run_in_memory
from pipeline.simulate.simulate_season import simulate_season
from schemas.simulation import Design

STUDY = {"hard": True, "fish": 300, "store_minutes": 10, "outages": 3}
"""The options that every preset's seasons share: a medium-sized study in hard conditions."""

DESIGNS: dict[str, dict[str, object]] = {
    "kuskokwim": {"towers": 6, "flights": 10},
    "togiak": {"like": "togiak"},
    "fish-river": {"like": "fish-river"},
    "basic": {"towers": 6, "flights": 10},
    "situk": {"like": "fish-river"},
}
"""The design on which each preset is run. `basic` and `situk` have no river of their own."""

_COMPARED = ("fate", "reach", "is_censored", "is_recaptured")
_TOTALS = ("abundance", "marked", "examined", "recaptured")
_PASSAGE = ("fish_id", "station", "direction")


def run_season(design: Design, seed: int, preset: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Simulate and run one season. Return a row per fish, and one row for the estimate."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        simulate_season(folder, design, seed)
        settings = folder / "raw" / "study.toml"
        text = settings.read_text(encoding="utf-8")
        text = text.replace(f'preset = "{design.like}"', f'preset = "{preset}"')
        settings.write_text(text, encoding="utf-8")
        season = run_in_memory(folder / "raw")
        assigned, estimate = season.fates.fish, season.estimation.estimate
        truth, passages = (
            pl.read_csv((folder / "truth" / name).read_bytes(), infer_schema_length=None)
            for name in ("fates.csv", "passages.csv")
        )
        truth = truth.cast({"why_unsettled": pl.String, "events": pl.String})
        totals = json.loads((folder / "truth" / "totals.json").read_text(encoding="utf-8"))
    false_passages = season.tracks.crossings.join(passages, on=_PASSAGE, how="anti")
    fish = (
        truth.rename({name: f"true_{name}" for name in (*_COMPARED, "rkm")})
        .join(
            assigned.select(
                "fish_id", *_COMPARED, "probability", "needs_review", "rule", "evidence"
            ),
            on="fish_id",
            maintain_order="left",
        )
        .with_columns(
            preset=pl.lit(preset),
            seed=seed,
            release_rkm=totals["release_rkm"],
            has_false_passage=pl.col("fish_id").is_in(false_passages["fish_id"].implode()),
        )
    )
    if fish.height != design.fish:
        raise SystemExit(f"Seed {seed}: only {fish.height} of {design.fish} fish have a fate.")
    figures = {name: totals[name] for name in _TOTALS}
    figures |= {"estimate": estimate.abundance, "lower": estimate.lower, "upper": estimate.upper}
    row = pl.DataFrame([figures]).cast(pl.Float64).with_columns(preset=pl.lit(preset))
    return add_defined_fates(fish, preset), row


def main() -> None:
    """Print the scores as Markdown."""
    parser = _make_parser()
    options = parser.parse_args()
    if options.seeds < 1 or options.first_seed < 0 or options.workers < 1:
        parser.error("--seeds and --workers must be 1 or more, and --first-seed 0 or more")
    changes = dict(change.partition("=")[::2] for change in options.design)
    try:
        designs = {
            preset: Design.model_validate({**STUDY, **DESIGNS[preset], **changes})
            for preset in options.presets
        }
    except ValidationError as error:
        parser.error(str(error))

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    jobs = [(design, seed, preset) for preset, design in designs.items() for seed in seeds]
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        pending = pool.map(run_season, *zip(*jobs, strict=True))
        console = Console(stderr=True)
        results = list(track(pending, "Seasons", len(jobs), console=console, transient=True))
    fish, seasons = (pl.concat(frames) for frames in zip(*results, strict=True))

    changed = f", with {', '.join(options.design)}" if changes else ""
    print(f"Simulated seasons {seeds[0]} to {seeds[-1]}{changed}.\n")
    print(scoring.fate_scores(fish), scoring.calibration(fish), sep="\n")
    print(scoring.estimate_scores(seasons))
    if options.list_wrong:
        for preset in designs:
            print(f"{preset}:\n\n{scoring.confusion(fish.filter(preset=preset))}")
        print(scoring.wrong_fish(fish))


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10, help="how many seasons for each preset")
    parser.add_argument(
        "--first-seed", type=int, default=0, help="keep those from 1000 up out of any tuning"
    )
    parser.add_argument(
        "--presets", nargs="+", choices=DESIGNS, default=list(DESIGNS), help="default: all"
    )
    parser.add_argument(
        "--workers", type=int, default=min(os.cpu_count() or 1, 8), help="seasons run at once"
    )
    parser.add_argument(
        "--list-wrong",
        action="store_true",
        help="tabulate true against given fates, and tell each wrong fish's story",
    )
    parser.add_argument(
        "--design",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help=f"change any of: {', '.join(Design.model_fields)}",
    )
    return parser


if __name__ == "__main__":
    main()
