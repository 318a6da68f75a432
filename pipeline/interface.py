"""The functions that do from Python what `fishfate check`, `run`, `compare` and `read` do.

Import them from `pipeline`. Their examples use the sample study, from the folder of a clone.
"""

import warnings
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import get_args

import polars as pl

from pipeline.compare.season_comparison import SeasonComparison
from pipeline.ingest.receivers.plain_table import read_as_plain_table
from pipeline.runner.check import examine_study
from pipeline.runner.direct import DirectRunner
from pipeline.runner.job import plan_job
from pipeline.runner.steps import run_pipeline
from pipeline.study_results import StudyResults
from pipeline.wording import listed
from schemas.problems import InputError, Problem
from schemas.settings.study_settings import DateOrder
from schemas.tables.record_tables import Records


def check_study(raw: str | PathLike[str]) -> list[Problem]:
    """List every problem in a study, as `fishfate check` does. Nothing is written.

    Parameters
    ----------
    raw : str or Path
        The folder that holds `study.toml`.

    Returns
    -------
    list of Problem
        Errors first, then warnings, then notes. The study can be run if none is an error. A
        folder that holds no study gives one error.

    Examples
    --------
    >>> from pipeline import check_study
    >>> for problem in check_study("no-such-study"):
    ...     print(problem.severity, problem.message)
    error There is no such folder.
    """
    try:
        return examine_study(_as_path(raw)).problems
    except InputError as error:
        return list(error.problems)


def run_study(
    raw: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    as_of: date | str | None = None,
) -> StudyResults:
    """Run a study and write its results, as `fishfate run --direct` does.

    It prints no progress. If a whole receiver file cannot be read, the run goes on without it
    and Python shows a warning.

    Parameters
    ----------
    raw : str or Path
        The folder that holds `study.toml`.
    out : str or Path, optional
        The results folder. The default is `processed`, beside `raw`.
    as_of : date or str, optional
        Use only the records and sheet rows up to the end of this local day, such as
        `"2024-07-15"`.

    Returns
    -------
    StudyResults
        The tables and the estimate.

    Raises
    ------
    InputError
        If the input prevents a result. Earlier results in `out` are left as they were.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from pipeline import run_study
    >>> with TemporaryDirectory() as out:
    ...     results = run_study("data/raw", out)
    >>> results.fates.height, results.estimate.marked
    (150, 129.0)
    """
    job = plan_job("run", _as_path(raw), None if out is None else _as_path(out), _as_date(as_of))
    outcome = run_pipeline(job, DirectRunner())
    if skipped := outcome.record.unreadable_files:
        warnings.warn(
            f"These results leave out {listed(skipped)}, which could not be read. "
            "`check_study` says why.",
            stacklevel=2,
        )
    return StudyResults(job.out)


def open_results(out: str | PathLike[str]) -> StudyResults:
    """Open the results of an earlier run, from this release or an earlier one.

    Parameters
    ----------
    out : str or Path
        The results folder, which holds `run.json`. Nothing in it is changed.

    Returns
    -------
    StudyResults
        The tables and the estimate.

    Raises
    ------
    InputError
        If the folder holds no results, or holds results in a newer format.

    Examples
    --------
    >>> from pipeline import open_results
    >>> results = open_results("data/processed")  # doctest: +SKIP
    >>> passages = results.table("passages")  # doctest: +SKIP
    """
    return StudyResults(_as_path(out).resolve())


def compare_seasons(
    folders: Iterable[str | PathLike[str]],
    *,
    labels: Sequence[str] | None = None,
    alpha: float = 0.05,
) -> SeasonComparison:
    """Set several seasons' results side by side, as `fishfate compare` does. Nothing is written.

    Parameters
    ----------
    folders : iterable of str or Path
        Each season's results folder, from this release or an earlier one, in the order to show.
    labels : sequence of str, optional
        A name for each folder. The default is each season's year.
    alpha : float, default 0.05
        The significance level of the tests between years.

    Returns
    -------
    SeasonComparison
        The tables and the tests. Its `write` method saves them as CSV files and a page.

    Raises
    ------
    InputError
        If a folder holds no results of a full run, or the labels do not match the folders.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).
    Eggers and Tracy. 2007. ADF&G Fishery Data Series 07-70 (Situk River).

    Examples
    --------
    >>> from pipeline import compare_seasons
    >>> comparison = compare_seasons(["2023/processed", "2024/processed"])  # doctest: +SKIP
    >>> comparison.tests.filter(subject="tower_share")  # doctest: +SKIP
    """
    given = [folders] if isinstance(folders, str | PathLike) else folders
    names = None if labels is None else [str(label) for label in labels]
    return SeasonComparison([_as_path(folder).resolve() for folder in given], names, alpha)


def read_detections(file: str | PathLike[str], date_order: DateOrder | None = None) -> pl.DataFrame:
    """Read one receiver file in any known format, as `fishfate read` does. It needs no study.

    Python shows a warning for any lines that cannot be read, with their numbers.

    Parameters
    ----------
    file : str or Path
        A tower download or a survey log.
    date_order : {"mdy", "dmy", "ymd"}, optional
        The order of month, day and year. It is needed only if the file's dates fit several.

    Returns
    -------
    polars.DataFrame
        One row for each record, in the file's order, with the columns of `fishfate read`.
        `time` is the time on the receiver's clock, with no zone. If the file states its offset
        from UTC, that is in an added column, `utc_offset_minutes`. `frequency` is in megahertz,
        unless the receiver logged only the last digits or a channel: that number is left as
        logged.

    Raises
    ------
    InputError
        If the file is missing, or none of it can be read.

    Examples
    --------
    >>> from pipeline import read_detections
    >>> records = read_detections("data/raw/towers/T01/T01_0615.csv")
    >>> records.columns[:5]
    ['time', 'frequency', 'code', 'antenna', 'signal']
    """
    if date_order not in (None, *get_args(DateOrder)):
        message = f"date_order cannot be {date_order!r}."
        raise InputError(Problem(message, 'Give "mdy", "dmy" or "ymd".'))
    text, problems = read_as_plain_table(_as_path(file), date_order)
    for problem in problems:
        warnings.warn(str(problem), stacklevel=2)
    return _parse_detections(text)


def _parse_detections(text: pl.DataFrame) -> pl.DataFrame:
    """Convert the text that `fishfate read` prints to times and numbers."""
    time = pl.col("time")
    sign, hours, minutes = (time.str.extract(r"([+-])(\d\d):(\d\d)$", group) for group in (1, 2, 3))
    offset = (sign + hours).cast(pl.Int32) * 60 + (sign + minutes).cast(pl.Int32)
    dtypes = {
        name: pl.Float64() if dtype.is_float() else dtype
        for name, dtype in Records.dtypes().items()
        if name in text.columns and name != "time"
    }
    records = text.with_columns(
        time.str.replace(r"[+-]\d\d:\d\d$", "").str.to_datetime(
            "%Y-%m-%dT%H:%M:%S%.f", time_unit="us"
        ),
        pl.col("frequency").cast(pl.Float64),
        *(pl.col(name).cast(dtype) for name, dtype in dtypes.items()),
        utc_offset_minutes=offset,
    )
    return records if records["utc_offset_minutes"].count() else records.drop("utc_offset_minutes")


def _as_path(path: str | PathLike[str]) -> Path:
    """Make a path, expanding `~` as a shell would."""
    return Path(path).expanduser()


def _as_date(as_of: date | str | None) -> date | None:
    """Accept a date, a datetime or ISO text for `as_of`."""
    if isinstance(as_of, datetime):
        return as_of.date()
    if as_of is None or isinstance(as_of, date):
        return as_of
    try:
        return date.fromisoformat(as_of)
    except (TypeError, ValueError):
        message = f"as_of cannot be {as_of!r}."
        raise InputError(Problem(message, 'Give a date, or text such as "2024-07-15".')) from None
