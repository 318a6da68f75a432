"""Work out which file in a study's folder holds each field sheet."""

import re
from difflib import get_close_matches
from pathlib import Path

from pipeline.ingest.find_table import header_key, is_comment, read_grid
from pipeline.ingest.sheets.column_types import clean_cell
from pipeline.ingest.sheets.definitions import SHEET_DEFINITIONS
from pipeline.ingest.sheets.layout_settings import lines_to_paste
from pipeline.ingest.sheets.sheet_problems import SheetProblems
from pipeline.ingest.text_files import file_error
from pipeline.wording import suggestion
from schemas.problems import InputError, Problem, note, warning
from schemas.settings.sheet_settings import SheetSettings

NO_TAGS_SHEET = "The study has no tags.csv or tags.xlsx."
_READABLE_SUFFIXES = (".csv", ".xlsx")
_OTHER_TABLE_SUFFIXES = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".tsv", ".txt", ".gz", "")


def find_sheets(raw: Path, settings: SheetSettings, log: SheetProblems) -> dict[str, list[Path]]:
    """Find the files of each sheet, and report other tables in case one is misnamed.

    A sheet is left out of the result if study.toml names a file for it that does not exist.
    """
    files = [path for path in list_folder(raw) if not path.is_dir()]
    stated = {name: file for name in SHEET_DEFINITIONS if (file := settings.layout(name).file)}
    found: dict[str, list[Path]] = {name: [] for name in SHEET_DEFINITIONS}
    for name, file in stated.items():
        found[name] = _files_named(file, files)
    unrecognized = []
    for path in (path for path in files if not any(path in found[name] for name in stated)):
        name = header_key(path.stem)
        if path.suffix.lower() not in _READABLE_SUFFIXES or name not in SHEET_DEFINITIONS:
            unrecognized.append(path)
        elif name not in stated:
            found[name].append(path)
        elif not _is_template(path, name):
            message = f"This was not read: study.toml says that {name} is in {stated[name]}."
            log.add(warning(message, "Move it out of the folder.", path.name))
    log.add(*filter(None, (_explain_unrecognized(path, found, settings) for path in unrecognized)))
    is_untagged = not found["tags"] and "tags" not in stated
    if is_untagged and (_likely_tags(unrecognized) or not has_counts_alone(raw, found)):
        log.add(_missing_tags_error(unrecognized, settings))
    for name, file in stated.items():
        if not found[name]:
            message = (
                f'file under [sheets.{name}] is "{file}", which is not in the study\'s folder.'
            )
            remedy = suggestion(file, (path.name for path in files)) or "Put it beside study.toml."
            log.add(Problem(message, remedy, "study.toml"))
            del found[name]
    return found


def has_counts_alone(raw: Path, found: dict[str, list[Path]]) -> bool:
    """Return whether a study has counts, and no sheet or download that is about marked fish."""

    def has_rows(sheet: str) -> bool:
        return not all(_is_template(path, sheet) for path in found.get(sheet, ()))

    if site_folders(raw, "towers") or site_folders(raw, "surveys"):
        return False
    return has_rows("counts") and not any(map(has_rows, ("recoveries", "sightings", "overrides")))


def list_folder(raw: Path) -> list[Path]:
    """List a folder's contents, without hidden files and Excel's lock files."""
    try:
        return sorted(path for path in raw.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        message = f"The folder cannot be opened ({error.strerror})."
        raise file_error(raw.as_posix(), message, "Check its name and who may read it.") from error


def site_folders(raw: Path, parent_name: str) -> frozenset[str]:
    """Return the names of the folders in towers/ or surveys/."""
    parents = [path for path in list_folder(raw) if path.name.lower() == parent_name]
    inside = [path for parent in parents if parent.is_dir() for path in list_folder(parent)]
    return frozenset(path.name for path in inside if path.is_dir())


def _files_named(name: str, files: list[Path]) -> list[Path]:
    """Find a file by name, ignoring case as Windows does if there is no exact match."""
    matches = [
        path for path in files if clean_cell(path.name).casefold() == clean_cell(name).casefold()
    ]
    return [path for path in matches if path.name == name] or matches[:1]


def _is_template(path: Path, sheet: str) -> bool:
    """Return whether a file is a blank template, with no rows but comments."""
    try:
        grid = read_grid(path, path.name, SHEET_DEFINITIONS[sheet].by_key.__contains__)
    except InputError:
        return False
    return all(map(is_comment, grid.rows["cells"]))


def _likely_tags(unrecognized: list[Path]) -> list[str]:
    """List the unread tables whose names suggest a tags sheet."""
    tables = [path.name for path in unrecognized if path.suffix.lower() in _READABLE_SUFFIXES]
    return [name for name in tables if re.search("tag|mark|release|deploy", name.lower())]


def _missing_tags_error(unrecognized: list[Path], settings: SheetSettings) -> Problem:
    """Build the error for a missing tags sheet, suggesting a file that may be it."""
    tables = [path.name for path in unrecognized if path.suffix.lower() in _READABLE_SUFFIXES]
    remedy = "Add one, with a row for each marked fish."
    if names := _likely_tags(unrecognized) or tables:
        lines = lines_to_paste(settings, {"tags": {"file": names[0]}})
        remedy += f" If {names[0]} is that sheet, {lines}"
    return Problem(NO_TAGS_SHEET, remedy)


def _explain_unrecognized(
    path: Path, found: dict[str, list[Path]], settings: SheetSettings
) -> Problem | None:
    """Say why a file was not read and which sheet it may be. Return None if it is no table."""
    suffix, stem = path.suffix.lower(), header_key(path.name.partition(".")[0])
    if suffix not in _READABLE_SUFFIXES + _OTHER_TABLE_SUFFIXES or stem in ("study", "river"):
        return None
    if stem in SHEET_DEFINITIONS and not found[stem]:
        message = f"The {stem} sheet cannot be read under this name or in this format."
        return Problem(message, f"Save it as {stem}.csv or {stem}.xlsx.", path.name)
    if suffix not in _READABLE_SUFFIXES and stem not in SHEET_DEFINITIONS:
        return None
    message = "This is not one of the study's sheets, and was not read."
    likely = [name for name in SHEET_DEFINITIONS if name.removesuffix("s") in stem] or [
        name
        for name in SHEET_DEFINITIONS
        if name[0] == stem[:1] and get_close_matches(stem, [name], 1, 0.75)
    ]
    if not likely or (likely[0] == "tags" and not found["tags"]):
        return note(message, "", path.name)
    sheet = likely[0]
    if filled := [other for other in found[sheet] if not _is_template(other, sheet)]:
        remedy = f"its rows belong in {filled[0].name}."
    else:
        remedy = lines_to_paste(settings, {sheet: {"file": path.name}})
    return warning(message, f'Did you mean "{sheet}"? If so, {remedy}', path.name)
