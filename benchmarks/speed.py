"""fishfate against polars alone and a pandas script, on a large simulated season.

python -m benchmarks.speed --folder bench
python -m benchmarks.speed --folder bench --records 100000000 --repeats 1 --only cold
"""

import argparse
import json
import shutil
import sys
from compileall import compile_dir
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.markdown import hardware, table, verdict
from benchmarks.stopwatch import Timing
from benchmarks.workloads import WORK, Bench, heavy_imports_of_help
from pipeline.simulate.simulate_season import simulate_season
from schemas.simulation import LARGE, Design

RECORDS, MOST_RECORDS = 10_000_000, 200_000_000
_LARGE_RECORDS = 2 * RECORDS
_USUAL_REPEATS = 3
_SEED = 1
_RATIO_GOALS = (
    ("From nothing, against the pandas script", "cold", "pandas", 1.0),
    ("From nothing, against the floor", "cold", "floor", 3.0),
    ("Nothing new, against from nothing", "nothing-new", "cold", 0.2),
    ("One new download, against from nothing", "new-download", "cold", 0.5),
    ("A changed rule, against from nothing", "changed-rule", "cold", 0.5),
)


def design_for(records: int) -> Design:
    """The large design with its fish and noise scaled, so that the mix of records stays the same.

    Past that design's size the towers are downloaded more often, and files grow little.
    """
    scale = records / RECORDS
    return Design.model_validate(
        LARGE.model_dump()
        | {
            "fish": max(round(LARGE.fish * scale), 1),
            "noise_per_day": LARGE.noise_per_day * scale,
            "download_days": max(round(LARGE.download_days / max(scale, 1)), 1),
        }
    )


def prepare_season(folder: Path, design: Design) -> tuple[int, str]:
    """Simulate the season unless the folder holds it already. Gives its records, and its story."""
    path = folder / "truth" / "totals.json"
    if not path.exists() or json.loads(path.read_bytes())["design"] != design.model_dump():
        print("Simulating the season", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        simulate_season(folder, design, _SEED)
    sizes = [file.stat().st_size for file in (folder / "raw").glob("*/*/*")]
    records = json.loads(path.read_bytes())["records_written"]
    return records, (
        f"{records:,} simulated records of "
        f"{design.fish:,} fish, in {len(sizes):,} files of {sum(sizes) / 1e6:,.0f} MB"
    )


def time_work(bench: Bench, names: list[str], repeats: int) -> dict[str, list[Timing]]:
    """Take the pieces in turn, so that a slow spell of the machine falls on all alike."""
    runs: dict[str, list[Timing]] = {name: [] for name in WORK if name in names}
    for _ in range(repeats):
        for name, timings in runs.items():
            timings.append(WORK[name][1](bench))
            print(f"{name}: {timings[-1].seconds:.2f} s", file=sys.stderr)
    return runs


def summarise(timings: list[Timing]) -> Timing:
    """The median time and the highest peak."""
    return Timing(median(t.seconds for t in timings), max(t.peak_gb for t in timings))


def ratio(timings: list[Timing], bases: list[Timing]) -> float:
    """The median of each round's own ratio, since a machine's speed drifts between rounds."""
    return median(one.seconds / base.seconds for one, base in zip(timings, bases, strict=True))


def timing_table(runs: dict[str, list[Timing]]) -> str:
    """Each piece of work's cost."""
    rows = []
    for name, timings in runs.items():
        seconds, peak_gb = summarise(timings)
        spread = f"{min(timings).seconds:.2f} to {max(timings).seconds:.2f}"
        rows.append([WORK[name][0], f"{seconds:.2f}", spread, f"{peak_gb:.2f}"])
    return table(["Work", "Median seconds", "Range", "Peak GB"], rows)


def goal_table(runs: dict[str, list[Timing]], records: int, usual_seconds: float | None) -> str:
    """The goals that this run measured. `usual_seconds` is a cold run's at 10 million records."""

    def row(name: str, value: float, limit: float, unit: str) -> list[str]:
        return [name, f"{value:.2f}{unit}", f"under {limit:.3g}{unit}", verdict(value < limit)]

    costs = {name: summarise(timings) for name, timings in runs.items()}
    rows = [
        row(name, ratio(runs[work], runs[base]), limit, " ×")
        for name, work, base, limit in _RATIO_GOALS
        if work in costs and base in costs
    ]
    is_large = records > _LARGE_RECORDS
    if cold := costs.get("cold"):
        rows.append(row("Peak memory", cold.peak_gb, 3 if is_large else 1, " GB"))
        if is_large and usual_seconds:
            growth, limit = cold.seconds / usual_seconds, 1.1 * records / RECORDS
            rows.append(row("From nothing, against 10 million records", growth, limit, " ×"))
        if "prefect" in costs:
            pairs = zip(runs["prefect"], runs["cold"], strict=True)
            added = median(flow.seconds - direct.seconds for flow, direct in pairs)
            rows.append(["What Prefect adds", f"{added:.1f} s", "", ""])
    if "help" in costs:
        heavy = ", ".join(heavy_imports_of_help())
        rows.append(["Heavy libraries in `--help`", heavy or "none", "none", verdict(not heavy)])
    return table(["Measure", "Result", "Goal", ""], rows)


def benchmark(folder: Path, records: int, names: list[str], repeats: int) -> str:
    """The whole benchmark. A large season is timed between runs of the usual one."""
    season = folder / f"simulated-{records}"
    written, contents = prepare_season(season, design_for(records))
    for package in ("schemas", "pipeline", "flows"):  # as pip does when it installs them
        compile_dir(Path(__file__).parents[1] / package, quiet=1)
    is_compared = written > _LARGE_RECORDS and "cold" in names
    usual = time_usual(folder) if is_compared else []
    runs = time_work(Bench(season), names, repeats)
    usual += time_usual(folder) if is_compared else []
    goals = goal_table(runs, written, median(usual) if usual else None)
    heading = f"{contents}. Runs of each: {repeats}.\n{hardware()}.\n"
    return "\n".join([heading, timing_table(runs), goals])


def time_usual(folder: Path) -> list[float]:
    """A few runs of the usual season from nothing, in seconds for each 10 million records."""
    season = folder / f"simulated-{RECORDS}"
    written, _ = prepare_season(season, design_for(RECORDS))
    timings = time_work(Bench(season), ["cold"], _USUAL_REPEATS)["cold"]
    return [timing.seconds * RECORDS / written for timing in timings]


def main() -> None:
    """Print the timings as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=RECORDS, help="about how many")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each piece of work")
    parser.add_argument("--folder", type=Path, help="keep the simulated season here for reuse")
    parser.add_argument("--only", nargs="+", choices=WORK, default=list(WORK), help="time these")
    options = parser.parse_args()
    if options.repeats < 1 or not 1 <= options.records <= MOST_RECORDS:
        parser.error(f"--repeats must be 1 or more, and --records from 1 to {MOST_RECORDS:,}")
    with TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).resolve()
        print(benchmark(folder, options.records, options.only, options.repeats))


if __name__ == "__main__":
    main()
