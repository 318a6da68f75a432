"""Finding a study's receiver files, and telling them from what else lands in those folders."""

import os
from pathlib import Path
from typing import Literal

from schemas.problems import Problem, note, warning
from schemas.site import Site

_KINDS: tuple[Literal["tower", "survey"], ...] = ("tower", "survey")
_SYSTEM_NAMES = {"thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "icon\r"}
_UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".swp", ".lnk"}
_NOT_LOGS = {
    *(".jpg", ".jpeg", ".png", ".gif", ".bmp", ".tif", ".tiff", ".heic", ".webp"),
    *(".mp4", ".mov", ".avi", ".wav", ".mp3", ".m4a"),
    *(".pdf", ".doc", ".docx", ".rtf", ".odt", ".ppt", ".pptx", ".md", ".htm", ".html"),
    *(".gpx", ".kml", ".kmz", ".exe", ".ini", ".url", ".py", ".r"),
}
_NOTES = {"readme", "read me", "notes"}


def list_downloads(raw: Path) -> tuple[dict[Site, list[Path]], tuple[Problem, ...]]:
    """Each station's and survey's files in order of name, subfolders included.

    What operating systems and editors leave behind is passed over. Photos and documents are
    named in one note. Anything else is listed, so that a file which cannot be read is reported.
    """
    sites: dict[Site, list[Path]] = {}
    problems: list[Problem] = []
    others: list[Path] = []
    for kind in _KINDS:
        for entry in _site_entries(raw, f"{kind}s", problems):
            is_folder = entry.is_dir()
            found = _files_under(entry, raw, problems) if is_folder else [entry]
            logs = [path for path in found if _may_be_log(path)]
            others += [path for path in found if not _may_be_log(path)]
            if is_folder:
                sites[Site(kind, entry.name)] = logs
            elif logs:
                problems.append(_loose(entry.relative_to(raw).as_posix(), kind))
    if others:
        names = ", ".join(path.relative_to(raw).as_posix() for path in others[:6])
        more = f" and {len(others) - 6:,} more" if len(others) > 6 else ""
        problems.append(note(f"Passed over as not receiver files: {names}{more}."))
    return dict(sorted(sites.items())), tuple(problems)


def _site_entries(raw: Path, name: str, problems: list[Problem]) -> list[Path]:
    """What lies in towers/ or surveys/, however the folder's name is capitalised."""
    folders = [path for path in _entries(raw, raw, []) if path.name.casefold() == name]
    return [entry for top in folders if top.is_dir() for entry in _entries(top, raw, problems)]


def _files_under(folder: Path, raw: Path, problems: list[Problem]) -> list[Path]:
    files: list[Path] = []
    waiting, seen = [folder], set()
    while waiting:
        current = waiting.pop()
        if (real := os.path.realpath(current)) in seen:
            continue
        seen.add(real)
        for entry in _entries(current, raw, problems):
            (waiting if entry.is_dir() else files).append(entry)
    return sorted(files, key=Path.as_posix)


def _entries(folder: Path, raw: Path, problems: list[Problem]) -> list[Path]:
    try:
        entries = sorted((path for path in folder.iterdir() if not _is_litter(path)), key=str)
    except OSError as error:
        message = f"The folder cannot be opened ({error.strerror}), so its records are missing."
        name = folder.relative_to(raw).as_posix()
        problems.append(warning(message, "Check its permissions.", name))
        return []
    for path in (path for path in entries if not has_text_name(path)):
        name = os.fsencode(path.relative_to(raw).as_posix()).decode(errors="backslashreplace")
        message = "Its name is in an old code page, so it was not read."
        problems.append(warning(message, "Rename it.", name))
    return list(filter(has_text_name, entries))


def has_text_name(path: Path) -> bool:
    """False for what a zip made on Windows can unpack to elsewhere: a name that is not Unicode."""
    return not any("\ud800" <= letter <= "\udfff" for letter in path.name)


def _is_litter(path: Path) -> bool:
    name = path.name.casefold()
    return name.startswith((".", "~$")) or name in _SYSTEM_NAMES or name.endswith("~")


def _may_be_log(path: Path) -> bool:
    ending = path.suffix.casefold()
    return ending not in _NOT_LOGS | _UNFINISHED and path.stem.casefold() not in _NOTES


def _loose(name: str, kind: str) -> Problem:
    owner = "station" if kind == "tower" else "survey"
    return warning(
        f"The file lies in no {owner}'s folder, so it was not read.",
        f"Move it into {kind}s/<{owner}>/.",
        name,
    )
