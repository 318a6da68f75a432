"""Which file in a study's folder is which sheet."""

import re
from difflib import get_close_matches
from pathlib import Path

from pipeline.ingest.find_table import header_key, is_comment, read_grid
from pipeline.ingest.sheets.column_types import tidy
from pipeline.ingest.sheets.definitions import FORMS
from pipeline.ingest.sheets.described import lines_to_paste
from pipeline.ingest.sheets.sheet_problems import SheetProblems
from pipeline.ingest.text_files import refusal
from pipeline.wording import suggestion
from schemas.problems import InputError, Problem, note, warning
from schemas.settings.sheet_settings import SheetSettings

_READABLE = (".csv", ".xlsx")
_OTHER_TABLES = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".tsv", ".txt", ".gz", "")


def list_folder(raw: Path) -> list[Path]:
    """What a folder holds, without hidden files and Excel's lock files."""
    try:
        return sorted(path for path in raw.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        message = f"The folder cannot be opened ({error.strerror})."
        raise refusal(raw.as_posix(), message, "Check its name and who may read it.") from error


def site_folders(raw: Path, parent_name: str) -> frozenset[str]:
    """The names of the folders in towers/ or surveys/."""
    parents = [path for path in list_folder(raw) if path.name.lower() == parent_name]
    inside = [path for parent in parents if parent.is_dir() for path in list_folder(parent)]
    return frozenset(path.name for path in inside if path.is_dir())


def find_sheets(
    raw: Path, settings: SheetSettings, findings: SheetProblems
) -> dict[str, list[Path]]:
    """The files of each sheet. Tables that are no sheet are reported, since one may be misnamed.

    A sheet whose file is named in study.toml but is not there is left out.
    """
    files = [path for path in list_folder(raw) if not path.is_dir()]
    stated = {name: file for name in FORMS if (file := settings.layout(name).file)}
    found: dict[str, list[Path]] = {name: [] for name in FORMS}
    for name, file in stated.items():
        found[name] = _called(file, files)
    strays = []
    for path in (path for path in files if not any(path in found[name] for name in stated)):
        name = header_key(path.stem)
        if path.suffix.lower() not in _READABLE or name not in FORMS:
            strays.append(path)
        elif name not in stated:
            found[name].append(path)
        elif not _is_template(path, name):
            message = f"This was not read: study.toml says that {name} is in {stated[name]}."
            findings.add(warning(message, "Move it out of the folder.", path.name))
    findings.add(*filter(None, (_explain_stray(path, found, settings) for path in strays)))
    if not found["tags"] and "tags" not in stated:
        findings.add(_no_tags(strays, settings))
    for name, file in stated.items():
        if not found[name]:
            message = (
                f'file under [sheets.{name}] is "{file}", which is not in the study\'s folder.'
            )
            remedy = suggestion(file, (path.name for path in files)) or "Put it beside study.toml."
            findings.add(Problem(message, remedy, "study.toml"))
            del found[name]
    return found


def _called(name: str, files: list[Path]) -> list[Path]:
    """A study made on Windows must open where capitals matter too."""
    alike = [path for path in files if tidy(path.name).casefold() == tidy(name).casefold()]
    return [path for path in alike if path.name == name] or alike[:1]


def _is_template(path: Path, sheet: str) -> bool:
    try:
        grid = read_grid(path, path.name, FORMS[sheet].by_key.__contains__)
    except InputError:
        return False
    return all(map(is_comment, grid.rows["cells"]))


def _no_tags(strays: list[Path], settings: SheetSettings) -> Problem:
    tables = [path.name for path in strays if path.suffix.lower() in _READABLE]
    likely = [name for name in tables if re.search("tag|mark|release|deploy", name.lower())]
    remedy = "Add one, with a row for each marked fish."
    if names := likely or tables:
        lines = lines_to_paste(settings, {"tags": {"file": names[0]}})
        remedy += f" If {names[0]} is that sheet, {lines}"
    return Problem("The study has no tags.csv or tags.xlsx.", remedy)


def _explain_stray(
    path: Path, found: dict[str, list[Path]], settings: SheetSettings
) -> Problem | None:
    suffix, stem = path.suffix.lower(), header_key(path.name.partition(".")[0])
    if suffix not in _READABLE + _OTHER_TABLES or stem in ("study", "river"):
        return None
    if stem in FORMS and not found[stem]:
        message = f"The {stem} sheet cannot be read under this name or in this format."
        return Problem(message, f"Save it as {stem}.csv or {stem}.xlsx.", path.name)
    if suffix not in _READABLE and stem not in FORMS:
        return None
    message = "This is not one of the study's sheets, and was not read."
    likely = [name for name in FORMS if name.removesuffix("s") in stem] or [
        name for name in FORMS if name[0] == stem[:1] and get_close_matches(stem, [name], 1, 0.75)
    ]
    if not likely or (likely[0] == "tags" and not found["tags"]):
        return note(message, "", path.name)
    sheet = likely[0]
    if filled := [other for other in found[sheet] if not _is_template(other, sheet)]:
        remedy = f"its rows belong in {filled[0].name}."
    else:
        remedy = lines_to_paste(settings, {sheet: {"file": path.name}})
    return warning(message, f'Did you mean "{sheet}"? If so, {remedy}', path.name)
