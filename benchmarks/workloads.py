"""The commands that the speed benchmark times. Each runs as a process of its own."""

import csv
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.stopwatch import Timing, measure

CHECKOUT = Path(__file__).resolve().parents[1]
# -P makes Python take fishfate from PYTHONPATH, and not from the current folder.
_FISHFATE = ("-P", "-m", "flows")
_HEAVY = ("numpy", "pandas", "pandera", "polars", "prefect", "pyarrow", "pydantic", "scipy")
_RULES, _OTHER_RULES = b'preset = "kuskokwim"', b'preset = "fish-river"'


class Bench:
    """Runs one checkout of fishfate on one season. Each workload leaves the study as it was."""

    def __init__(
        self, folder: Path, checkout: Path, name: str, python: str = sys.executable
    ) -> None:
        self.folder, self.checkout, self.name, self.python = folder, checkout, name, python
        self.raw, self.out = folder / "raw", folder / f"results-{name}"
        self._set_aside = folder / "held"
        self._is_current = False
        self._restore()

    def cold(self) -> Timing:
        """Time a direct run with no earlier results."""
        shutil.rmtree(self.out, ignore_errors=True)
        return self._fishfate("run", "--direct")

    def nothing_new(self) -> Timing:
        """Time an ingest when every file has been stored already."""
        self._bring_up_to_date()
        return self._fishfate("ingest", "--direct")

    def changed_rule(self) -> Timing:
        """Time a run after a change of the fate rules' preset."""
        self._bring_up_to_date()
        self._replace_in_settings(_RULES, _OTHER_RULES)
        try:
            return self._fishfate("run", "--direct")
        finally:
            self._restore()

    def reviewed(self) -> Timing:
        """Time a run after a review that overrides one fish's fate."""
        self._bring_up_to_date()
        with (self.out / "fates.csv").open(encoding="utf-8", newline="") as file:
            fish = next(csv.DictReader(file))["fish_id"]
        overrides = self.raw / "overrides.csv"
        own = overrides.read_bytes() if overrides.exists() else None
        overrides.write_text(f"fish_id,fate,reason\n{fish},harvested,Benchmark\n", encoding="utf-8")
        try:
            return self._fishfate("run", "--direct")
        finally:
            overrides.unlink()
            if own is not None:
                overrides.write_bytes(own)
            self._is_current = False

    def new_download(self) -> Timing:
        """Time a run after the last download arrives from the tower with the most data."""
        towers = [sorted(tower.iterdir()) for tower in sorted(self.raw.glob("towers/*"))]
        newest = max(towers, key=lambda paths: sum(path.stat().st_size for path in paths))[-1]
        set_aside = self._set_aside / newest.relative_to(self.raw)
        set_aside.parent.mkdir(parents=True, exist_ok=True)
        newest.replace(set_aside)
        try:
            self._fishfate("run", "--direct")
        finally:
            self._restore()
        return self._fishfate("run", "--direct")

    def prefect(self) -> Timing:
        """Time a run with no earlier results, on Prefect's embedded server."""
        shutil.rmtree(self.out, ignore_errors=True)
        return self._fishfate("run")

    def help(self) -> Timing:
        """Time `fishfate --help`."""
        return measure([self.python, *_FISHFATE, "--help"], _environment(self.checkout))

    def _fishfate(self, command: str, *flags: str) -> Timing:
        """Run a fishfate command on the season, and return its time and memory."""
        environment = _environment(self.checkout)
        environment["PREFECT_HOME"] = str(self.folder / "prefect")
        arguments = [command, str(self.raw), "--out", str(self.out), *flags]
        timing = measure([self.python, *_FISHFATE, *arguments], environment)
        self._is_current = True
        return timing

    def _bring_up_to_date(self) -> None:
        if not self._is_current:
            self._fishfate("run", "--direct")

    def _restore(self) -> None:
        """Undo any change to the study, also one that an interrupted benchmark left."""
        for path in self._set_aside.glob("towers/*/*"):
            path.replace(self.raw / path.relative_to(self._set_aside))
        self._replace_in_settings(_OTHER_RULES, _RULES)
        self._is_current = False

    def _replace_in_settings(self, old: bytes, new: bytes) -> None:
        settings = self.raw / "study.toml"
        settings.write_bytes(settings.read_bytes().replace(old, new))


WORKLOADS: dict[str, tuple[str, Callable[[Bench], Timing]]] = {
    "cold": ("`run --direct` from nothing", Bench.cold),
    "nothing-new": ("`ingest --direct` with nothing new", Bench.nothing_new),
    "changed-rule": ("`run --direct` after a changed rule", Bench.changed_rule),
    "reviewed": ("`run --direct` after a new override", Bench.reviewed),
    "new-download": ("`run --direct` after one new download", Bench.new_download),
    "prefect": ("`run` from nothing, through Prefect", Bench.prefect),
    "help": ("`--help`", Bench.help),
}


def heavy_imports_of_help() -> list[str]:
    """List the heavy libraries that `fishfate --help` loads."""
    command = [sys.executable, "-X", "importtime", *_FISHFATE, "--help"]
    finished = subprocess.run(command, capture_output=True, check=True, env=_environment(CHECKOUT))
    log = finished.stderr.decode("utf-8", "replace")
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    return [name for name in _HEAVY if name in loaded]


def _environment(checkout: Path) -> dict[str, str]:
    """Point Python at a checkout, and leave out the user's own Prefect settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return kept | {"PYTHONPATH": str(checkout)}
