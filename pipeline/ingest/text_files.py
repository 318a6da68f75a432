"""A file's bytes as UTF-8 text, within limits that keep a wrong file from filling the memory.

Recognise how a file's text is encoded. A guess is always reported.
"""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from schemas.problems import InputError, Problem, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_OTHER_PAGES = ["mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949"]
_SAMPLE_BYTES = 64 * 1024
_REMEDY = 'If that is wrong, save it as "CSV UTF-8", or set encoding under [sheets] in study.toml.'

_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_CELL_END = re.compile(rb'[,;\t\r\n"]')
_HIGH_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# What Western text does not hold: runs of accents, unassigned bytes, and symbols inside words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x82-\x89\x8b\x9b][a-z]|[a-z][\x8a\x8c\x8e\x9f]"
)
# Whole words of small Cyrillic letters, each perhaps with a capital.
_CYRILLIC = re.compile(rb"(?:[\x00-\x7f]|[\xc0-\xff][\xb8\xe0-\xff]*+(?![\x80-\xffA-Za-z]))++")
_ESCAPED = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, tuple[Problem, ...]]:
    """The same text as UTF-8, and a warning if its encoding had to be guessed."""
    if wide := _wide_encoding(data):
        return data.decode(wide, "replace").replace("\ufeff", "").encode(), ()
    if data.isascii():
        return data, ()
    data = data.replace(codecs.BOM_UTF8, b"")  # files pasted together have one each
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if encoding:
            return _decode_as_told(data, name, encoding), ()
        return _decode_by_guess(data, name, error.start)
    return data, ()


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32: by its mark, or by a zero in every other byte."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _decode_as_told(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        message = f"It is neither UTF-8 nor {encoding}, the encoding that study.toml names."
        raise InputError(Problem(message, 'Save it as "CSV UTF-8".', name)) from error


def _decode_by_guess(data: bytes, name: str, first_odd: int) -> tuple[bytes, tuple[Problem, ...]]:
    sample = data[max(0, first_odd - _SAMPLE_BYTES) : first_odd + _SAMPLE_BYTES]
    if _is_mostly_utf8(sample):
        page = _WESTERN
        text = _ESCAPED.sub(_western_letter, data.decode(errors="surrogateescape"))
    else:
        page = _guess_page(b" ".join(filter(_HIGH_BYTE.search, _CELL_END.split(sample))))
        text = data.decode(page, "replace")
    found = _HIGH_WORD.search(data, max(0, first_odd - 20))
    word = found[0].decode(page, "replace") if found else ""
    shown = "".join(filter(str.isprintable, word))
    line = max(data.count(end, 0, first_odd) for end in (b"\n", b"\r")) + 1
    message = f'It is not UTF-8, so its encoding was taken to be {page}, which gives "{shown}".'
    return text.encode(), (warning(message, _REMEDY, name, (line,)),)


def _is_mostly_utf8(sample: bytes) -> bool:
    """True of a UTF-8 file into which a few letters were pasted from elsewhere."""
    stray = len(sample) - len(sample.decode(errors="ignore").encode())
    return len(_HIGH_BYTE.findall(sample)) >= 3 * stray


def _western_letter(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode(_WESTERN, "replace")


def _guess_page(words: bytes) -> str:
    """Windows' Western page wherever it reads sensibly: a few accents cannot tell pages apart."""
    if not _NOT_WESTERN.search(words):
        return _WESTERN
    if _CYRILLIC.fullmatch(words):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_OTHER_PAGES, threshold=1).best()
    return best.encoding if best else _WESTERN


MOST_FILE_BYTES = 2 * 1024**3
MOST_LINE_BYTES = 64 * 1024

_CHUNK_BYTES = 32 * 1024**2
_WINDOW_BYTES = 256 * 1024
_GZIP = b"\x1f\x8b"
_BEST_GZIP_RATIO = 1032
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"%PDF-": "a PDF",
    b"\xff\xd8\xff": "a photo",
    b"\x89PNG": "a picture",
}


@dataclass(frozen=True)
class Text:
    """UTF-8 without a byte-order mark, every line ending in a line feed."""

    data: bytes
    problems: tuple[Problem, ...] = ()


def read_text(
    path: Path, name: str, encoding: str | None = None, *, allow_crlf: bool = False
) -> Text:
    """Read a text file, gzipped or not. `encoding` applies only where it is not Unicode.

    `allow_crlf` leaves Windows line ends as they are, which saves copying a large file.
    Raises InputError if the file cannot be opened, is past a limit, or is not text.
    """
    data = _read_bytes(path, name)
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise refusal(name, f"This is {kind}, not text.", "Save it as CSV or as .xlsx.")
    data, problems = to_utf8(data, name, encoding)
    if b"\r" in data and _has_lone_return(data):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    elif not allow_crlf:
        data = data.replace(b"\r", b"")
    return Text(data.removesuffix(b"\x1a"), problems)  # DOS programs end a file with Ctrl-Z


def first_bytes(path: Path, name: str) -> bytes:
    """Enough of a file to tell its kind, once it is known to be readable and within the limit."""
    try:
        if path.exists() and not path.is_file():
            raise refusal(name, "This is not a file.", "Rename or remove it.")
        check_size(path.stat().st_size, name)
        with path.open("rb") as stream:
            return stream.read(8)
    except OSError as error:
        raise _unopened(name, error) from error


def check_size(size: int, name: str) -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    if size > MOST_FILE_BYTES:
        raise refusal(name, "It holds more than the limit of 2 GB.", "Split it into smaller files.")


def refusal(name: str, message: str, remedy: str) -> InputError:
    """The error for a file that cannot be read at all."""
    return InputError(Problem(message, remedy, name))


def _read_bytes(path: Path, name: str) -> bytes:
    """A file of more than one chunk is checked to its end before any of it is kept."""
    opener = gzip.open if first_bytes(path, name).startswith(_GZIP) else open
    try:
        if opener is gzip.open:
            _check_stated_size(path, name)
        # Asking for more than there is costs a buffer of that size.
        size = _CHUNK_BYTES if opener is gzip.open else min(path.stat().st_size + 1, _CHUNK_BYTES)
        with opener(path, "rb") as stream:
            chunks = _within_limits(iter(lambda: stream.read(size), b""), name)
            first = next(chunks, b"")
            if not sum(map(len, chunks)):
                return first
            stream.seek(0)
            return bytes(stream.read())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise refusal(name, "The gzip file is damaged or cut off.", "Copy it again.") from error
    except OSError as error:
        raise _unopened(name, error) from error


def _check_stated_size(path: Path, name: str) -> None:
    """A gzip file ends with its unpacked size, which can save unpacking it to refuse it."""
    packed = path.stat().st_size
    with path.open("rb") as stream:
        stream.seek(max(packed - 4, 0))
        stated = int.from_bytes(stream.read(4), "little")
    if MOST_FILE_BYTES < stated <= packed * _BEST_GZIP_RATIO:
        message = "It unpacks to more than the limit of 2 GB, or is cut off."
        raise refusal(name, message, "Split it into smaller files, or copy it again.")


def _within_limits(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    size = line_bytes = lines = 0
    last = b""
    for chunk in chunks:
        lines, last = lines + last.count(b"\n"), chunk
        size += len(chunk)
        check_size(size, name)
        start = -line_bytes
        while True:
            window = max(start, 0), start + MOST_LINE_BYTES + 1
            end = max(chunk.rfind(b"\n", *window), chunk.rfind(b"\r", *window))
            if end < 0:
                break
            start = end + 1
        line_bytes = len(chunk) - start
        if line_bytes > MOST_LINE_BYTES:
            line = lines + chunk.count(b"\n", 0, max(start, 0)) + 1
            remedy = "Check that this is the right file, and save it again as text."
            message = "The line is longer than the limit of 64 KB."
            raise InputError(Problem(message, remedy, name, (line,)))
        yield chunk


def _has_lone_return(data: bytes) -> bool:
    """Whether any carriage return has no line feed after it."""
    codes = np.frombuffer(data, np.uint8)
    windows = (codes[at : at + _WINDOW_BYTES + 1] for at in range(0, len(data), _WINDOW_BYTES))
    return data.endswith(b"\r") or any(
        ((window[:-1] == ord("\r")) & (window[1:] != ord("\n"))).any() for window in windows
    )


def _unopened(name: str, error: OSError) -> InputError:
    return refusal(
        name,
        f"It cannot be opened ({error.strerror or error}).",
        "Check that it is there, and close any program that holds it.",
    )
