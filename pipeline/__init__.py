"""Run a radio-telemetry study and read its results from a notebook or a script.

The names listed here are the Python interface; `pipeline.estimate` has the estimators. Each
package inside is one stage of a run.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "SeasonComparison",
    "StudyResults",
    "check_study",
    "compare_seasons",
    "open_results",
    "read_detections",
    "run_study",
]

if TYPE_CHECKING:
    from pipeline.compare.season_comparison import SeasonComparison
    from pipeline.interface import (
        check_study,
        compare_seasons,
        open_results,
        read_detections,
        run_study,
    )
    from pipeline.study_results import StudyResults
else:
    # Python runs this file before any module inside the package. Importing the interface on
    # first use keeps polars and pandera out of commands that do not need them.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("pipeline.interface"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
