"""Time this fishfate side by side with its first release, on a usual and a large season.

git worktree add ../fishfate-0.1.0 49fb488
python -m benchmarks.speed --baseline ../fishfate-0.1.0 --folder bench
"""

import argparse
import json
import shutil
import sys
from compileall import compile_dir
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.markdown import hardware, table, verdict
from benchmarks.stopwatch import Timing
from benchmarks.workloads import CHECKOUT, WORKLOADS, Bench, heavy_imports_of_help
from pipeline.simulate.simulate_season import simulate_season
from schemas.simulation import LARGE, Design

DESIGNS = {"usual": Design(fish=250, towers=7, flights=10), "large": LARGE}
MAX_RATIOS = {"usual": 1.25, "large": 1.5}
"""The budget: how many times as long as the first release a run from nothing may take."""
MAX_PEAK_GB = 1.0
_SEED = 1


@dataclass(frozen=True)
class Rounds:
    """The timings of one workload on one season. Each round adds one to each list."""

    baseline: list[Timing] = field(default_factory=list)
    current: list[Timing] = field(default_factory=list)

    @property
    def ratios(self) -> list[float]:
        """This version's time divided by the baseline's, within each round."""
        pairs = zip(self.current, self.baseline, strict=True)
        return [current.seconds / baseline.seconds for current, baseline in pairs]

    @property
    def peak_gb(self) -> float:
        """The most memory that this version used in any round."""
        return max(timing.peak_gb for timing in self.current)


def main() -> None:
    """Run the benchmark, and print its results as Markdown."""
    options = _parse_arguments()
    for checkout in (options.baseline, CHECKOUT):
        for package in ("schemas", "pipeline", "flows"):
            compile_dir(checkout / package, quiet=1)  # pip does this when it installs them.
    results = {}
    with TemporaryDirectory() as scratch:
        for season in options.seasons:
            folder = (options.folder or Path(scratch)).resolve() / season
            if season == "usual" and options.study:
                folder = folder.with_name("own")
                shutil.rmtree(folder, ignore_errors=True)
                shutil.copytree(options.study, folder / "raw", copy_function=shutil.copyfile)
            else:
                prepare_season(folder, DESIGNS[season])
            sizes = [file.stat().st_size for file in folder.glob("raw/*/*/*")]
            print(f"The {season} season has {len(sizes):,} files of {sum(sizes) / 1e6:,.0f} MB.")
            for name in options.only:
                results[season, name] = time_rounds(
                    folder, name, options.baseline, options.repeats, options.python
                )
    print(f"Rounds: {options.repeats}. {hardware()}.\n")
    print(timing_table(results))
    print(budget_table(results, heavy_imports_of_help()))


def prepare_season(folder: Path, design: Design) -> None:
    """Simulate a season in a folder, unless the folder holds that season already."""
    path = folder / "truth" / "totals.json"
    if not path.exists() or json.loads(path.read_bytes())["design"] != design.model_dump():
        print("Simulating the season", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        simulate_season(folder, design, _SEED)


def time_rounds(
    folder: Path, workload: str, baseline: Path, repeats: int, python: str = sys.executable
) -> Rounds:
    """Time a workload under both versions. They take turns at going first, as machines drift."""
    rounds = Rounds()
    versions = [
        (Bench(folder, baseline, "baseline", python), rounds.baseline),
        (Bench(folder, CHECKOUT, "current", python), rounds.current),
    ]
    for _ in range(repeats):
        for bench, timings in versions:
            timings.append(WORKLOADS[workload][1](bench))
            print(f"{workload}, {bench.name}: {timings[-1].seconds:.2f} s", file=sys.stderr)
        versions.reverse()
    return rounds


def timing_table(results: dict[tuple[str, str], Rounds]) -> str:
    """Tabulate the median seconds of both versions, their ratio, and this version's memory."""
    rows = [
        [
            season,
            WORKLOADS[workload][0],
            f"{median(timing.seconds for timing in rounds.baseline):.2f}",
            f"{median(timing.seconds for timing in rounds.current):.2f}",
            f"{median(rounds.ratios):.2f} ({min(rounds.ratios):.2f} to {max(rounds.ratios):.2f})",
            f"{rounds.peak_gb:.2f}",
        ]
        for (season, workload), rounds in results.items()
    ]
    return table(["Season", "Work", "0.1.0, s", "Now, s", "Ratio (range)", "Peak GB"], rows)


def budget_table(results: dict[tuple[str, str], Rounds], heavy_imports: list[str]) -> str:
    """Say whether each part of the budget that was measured is met."""
    rows = []
    for season, limit in MAX_RATIOS.items():
        if rounds := results.get((season, "cold")):
            ratio = median(rounds.ratios)
            name = f"Time of the {season} season"
            rows.append([name, f"{ratio:.2f} ×", f"at most {limit} ×", verdict(ratio <= limit)])
    if rounds := results.get(("large", "cold")):
        peak, budget = f"{rounds.peak_gb:.2f} GB", f"under {MAX_PEAK_GB:g} GB"
        is_met = rounds.peak_gb < MAX_PEAK_GB
        rows.append(["Memory of the large season", peak, budget, verdict(is_met)])
    heavy = ", ".join(heavy_imports) or "none"
    rows.append(["Heavy libraries in `--help`", heavy, "none", verdict(not heavy_imports)])
    return table(["Measure", "Result", "Budget", ""], rows)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--baseline", type=Path, required=True, help="a checkout of release 0.1.0")
    parser.add_argument("--study", type=Path, help="use a copy of this study as the usual season")
    parser.add_argument("--python", default=sys.executable, help="run both with this interpreter")
    parser.add_argument("--seasons", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, default=["cold"], help="time these")
    parser.add_argument("--repeats", type=int, default=5, help="rounds of each workload")
    parser.add_argument("--folder", type=Path, help="keep the simulated seasons here for reuse")
    options = parser.parse_args()
    options.baseline = options.baseline.resolve()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    if not (options.baseline / "flows" / "__main__.py").is_file():
        parser.error(f"--baseline must be a checkout of fishfate, and {options.baseline} is not")
    if options.study and not (options.study / "study.toml").is_file():
        parser.error(f"--study must hold a study.toml, and {options.study} does not")
    if options.study and "changed-rule" in options.only:
        parser.error("changed-rule edits a simulated study's settings, so leave out --study")
    return options


if __name__ == "__main__":
    main()
