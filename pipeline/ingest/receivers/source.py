"""Open a receiver file, saved as text or as a workbook, and recognise its format."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.ingest.excel import read_worksheets
from pipeline.ingest.find_table import is_workbook
from pipeline.ingest.receivers.formats import find_format
from pipeline.ingest.receivers.layouts import ReceiverFormat, Source
from pipeline.ingest.text_files import file_error, first_bytes, read_text
from pipeline.wording import listed
from schemas.problems import InputError
from schemas.settings.receiver_settings import ReceiverSettings

_HEAD_BYTES = 16 * 1024, 256 * 1024
_MAX_HEAD_LINES = 2000
_WHOLE_LINE_IN_A_CELL = re.compile(rb'(?m)^(?:"([^"\n]*)";*|([^";\n]*);+)$')
_RECORD_IN_A_CELL = re.compile(rb'(?:"\d[^",;]*(?:,[^",;]*){4,}";*|\d[^",;]*(?:,[^",;]*){4,};+)')


def open_source(path: Path, name: str, settings: ReceiverSettings) -> tuple[Source, ReceiverFormat]:
    """Return a file's text and its format. Raise InputError if it is unreadable or unknown."""
    if is_workbook(path, name):
        return _from_workbook(path, name, settings)
    text = read_text(path, name, allow_crlf=True)
    data = _unwrap_lines(text.data)
    if not data or data.isspace():
        raise file_error(name, "The file is empty.", "Copy it again, or remove it.")
    ends_in_newline = data.endswith(b"\n") or first_bytes(path, name).startswith(b"\x1f\x8b")
    data = data if data.endswith(b"\n") else data + b"\n"
    if not (found := _recognise(name, data, settings)):
        raise _unrecognised(name, data)
    source, format_ = found
    return replace(source, ends_in_newline=ends_in_newline, problems=text.problems), format_


def _recognise(
    name: str, data: bytes, settings: ReceiverSettings
) -> tuple[Source, ReceiverFormat] | None:
    """Look for a known format in the start of the text, then in a longer part of it."""
    for size in _HEAD_BYTES:
        head = (
            data[:size]
            .replace(b"\r", b"")
            .decode(errors="ignore")
            .split("\n")[:-1][:_MAX_HEAD_LINES]
        )
        if format_ := find_format(head, settings):
            return Source(name, data, head), format_
    return None


def _from_workbook(
    path: Path, name: str, settings: ReceiverSettings
) -> tuple[Source, ReceiverFormat]:
    """Convert the one worksheet that holds receiver records to tab-separated text."""
    cell = pl.element().str.replace_all(r"[\t\r\n]", " ")
    line = pl.col("cells").list.eval(cell).list.join("\t").str.strip_chars_end("\t") + "\n"
    texts = {
        sheet.title: (sheet.rows.select(line.str.join("")).item() or "").encode()
        for sheet in read_worksheets(path, name)
    }
    sources = {
        title: found for title, data in texts.items() if (found := _recognise(name, data, settings))
    }
    if not sources:
        raise _unrecognised(name, b"".join(texts.values()))
    if len(sources) > 1:
        message = f"Worksheets {listed(sources)} each hold receiver records."
        raise file_error(name, message, "Save each as a file of its own.")
    return next(iter(sources.values()))


def _unwrap_lines(data: bytes) -> bytes:
    """Restore lines that Excel saved whole in a single cell.

    Excel does this to a comma-separated file in regions where the list separator is a semicolon.
    """
    start = data[:2048].replace(b"\r", b"")
    if any(map(_RECORD_IN_A_CELL.fullmatch, start.split(b"\n")[:-1][-3:])):
        return _WHOLE_LINE_IN_A_CELL.sub(rb"\1\2", data.replace(b"\r", b""))
    return data


def _unrecognised(name: str, data: bytes) -> InputError:
    """Build the error for a file in no known format, quoting its first line."""
    start = data[:1000].decode(errors="ignore").strip().partition("\n")[0]
    shown = "".join(filter(str.isprintable, start.replace("\t", " ")))[:60]
    return file_error(
        name,
        f'It has no known heading, and no header with a time and a frequency. It starts "{shown}".',
        "If it holds records, give it the header time,frequency,code or name its columns under "
        "[receivers] in study.toml. If not, move it out of this folder.",
    )
