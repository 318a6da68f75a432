"""Compare several seasons, and write the comparison as CSV files and a page."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from pipeline.compare import side_by_side
from pipeline.compare.between_years import tabulate_tests
from pipeline.compare.choose_seasons import choose_tested, note_differences, open_seasons
from pipeline.compare.comparison_blocks import ComparisonPart, lay_out_comparison
from pipeline.compare.comparison_page import as_page, as_plain_text
from pipeline.report.csv_files import as_csv
from pipeline.store.files import write_text
from schemas.problems import InputError, Problem

_PAGE = "comparison.html"


class SeasonComparison:
    """Several seasons side by side. `compare_seasons` returns one, and `print` shows its tables.

    The rows of a season that is not final say so in their `status`, and no test uses them.

    Attributes
    ----------
    abundance : polars.DataFrame
        Each season's estimate, with its interval and warnings.
    fates : polars.DataFrame
        The radio-tagged fish by season and fate.
    spawning : polars.DataFrame
        The spawners by season and destination.
    run_timing : polars.DataFrame
        The tagging dates by season and destination.
    counts : polars.DataFrame
        Each count site's total, timing and share of the run, by season.
    expansion : polars.DataFrame
        The survey expansion factors, and their mean.
    tests : polars.DataFrame
        The tests of differences between the seasons.
    notes : tuple of str
        What to know before comparing the figures.
    """

    def __init__(self, folders: Sequence[Path], labels: Sequence[str] | None, alpha: float) -> None:
        if not 0 < alpha < 1:
            raise InputError(Problem(f"alpha cannot be {alpha}.", "Give a level such as 0.05."))
        seasons, repeats = open_seasons(folders, labels)
        tested, left_out = choose_tested(seasons)
        self._seasons, self._alpha = seasons, alpha
        self.notes = (*left_out, *repeats, *note_differences(seasons))
        self.abundance = side_by_side.tabulate_abundance(seasons)
        self.fates = side_by_side.tabulate_fates(seasons)
        self.spawning = side_by_side.tabulate_spawning(seasons)
        self.run_timing = side_by_side.tabulate_run_timing(seasons)
        self.counts = side_by_side.tabulate_counts(seasons)
        self.expansion = side_by_side.tabulate_expansion(seasons, tested)
        self.tests = tabulate_tests(seasons, tested, alpha)
        names = ("abundance", "fates", "spawning", "run_timing", "counts", "expansion", "tests")
        self._tables = {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"SeasonComparison({[season.label for season in self._seasons]!r})"

    def __str__(self) -> str:
        return as_plain_text(self._lay_out(), self.notes)

    def write(self, out: str | PathLike[str]) -> Path:
        """Write `comparison.html` and a CSV file of each table, such as `compared_fates.csv`.

        Parameters
        ----------
        out : str or Path
            The folder to write to. It is created if needed, and an earlier comparison in it is
            replaced.

        Returns
        -------
        Path
            The page.

        Raises
        ------
        InputError
            If `out` is a file or lies inside a study, or one of the files cannot be replaced.
        """
        folder = Path(out).expanduser().resolve()
        _check_destination(folder)
        texts = {f"compared_{name}.csv": as_csv(table) for name, table in self._tables.items()}
        texts[_PAGE] = as_page(self._lay_out(), self.notes, self._seasons)
        folder.mkdir(parents=True, exist_ok=True)
        _check_replaceable([folder / name for name in texts])
        for name, text in texts.items():
            write_text(folder / name, text)
        return folder / _PAGE

    def _lay_out(self) -> list[ComparisonPart]:
        return lay_out_comparison(self._seasons, self._tables, self._alpha)


def _check_destination(folder: Path) -> None:
    remedy = "Give another folder with --out."
    for place in (folder, *folder.parents):
        if place.is_file():
            raise InputError(Problem("This is a file, not a folder.", remedy, str(place)))
        if (place / "study.toml").is_file():
            message = "The comparison may not be written inside a study."
            raise InputError(Problem(message, remedy, str(folder)))


def _check_replaceable(paths: Sequence[Path]) -> None:
    """Stop before anything is written if a file is locked, so that old and new are not mixed."""
    for path in filter(Path.exists, paths):
        try:
            path.open("r+b").close()
        except PermissionError:
            remedy = "If it is open in Excel, close it. Then compare again."
            raise InputError(Problem("This file cannot be replaced.", remedy, str(path))) from None
