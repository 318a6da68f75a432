"""Format benchmark results as Markdown for the manual."""

import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import psutil


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a header and rows as a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(str(cell) for cell in line)} |\n" for line in lines)


def verdict(is_met: bool | None) -> str:
    """Say whether a goal was met. None means that it could not be measured."""
    return "not measured" if is_met is None else "met" if is_met else "**missed**"


def hardware() -> str:
    """Describe the machine, and the versions of the libraries that most affect timings."""
    memory_gb = psutil.virtual_memory().total / 1e9
    libraries = ", ".join(f"{name} {version(name)}" for name in ("polars", "pandas", "prefect"))
    return (
        f"{_processor()}, {os.cpu_count()} cores, {memory_gb:.0f} GB, {platform.system()}; "
        f"Python {platform.python_version()}, {libraries}"
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
