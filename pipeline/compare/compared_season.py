"""Read what a comparison needs from one results folder, and tell whether it is final."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.store.results_folder import Store, read_run_record
from pipeline.study_results import StudyResults
from schemas.estimate import Estimate, Figure
from schemas.problems import InputError, Problem
from schemas.run import RunRecord

_COLUMNS_NEEDED = {
    "fates": ("fish_id", "fate", "is_censored", "is_provisional"),
    "tracks": ("fish_id", "source", "first_at", "last_at"),
    "spawning_distribution": ("grouping", "destination", "fish", "share"),
    "run_timing": ("grouping", "destination", "fish", "external_marks", "median_date"),
    "daily_counts": ("site", "date", "count", "variance"),
    "station_summary": ("station", "rkm"),
}
_OPEN_SEASON_WARNING = "The season is not over"
"""Release 0.1.0 marks an estimate made in season only by a warning that starts with this."""


@dataclass(frozen=True)
class ComparedSeason:
    """One season's results, under the label that the comparison gives it."""

    label: str
    folder: Path
    record: RunRecord
    """The record of the run that made the fates and the estimate."""
    has_later_ingest: bool
    is_checked_for_mistakes: bool
    estimate: Estimate
    fish: pl.DataFrame
    """A row of `fates.csv` for each radio-tagged fish, with its `released_at`."""
    spawning: pl.DataFrame
    timing: pl.DataFrame
    counts: pl.DataFrame
    """The rows of `daily_counts.csv` that have a count."""
    station_rkms: dict[str, float]
    last_day: date | None
    """The last day on which a fish was located or counted."""

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.record.settings.get("name") or self.folder.name)

    @property
    def middle_day(self) -> date | None:
        """The median day of the releases, or without radio tags, of the days counted."""
        days = self.fish["released_at"].dt.date().drop_nulls()
        days = (days if days.len() else self.counts["date"]).sort()
        return days[days.len() // 2] if days.len() else None

    @property
    def is_in_season(self) -> bool:
        """Whether the run was made before the season was over."""
        estimate, as_of = self.estimate, self.record.as_of
        if estimate.run_through or self.fish["is_provisional"].any():
            return True
        if any(text.startswith(_OPEN_SEASON_WARNING) for text in estimate.warnings):
            return True
        # A run with no estimate gives none of those signs, so its dates decide.
        if estimate.abundance is not None or self.last_day is None:
            return False
        if end := self.record.settings.get("season_end"):
            return (as_of or self.last_day) < date.fromisoformat(end)
        quiet_days: float = self.setting("fates", "moving_days") or 0
        return as_of is not None and (as_of - self.last_day).days <= quiet_days

    @property
    def status(self) -> str:
        """Either "final", or why the results are not."""
        reasons = {"in season": self.is_in_season, "in doubt": self.estimate.is_in_doubt}
        return " and ".join(reason for reason, applies in reasons.items() if applies) or "final"

    @property
    def heading(self) -> str:
        """The label, with the status unless the results are final."""
        return self.label if self.status == "final" else f"{self.label} ({self.status})"

    @property
    def fate_rules(self) -> list[object]:
        """The settings that choose the fate rules. Release 0.1.0 judged by the last location."""
        chosen = [self.setting("fates", key) for key in ("preset", "adjust", "rules")]
        return [*chosen, self.setting("fates", "judge_by") or "last_location"]

    def setting(self, section: str, key: str) -> Any:
        """Return a setting as the run used it, or None if its release had no such setting."""
        return (self.record.settings.get(section) or {}).get(key)

    def figure(self, name: str) -> Figure | None:
        """Find one of the figures that the run derived from its estimate."""
        return next((figure for figure in self.estimate.figures if figure.name == name), None)

    def share_counted_at(self, site: str) -> Figure | None:
        """Find the share of the run that passed a site with a tower."""
        return self.figure(f"share of the run counted at {site}")

    def has_same_fish(self, other: "ComparedSeason") -> bool:
        """Tell whether two results are of one season, because most of their field data agree."""
        own, others = self._field_data(), other._field_data()
        return 2 * len(own & others) > min(len(own), len(others))

    def _field_data(self) -> set[tuple[Any, ...]]:
        releases = self.fish.select("fish_id", "released_at").drop_nulls()
        days = self.counts.filter(pl.col("count") > 0).select("site", "date", "count")
        return set(releases.rows() or days.rows())


def read_season(folder: Path) -> ComparedSeason:
    """Read a results folder of this release or an earlier one. The season has no label yet."""
    results = StudyResults(folder)
    estimate = results.estimate
    tables = {name: _read_table(results, name) for name in _COLUMNS_NEEDED}
    latest = read_run_record(Store(folder))
    if latest is None or latest.full_run is None:
        raise InputError(Problem("These results changed.", "Compare them again.", str(folder)))
    tracks, counts = tables["tracks"], tables["daily_counts"].drop_nulls("count")
    releases = tracks.filter(source="release").group_by("fish_id")
    days = pl.concat([tracks["last_at"].dt.date(), counts["date"]]).drop_nulls()
    return ComparedSeason(
        label="",
        folder=folder,
        record=latest.full_run,
        has_later_ingest=latest.command == "ingest",
        is_checked_for_mistakes="mistakes.csv" in latest.full_run.results,
        estimate=estimate,
        fish=tables["fates"].join(
            releases.agg(released_at=pl.min("first_at")), "fish_id", "left", maintain_order="left"
        ),
        spawning=tables["spawning_distribution"],
        timing=tables["run_timing"],
        counts=counts,
        station_rkms=dict(tables["station_summary"].select("station", "rkm").drop_nulls().rows()),
        last_day=max(days, default=None),
    )


def _read_table(results: StudyResults, name: str) -> pl.DataFrame:
    table = results.table(name)
    if missing := [column for column in _COLUMNS_NEEDED[name] if column not in table.columns]:
        message, remedy = f"The column {missing[0]} is missing.", "Run the study again."
        raise InputError(Problem(message, remedy, str(results.folder / f"{name}.csv")))
    return table
