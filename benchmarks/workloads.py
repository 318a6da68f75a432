"""The work that the speed benchmark times, each piece as a process of its own."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.columns import towers_in
from benchmarks.stopwatch import Timing, measure

_FISHFATE = ("-c", "from flows.cli.main import main; main()")
_HEAVY = ("numpy", "pandas", "pandera", "polars", "prefect", "pyarrow", "pydantic", "scipy")
_RULES, _OTHER_RULES = b'preset = "kuskokwim"', b'preset = "fish-river"'


class Bench:
    """A simulated season, and its results beside it. Each piece leaves the study as it was."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.raw, self.out = folder, folder / "raw", folder / "processed"
        self._held = folder / "held"
        self._is_current = False
        self._restore()

    def floor(self) -> Timing:
        """Polars reads the tower files."""
        return measure([sys.executable, "-m", "benchmarks.floor", str(self.raw)])

    def pandas(self) -> Timing:
        """The pandas script."""
        paths = str(self.raw), str(self.folder / "visits.csv")
        return measure([sys.executable, "-m", "benchmarks.pandas_script", *paths])

    def cold(self) -> Timing:
        """A direct run with no store."""
        shutil.rmtree(self.out, ignore_errors=True)
        return self._fishfate("run", "--direct")

    def nothing_new(self) -> Timing:
        """An ingest when every file is in the store already."""
        self._catch_up()
        return self._fishfate("ingest", "--direct")

    def changed_rule(self) -> Timing:
        """A run after a change of preset."""
        self._catch_up()
        self._replace_in_settings(_RULES, _OTHER_RULES)
        try:
            return self._fishfate("run", "--direct")
        finally:
            self._restore()

    def new_download(self) -> Timing:
        """A run after the last download arrives from the tower with the most data."""
        towers = towers_in(self.raw).values()
        newest = max(towers, key=lambda paths: sum(path.stat().st_size for path in paths))[-1]
        held = self._held / newest.relative_to(self.raw)
        held.parent.mkdir(parents=True, exist_ok=True)
        newest.replace(held)
        try:
            self._fishfate("run", "--direct")
        finally:
            self._restore()
        return self._fishfate("run", "--direct")

    def prefect(self) -> Timing:
        """A run with no store, on Prefect's embedded server."""
        shutil.rmtree(self.out, ignore_errors=True)
        return self._fishfate("run")

    def help(self) -> Timing:
        """Start-up alone."""
        return measure([sys.executable, *_FISHFATE, "--help"])

    def _fishfate(self, command: str, *flags: str) -> Timing:
        """The user's own Prefect server and settings are left out of it."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        environment["PREFECT_HOME"] = str(self.folder / "prefect")
        arguments = [command, str(self.raw), "--out", str(self.out), *flags]
        timing = measure([sys.executable, *_FISHFATE, *arguments], environment)
        self._is_current = True
        return timing

    def _catch_up(self) -> None:
        if not self._is_current:
            self._fishfate("run", "--direct")

    def _restore(self) -> None:
        """Undo any change to the study, also one that an interrupted benchmark left."""
        for path in self._held.glob("towers/*/*"):
            path.replace(self.raw / path.relative_to(self._held))
        self._replace_in_settings(_OTHER_RULES, _RULES)
        self._is_current = False

    def _replace_in_settings(self, old: bytes, new: bytes) -> None:
        settings = self.raw / "study.toml"
        settings.write_bytes(settings.read_bytes().replace(old, new))


WORK: dict[str, tuple[str, Callable[[Bench], Timing]]] = {
    "floor": ("polars reads the numbers (the floor)", Bench.floor),
    "pandas": ("pandas script: reads, dedupes, orders, cuts visits", Bench.pandas),
    "cold": ("`run --direct` from nothing", Bench.cold),
    "nothing-new": ("`ingest --direct` with nothing new", Bench.nothing_new),
    "changed-rule": ("`run --direct` after a changed rule", Bench.changed_rule),
    "new-download": ("`run --direct` after one new download", Bench.new_download),
    "prefect": ("`run` from nothing, through Prefect", Bench.prefect),
    "help": ("`--help`", Bench.help),
}


def heavy_imports_of_help() -> list[str]:
    """The heavy libraries that `fishfate --help` loads."""
    command = [sys.executable, "-X", "importtime", *_FISHFATE, "--help"]
    log = subprocess.run(command, capture_output=True, check=True).stderr.decode("utf-8", "replace")
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    return [name for name in _HEAVY if name in loaded]
