"""The example files, and tables from them, as the estimators take them."""

from pathlib import Path

from pipeline.estimate.summary_file import estimate_summary
from pipeline.ingest.estimate_files import read_darroch_table, read_summary

EXAMPLES = Path(__file__).parents[3] / "examples"


def example(name, **changes):
    summary, _ = read_summary(EXAMPLES / f"{name}.toml")
    return estimate_summary(summary.model_copy(update=changes))


def table(name):
    strata, _ = read_darroch_table(EXAMPLES / name, name)
    return strata.model_dump(include={"released", "recaptured", "unmarked"})


def diagnostic(estimate, name):
    return next(test for test in estimate.diagnostics if test.name == name)


def figure(estimate, name):
    return next(figure for figure in estimate.figures if figure.name == name)
