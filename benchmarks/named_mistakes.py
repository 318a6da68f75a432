"""Measure how many mistakes are named with their cause, and how often a clean season is doubted.

python -m benchmarks.named_mistakes --first-seed 5000
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from benchmarks.make_mistakes import MISTAKES, FieldData, Made
from benchmarks.markdown import table, verdict
from pipeline.estimate.season.experiment import Experiment, build_experiment
from pipeline.estimate.season.methods import abundance_only
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.receivers.read_download import Download
from pipeline.ingest.receivers.read_options import read_options_for
from pipeline.ingest.study_folder import load_study
from pipeline.ingest.tag_matching import TagMatcher
from pipeline.runner.season import PlacedStudy, Season
from pipeline.runner.site_summary import SiteSummary, summarize_site
from pipeline.simulate.simulate_season import simulate_season
from pipeline.store.deduplicate import merge_files, read_file
from schemas.simulation import Design
from schemas.site import Site
from schemas.study import Study

_MOVED = 0.05
_NAMED_GOAL = 0.95
_FALSE_ALARM_GOAL = 0.05


def draw_design(seed: int) -> Design:
    """Vary the river, the effort and the noise. Every other season is a hard one."""
    random = np.random.default_rng(seed)
    like = ("kuskokwim", "togiak", "kuskokwim", "fish-river", "kuskokwim")[seed % 5]
    choices: dict[str, list[Any]] = {
        "fish": [60, 100, 150],
        "flights": [0, 3, 6],
        "boat_trips": [0],
        "download_days": [7, 14, 21],
        "store_minutes": [10, 30, 60],
        "noise_per_day": [0, 4, 20],
    }
    if like == "kuskokwim":
        choices |= {"towers": [1, 2, 4, 6], "weirs": [1, 2, 3]}
    drawn = {name: values[random.integers(len(values))] for name, values in choices.items()}
    return Design.model_validate({"like": like, "hard": seed % 2 == 1, **drawn})


class CleanSeason:
    """A simulated season that is read once, and then run with one mistake after another.

    Its downloads are renamed, so that no name gives a station away. Every third season has no
    reference tag.
    """

    def __init__(self, seed: int) -> None:
        with TemporaryDirectory() as name:
            simulate_season(Path(name), draw_design(seed), seed)
            study = load_study(Path(name) / "raw")
            files = _read_downloads(Path(name) / "raw", study, has_reference=seed % 3 != 0)
            truth, self._outages = (
                pl.read_csv(Path(name, "truth", f"{table}.csv").read_bytes(), try_parse_dates=True)
                for table in ("passages", "outages")
            )
        self._surveys = {site: own for site, own in files.items() if site.kind == "survey"}
        towers = {site.name: own for site, own in files.items() if site.kind == "tower"}
        self._summaries = {site: _summarize(site, own, study) for site, own in files.items()}
        self.season = Season(lambda: study, lambda _: list(self._summaries.values()))
        passages = truth.select("station", "fish_id", time="passed_at")
        self.data = FieldData(self.season.study, towers, passages)

    def false_alarms(self) -> list[str]:
        """List the mistakes that are named, and the outages that overlap no true one."""
        alarms = self.season.mistakes.table["cause"].to_list()
        for station, start, end, evidence in self.season.health.outages.iter_rows():
            true = self._outages.filter(station=station).select("from", "to").rows()
            if not any(since < end and start < until for since, until in true):
                alarms.append(f"an outage at {station} from {start:%d %B} ({evidence})")
        return alarms

    def run(self, data: FieldData) -> Season:
        """Run a changed season, reusing whatever the change cannot affect."""
        study, summaries = data.study, dict(self._summaries)
        has_new_tags = study.tags is not self.data.study.tags
        changed = dict(self._surveys) if has_new_tags else {}
        for name, files in data.downloads.items():
            if has_new_tags or files is not self.data.downloads[name]:
                changed[Site("tower", name)] = files
        summaries |= {site: _summarize(site, files, study) for site, files in changed.items()}
        season = Season(lambda: study, lambda _: list(summaries.values()))
        season.placed = PlacedStudy(self.season.river, study)
        if not changed:
            season.health, season.tracks = self.season.health, self.season.tracks
        return season


def _read_downloads(raw: Path, study: Study, has_reference: bool) -> dict[Site, list[Download]]:
    """Read every download, and number the files through the whole study."""
    files: dict[Site, list[Download]] = {}
    channels = (study.tags["frequency_khz"] % 1000).implode()
    for site, paths in sorted(list_downloads(raw)[0].items()):
        for path in sorted(paths):
            name = f"{site.kind}s/{site.name}/{sum(map(len, files.values())):03}.csv"
            file = read_file(path, name, name, read_options_for(study, site))
            if site.kind == "tower" and not has_reference and file.records.height:
                is_kept = (pl.col("frequency_khz") % 1000).is_in(channels)
                file = replace(file, records=file.records.filter(is_kept), footer_records=None)
            files.setdefault(site, []).append(file)
    return files


def _summarize(site: Site, files: list[Download], study: Study) -> SiteSummary:
    merged = merge_files(site, files)
    return summarize_site(merged.detections, merged.accounts, site, study, TagMatcher(study))


def is_named(kind: str, made: Made, season: Season, clean: Season) -> bool:
    """Tell whether a new finding has the right kind, and names the right site or fish."""
    if kind == "outage":
        outages = season.health.outages.join(clean.health.outages, ["station", "to"], "anti")
        return made.names[0] in outages["station"]
    found = season.mistakes.standing.filter(~pl.col("id").is_in(set(clean.mistakes.table["id"])))
    return any(
        set(made.names) & {*row["sites"], *(row["fish"] if kind == "release_date" else ())}
        for row in found.filter(kind=kind).to_dicts()
    )


def _experiment(season: Season) -> Experiment:
    stages = (season.tracks, season.fates, season.health, season.counted)
    return build_experiment(season.study, season.river, *stages)


def try_mistakes(clean: CleanSeason, seed: int) -> Iterator[dict[str, Any]]:
    """Make each mistake once. Yield what it did to the estimate, and what was said of it."""
    experiment = _experiment(clean.season)
    for number, (title, (kind, make)) in enumerate(MISTAKES.items()):
        made = make(clean.data, np.random.default_rng([seed, number]))
        season = clean.run(made.data)
        right = _experiment(clean.run(made.corrected)) if made.corrected else experiment
        before, after = abundance_only(right), abundance_only(_experiment(season))
        yield {
            "seed": seed,
            "title": title,
            "story": made.story,
            "recaptured": float(experiment.recaptured),
            "change": after / before - 1 if before and after else float(before != after),
            "is_named": is_named(kind, made, season, clean.season),
            "said": "; ".join(season.mistakes.table["cause"]),
        }


def describe_scores(trials: pl.DataFrame, doubted: int, seasons: int) -> str:
    """Tabulate the trials, and compare them with the goals."""
    moved, named = pl.col("change").abs() > _MOVED, pl.col("is_named")
    sums = {
        "Made": pl.len(),
        "Named": named.sum(),
        "Moved the estimate over 5%": moved.sum(),
        "Of those, named": (moved & named).sum(),
    }
    rows = trials.group_by("title", maintain_order=True).agg(**sums).rows()
    total = trials.select(**sums).row(0)
    share = total[3] / max(total[2], 1)
    large = trials.filter(moved, pl.col("recaptured") >= 1 / _MOVED)["is_named"]
    return (
        f"{table(['Mistake', *sums], [*rows, ('All', *total)])}\n"
        f"Named, of those that moved the estimate: {share:.1%} "
        f"(goal {_NAMED_GOAL:.0%}: {verdict(share >= _NAMED_GOAL)}).\n"
        f"In the seasons with {1 / _MOVED:.0f} or more recaptures: {large.sum()} of {len(large)}.\n"
        f"Clean seasons with any such warning: {doubted} of {seasons} "
        f"(goal {_FALSE_ALARM_GOAL:.0%}: {verdict(doubted <= _FALSE_ALARM_GOAL * seasons)})."
    )


def main() -> None:
    """Print the scores as Markdown, and then each false alarm and each miss that mattered."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seasons", type=int, default=60, help="seasons that are given mistakes")
    parser.add_argument("--clean", type=int, default=40, help="further seasons that are left clean")
    parser.add_argument(
        "--first-seed", type=int, default=0, help="keep those from 5000 up out of any tuning"
    )
    options = parser.parse_args()
    if options.seasons < 1 or min(options.clean, options.first_seed) < 0:
        parser.error("--seasons must be 1 or more, and --clean and --first-seed 0 or more")
    trials: list[dict[str, Any]] = []
    alarms = []
    for number in range(options.seasons + options.clean):
        seed = options.first_seed + number
        clean = CleanSeason(seed)
        if causes := "; ".join(clean.false_alarms()):
            alarms.append(f"False alarm in season {seed}: {causes}")
        if number < options.seasons:
            trials += try_mistakes(clean, seed)
    scores = pl.DataFrame(trials)
    print(describe_scores(scores, len(alarms), options.seasons + options.clean), *alarms, sep="\n")
    for miss in scores.filter(pl.col("change").abs() > _MOVED, ~pl.col("is_named")).to_dicts():
        print("Missed in season {seed}: {title} ({story}), {change:+.0%}. {said}".format(**miss))


if __name__ == "__main__":
    main()
