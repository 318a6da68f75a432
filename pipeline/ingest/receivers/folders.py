"""Find the receiver files in a study's towers/ and surveys/ folders."""

import os
from pathlib import Path
from typing import Literal

from schemas.problems import Problem, note, warning
from schemas.site import Site

_KINDS: tuple[Literal["tower", "survey"], ...] = ("tower", "survey")
_SYSTEM_NAMES = {"thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "icon\r"}
_TEMPORARY_SUFFIXES = {".tmp", ".part", ".partial", ".crdownload", ".swp", ".lnk"}
_DOCUMENT_SUFFIXES = {
    *(".jpg", ".jpeg", ".png", ".gif", ".bmp", ".tif", ".tiff", ".heic", ".webp"),
    *(".mp4", ".mov", ".avi", ".wav", ".mp3", ".m4a"),
    *(".pdf", ".doc", ".docx", ".rtf", ".odt", ".ppt", ".pptx", ".md", ".htm", ".html"),
    *(".gpx", ".kml", ".kmz", ".exe", ".ini", ".url", ".py", ".r"),
}
_NOTES = {"readme", "read me", "notes"}


def list_downloads(raw: Path) -> tuple[dict[Site, list[Path]], tuple[Problem, ...]]:
    """List the files of each station and survey, including those in subfolders.

    Files left by operating systems and editors are ignored. Photos and documents are skipped and
    named in one note. Every other file is listed, so that an unreadable one gets reported.

    Parameters
    ----------
    raw : Path
        The study folder.

    Returns
    -------
    files : dict
        The paths of each site's files, sorted by name.
    problems : tuple of Problem
        Notes and warnings about files and folders that were skipped.
    """
    sites: dict[Site, list[Path]] = {}
    problems: list[Problem] = []
    others: list[Path] = []
    for kind in _KINDS:
        for entry in _site_entries(raw, f"{kind}s", problems):
            is_folder = entry.is_dir()
            found = _files_under(entry, raw, problems) if is_folder else [entry]
            downloads = [path for path in found if _may_be_download(path)]
            others += [path for path in found if not _may_be_download(path)]
            if is_folder:
                sites[Site(kind, entry.name)] = downloads
            elif downloads:
                problems.append(_warn_outside_site_folder(entry.relative_to(raw).as_posix(), kind))
    if others:
        names = ", ".join(path.relative_to(raw).as_posix() for path in others[:6])
        more = f" and {len(others) - 6:,} more" if len(others) > 6 else ""
        problems.append(note(f"These are not receiver files, and were skipped: {names}{more}."))
    return dict(sorted(sites.items())), tuple(problems)


def _site_entries(raw: Path, name: str, problems: list[Problem]) -> list[Path]:
    """List the contents of towers/ or surveys/, however the folder's name is capitalised."""
    folders = [path for path in _entries(raw, raw, []) if path.name.casefold() == name]
    return [entry for top in folders if top.is_dir() for entry in _entries(top, raw, problems)]


def _files_under(folder: Path, raw: Path, problems: list[Problem]) -> list[Path]:
    """List the files in a folder and its subfolders, visiting a linked folder only once."""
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
    """List a folder's contents, and warn about anything that cannot be opened or named."""
    try:
        entries = sorted((path for path in folder.iterdir() if not _is_system_file(path)), key=str)
    except OSError as error:
        message = f"The folder cannot be opened ({error.strerror}), so its records are missing."
        name = folder.relative_to(raw).as_posix()
        problems.append(warning(message, "Check its permissions.", name))
        return []
    for path in (path for path in entries if not has_text_name(path)):
        name = os.fsencode(path.relative_to(raw).as_posix()).decode(errors="backslashreplace")
        message = "Its name has letters that cannot be decoded, so it was not read."
        problems.append(warning(message, "Rename it with plain letters.", name))
    return list(filter(has_text_name, entries))


def has_text_name(path: Path) -> bool:
    """Tell whether a file name is valid Unicode.

    It may not be if a zip made on Windows was unpacked on another system.
    """
    return not any("\ud800" <= letter <= "\udfff" for letter in path.name)


def _is_system_file(path: Path) -> bool:
    """Tell whether this is a hidden, backup or operating system file."""
    name = path.name.casefold()
    return name.startswith((".", "~$")) or name in _SYSTEM_NAMES or name.endswith("~")


def _may_be_download(path: Path) -> bool:
    suffix = path.suffix.casefold()
    return (
        suffix not in _DOCUMENT_SUFFIXES | _TEMPORARY_SUFFIXES
        and path.stem.casefold() not in _NOTES
    )


def _warn_outside_site_folder(name: str, kind: str) -> Problem:
    """Warn about a file that is not inside a station's or survey's folder."""
    owner = "station" if kind == "tower" else "survey"
    return warning(
        f"The file lies in no {owner}'s folder, so it was not read.",
        f"Move it into {kind}s/<{owner}>/.",
        name,
    )
