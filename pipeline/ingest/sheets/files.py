"""Which file in a study's folder is which sheet."""

from pathlib import Path

from pipeline.ingest.grid import header_key
from pipeline.ingest.sheets.catalogue import FORMS
from pipeline.ingest.sheets.findings import Findings
from pipeline.ingest.text import refusal
from pipeline.wording import suggestion
from schemas.problems import Problem, note, warning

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


def find_sheets(raw: Path, findings: Findings) -> dict[str, list[Path]]:
    """The files of each sheet. Tables that are no sheet are reported, since one may be misnamed."""
    found: dict[str, list[Path]] = {name: [] for name in FORMS}
    strays = []
    for path in list_folder(raw):
        if path.is_dir():
            continue
        if path.suffix.lower() in _READABLE and header_key(path.stem) in FORMS:
            found[header_key(path.stem)].append(path)
        else:
            strays.append(path)
    findings.add(*filter(None, (_explain_stray(path, found) for path in strays)))
    if not found["tags"]:
        message = "The study has no tags.csv or tags.xlsx."
        findings.add(Problem(message, "Add one, with a row for each marked fish."))
    return found


def _explain_stray(path: Path, found: dict[str, list[Path]]) -> Problem | None:
    suffix, stem = path.suffix.lower(), header_key(path.name.partition(".")[0])
    if suffix not in _READABLE + _OTHER_TABLES or stem in ("study", "river"):
        return None
    if stem in FORMS and not found[stem]:
        message = f"The {stem} sheet cannot be read under this name or in this format."
        return Problem(message, f"Save it as {stem}.csv or {stem}.xlsx.", path.name)
    if suffix not in _READABLE and stem not in FORMS:
        return None
    message = "This is not one of the study's sheets, and was not read."
    within = [name for name in FORMS if name.removesuffix("s") in stem]
    if guess := suggestion(within[0] if within else stem, FORMS):
        return warning(
            message, f"{guess} If so, its rows belong in the file of that name.", path.name
        )
    return note(message, "", path.name)
