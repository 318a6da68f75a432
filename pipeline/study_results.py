"""Read a results folder back as typed polars tables and an estimate."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from pipeline.store.results_folder import RUN_RECORD, Store, read_run_record
from pipeline.wording import suggestion
from schemas.estimate import Estimate
from schemas.problems import InputError, Problem
from schemas.run import RunRecord
from schemas.tables.result_tables import TABLE_MODELS

_ESTIMATE_FILE = "estimate.json"
_RUN_AGAIN = "Run the study again to write it afresh."
# A run puts an apostrophe before text that a spreadsheet would take for a formula.
_ESCAPED_FORMULA = r"^'(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r])"


class StudyResults:
    """The tables and the estimate of one run. `run_study` and `open_results` return one.

    The files are read when it is made, so a later run into the same folder does not change it.

    Attributes
    ----------
    folder : Path
        The results folder.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record = _read_record(folder)
        names = [_ESTIMATE_FILE, *(f"{name}.csv" for name in TABLE_MODELS)]
        self._files = _read_files(folder, names)
        if _read_record(folder) != self._record:
            message = "A run replaced these results while they were being read."
            raise InputError(Problem(message, "Open them again.", str(folder)))

    def __repr__(self) -> str:
        return f"StudyResults({str(self.folder)!r})"

    @property
    def fates(self) -> pl.DataFrame:
        """One row for each radio-tagged fish, as in `fates.csv`."""
        return self.table("fates")

    @property
    def tracks(self) -> pl.DataFrame:
        """Each fish's locations in time order, as in `tracks.csv`."""
        return self.table("tracks")

    @property
    def estimate(self) -> Estimate:
        """The abundance with its interval, warnings and diagnostics, as in `estimate.json`."""
        content = self._content(_ESTIMATE_FILE)
        try:
            # A later release may add keys without changing the folder's format.
            return Estimate.model_validate_json(content, extra="ignore")
        except ValueError as error:
            raise self._changed_file_error(_ESTIMATE_FILE) from error

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings in `run.json`, from the run that made the fates and the estimate."""
        return (self._record.full_run or self._record).warnings

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that this folder holds."""
        return [name for name in TABLE_MODELS if f"{name}.csv" in self._files]

    def table(self, name: str) -> pl.DataFrame:
        """Return one result table, with each column in its documented type.

        Names and ages are text, so the fish `007` stays `007`. Times are in the study's time
        zone. The apostrophe that the CSV file puts before text such as `=A1` is removed.

        Parameters
        ----------
        name : str
            The table's file name, with or without `.csv`, such as `"passages"`.

        Returns
        -------
        polars.DataFrame
            The rows and columns of that file.

        Raises
        ------
        InputError
            If there is no such table, or its file is missing or can no longer be read.
        """
        name = name.removesuffix(".csv")
        if name not in TABLE_MODELS:
            choices = f"The tables are {', '.join(TABLE_MODELS)}."
            remedy = suggestion(name, TABLE_MODELS) or choices
            raise InputError(Problem(f'There is no result table called "{name}".', remedy))
        file, dtypes = f"{name}.csv", TABLE_MODELS[name].dtypes()
        timezone = self._record.settings["timezone"]
        try:
            text = pl.read_csv(self._content(file), infer_schema=False)
            table = text.with_columns(
                _parse_column(column, dtype, timezone)
                for column, dtype in dtypes.items()
                if column in text.columns
            )
        except pl.exceptions.PolarsError as error:
            raise self._changed_file_error(file) from error
        if not set(table.columns) & set(dtypes):  # Saved with another separator, for example.
            raise self._changed_file_error(file)
        return table

    def _content(self, file: str) -> bytes:
        """Return a file's bytes, or raise an error that says why the folder lacks it."""
        if file in self._files:
            return self._files[file]
        if self._record.full_run is None:
            message = f"There is no {file} yet, because the study has only been ingested."
            remedy = "Run it with `run_study` or `fishfate run`."
            raise InputError(Problem(message, remedy, str(self.folder)))
        raise InputError(Problem("This file is missing.", _RUN_AGAIN, str(self.folder / file)))

    def _changed_file_error(self, file: str) -> InputError:
        message = "This file is not as fishfate wrote it. It may have been saved from Excel."
        return InputError(Problem(message, _RUN_AGAIN, str(self.folder / file)))


def _read_record(folder: Path) -> RunRecord:
    """Read `run.json`, and refuse a folder that does not hold the whole of one run's results."""
    if not folder.is_dir():
        message = "This is a file, not a folder." if folder.exists() else "There is no such folder."
        raise InputError(Problem(message, "Give the folder that holds run.json.", str(folder)))
    store = Store(folder)
    store.check_format()
    if store.is_publishing:
        message = "A run has not finished moving its results into this folder."
        remedy = "Wait for it. If it was stopped, run the study again."
        raise InputError(Problem(message, remedy, str(folder)))
    if record := read_run_record(store):
        return record
    if (folder / RUN_RECORD).exists():
        raise InputError(Problem("This file is damaged.", _RUN_AGAIN, str(folder / RUN_RECORD)))
    remedy = "Run the study first, or give the folder that holds run.json."
    for nearby in (folder / "processed", folder.parent / "processed"):
        if (nearby / RUN_RECORD).is_file():
            remedy = f"Did you mean {nearby}?"
            break
    raise InputError(Problem("There are no results here.", remedy, str(folder)))


def _read_files(folder: Path, names: Iterable[str]) -> dict[str, bytes]:
    """Read those of the named files that exist."""
    return {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}


def _parse_column(name: str, dtype: pl.DataType, timezone: str) -> pl.Expr:
    """Convert a column of CSV text back to the type that it was written from."""
    text = pl.col(name)
    if dtype == pl.String:
        return pl.when(text.str.contains(_ESCAPED_FORMULA)).then(text.str.slice(1)).otherwise(text)
    if dtype == pl.Boolean:
        return text.replace_strict({"true": True, "false": False}, return_dtype=pl.Boolean)
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    if dtype == pl.Datetime:
        time = text.str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_unit="us")
        return time.dt.convert_time_zone(timezone)
    return text.cast(dtype)
