"""Measure the accuracy of fates and estimates on simulated seasons, starting from raw logs.

python -m benchmarks.accuracy --first-seed 1000 --seasons 10
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import polars as pl
from pydantic import ValidationError
from rich.console import Console
from rich.progress import track

from benchmarks import scoring
from benchmarks.preset_truth import add_defined_fates
from pipeline.runner.season import Season, run_in_memory
from pipeline.simulate.simulate_season import simulate_season
from schemas.simulation import Design

STUDY = {"hard": True, "fish": 300, "store_minutes": 10, "outages": 3}
"""The options that every preset's seasons share: a medium-sized study in hard conditions."""

DESIGNS: dict[str, dict[str, object]] = {
    "kuskokwim": {"towers": 6, "flights": 10},
    "togiak": {"like": "togiak"},
    "fish-river": {"like": "fish-river"},
}

DESIGN_OF_PRESET = {name: name for name in DESIGNS} | {
    "basic": "kuskokwim",
    "situk": "fish-river",
    "resident": "kuskokwim",
}
"""The last three have no river of their own, so they are run on another preset's seasons."""

_COMPARED = ("fate", "reach", "is_censored", "is_recaptured")
_REPORTED = ("probability", "needs_review", "rule", "evidence")
_PASSAGE = ["fish_id", "station", "direction"]


class Scored(NamedTuple):
    """A row for each fish and a row for each estimate, beside their truth."""

    fish: pl.DataFrame
    estimates: pl.DataFrame


def run_season(design: Design, seed: int, presets: list[str]) -> list[Scored]:
    """Simulate one season, and run it from its raw logs under each preset."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        simulate_season(folder, design, seed)
        settings = folder / "raw" / "study.toml"
        text = settings.read_text(encoding="utf-8")
        results = []
        for preset in presets:
            changed = text.replace(f'preset = "{design.like}"', f'preset = "{preset}"')
            settings.write_text(changed, encoding="utf-8")
            results.append(_compare(run_in_memory(folder / "raw"), folder / "truth", preset))
        return results


def _compare(season: Season, truth_folder: Path, preset: str) -> Scored:
    """Put a season's fates, passages and estimate beside its truth."""
    truth, passages = (
        pl.read_csv((truth_folder / name).read_bytes(), infer_schema_length=None)
        for name in ("fates.csv", "passages.csv")
    )
    totals = json.loads((truth_folder / "totals.json").read_text(encoding="utf-8"))
    false_passages = season.tracks.crossings.join(passages, on=_PASSAGE, how="anti")
    assigned = season.fates.fish.select("fish_id", *_COMPARED, *_REPORTED)
    fish = (
        truth.cast({"why_unsettled": pl.String, "events": pl.String})
        .rename({name: f"true_{name}" for name in (*_COMPARED, "rkm")})
        .join(assigned, on="fish_id", maintain_order="left")
        .with_columns(
            preset=pl.lit(preset),
            seed=totals["seed"],
            release_rkm=totals["release_rkm"],
            has_ended=pl.col("ended_at").str.head(10) <= str(season.study.settings.season_end),
            has_false_passage=pl.col("fish_id").is_in(false_passages["fish_id"].implode()),
        )
        .pipe(add_defined_fates, preset)
    )
    if fish.height != truth.height:
        raise SystemExit(f"Seed {totals['seed']}: {truth.height - fish.height} fish have no fate.")
    marks, estimate = fish.filter(~pl.col("defined_is_censored")), season.estimation.estimate
    figures = {
        "abundance": totals["abundance"],
        "marked": marks.height,
        "examined": totals["examined"],
        "recaptured": marks["true_is_recaptured"].sum(),
        "estimate": estimate.abundance,
        "lower": estimate.lower,
        "upper": estimate.upper,
    }
    return Scored(
        fish, pl.DataFrame([figures]).cast(pl.Float64).with_columns(preset=pl.lit(preset))
    )


def main() -> None:
    """Print the scores as Markdown."""
    parser = _make_parser()
    options = parser.parse_args()
    if options.seasons < 1 or options.first_seed < 0 or options.workers < 1:
        parser.error("--seasons and --workers must be 1 or more, and --first-seed 0 or more")
    changes = dict(change.partition("=")[::2] for change in options.design)
    seeds = range(options.first_seed, options.first_seed + options.seasons)
    jobs = []
    for name, effort in DESIGNS.items():
        try:
            design = Design.model_validate(STUDY | effort | changes)
        except ValidationError as error:
            parser.error(str(error))
        presets = [each for each in options.presets if DESIGN_OF_PRESET[each] == name]
        jobs += [(design, seed, list(dict.fromkeys(presets))) for seed in seeds if presets]

    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        pending = pool.map(run_season, *zip(*jobs, strict=True))
        progress = track(
            pending, "Seasons", len(jobs), console=Console(stderr=True), transient=True
        )
        results = list(chain.from_iterable(progress))
    results.sort(key=lambda result: options.presets.index(result.fish["preset"][0]))
    fish, estimates = (pl.concat(frames) for frames in zip(*results, strict=True))

    changed = f", with {', '.join(options.design)}" if changes else ""
    print(f"Each preset was run on simulated seasons {seeds[0]} to {seeds[-1]}{changed}.\n")
    print(scoring.fate_scores(fish))
    print("If the probabilities are calibrated, each band's share right is close to its mean:\n")
    print(scoring.calibration(fish))
    print("The estimates of abundance, as means over seasons with their standard errors:\n")
    print(scoring.estimate_scores(estimates))
    if options.list_wrong:
        for preset in options.presets:
            print(f"{preset}:\n\n{scoring.confusion(fish.filter(preset=preset))}")
        print(scoring.wrong_fish(fish))


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--seasons", "--seeds", type=int, default=10, help="how many seasons for each preset"
    )
    parser.add_argument(
        "--first-seed", type=int, default=0, help="keep those from 1000 up out of any tuning"
    )
    parser.add_argument(
        "--presets",
        nargs="+",
        choices=DESIGN_OF_PRESET,
        default=list(DESIGN_OF_PRESET),
        help="default: all",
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
