"""The names by which study.toml, summary files and the command line choose an estimator.

This module imports no library, so that `fishfate --help` can read it and stay quick.
"""

from typing import Literal

PooledMethod = Literal["chapman", "petersen", "bailey"]
"""The estimators that need only M, C and R. Their formulas are in `pipeline.estimate.formulas`."""

Method = Literal[PooledMethod, "darroch"]
"""The estimators that a summary file can name."""

StudyMethod = Literal[Method, "spline"]
"""The estimators that study.toml can name."""

Travel = Literal["diagonal", "lognormal", "free"]
"""The spline's models of how long marks take to reach the second site."""
