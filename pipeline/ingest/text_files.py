"""Read a text file as UTF-8, whatever its encoding and line endings.

Limits on the size of a file and of a line keep a wrong file from filling the memory. If the
encoding has to be guessed, the user is always warned.
"""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from stat import S_ISREG

import numpy as np
from charset_normalizer import from_bytes

from schemas.problems import InputError, Problem, warning

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_OTHER_ENCODINGS = ["mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949"]
_SAMPLE_BYTES = 64 * 1024
_ENCODING_REMEDY = (
    'If that is wrong, save it as "CSV UTF-8", or set encoding under [sheets] in study.toml.'
)

_NON_ASCII_BYTE = re.compile(rb"[\x80-\xff]")
_CELL_END = re.compile(rb'[,;\t\r\n"]')
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# Signs that text is not Windows-1252: runs of accents, unassigned bytes, or symbols inside words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x82-\x89\x8b\x9b][a-z]|[a-z][\x8a\x8c\x8e\x9f]"
)
# Whole words of lower-case Cyrillic letters, which may start with a capital.
_CYRILLIC = re.compile(rb"(?:[\x00-\x7f]|[\xc0-\xff][\xb8\xe0-\xff]*+(?![\x80-\xffA-Za-z]))++")
_ESCAPED = re.compile("[\udc80-\udcff]")

MAX_FILE_BYTES = 2 * 1024**3
MAX_LINE_BYTES = 64 * 1024

_CHUNK_BYTES = 32 * 1024**2
_WINDOW_BYTES = 256 * 1024
_GZIP = b"\x1f\x8b"
_MAX_GZIP_RATIO = 1032
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"%PDF-": "a PDF",
    b"\xff\xd8\xff": "a photo",
    b"\x89PNG": "a picture",
}


@dataclass(frozen=True)
class Text:
    """A file's text as UTF-8 with no byte-order mark, and any warning about its encoding."""

    data: bytes
    problems: tuple[Problem, ...] = ()


def read_text(
    path: Path, name: str, encoding: str | None = None, *, allow_crlf: bool = False
) -> Text:
    """Read a text file, which may be gzipped.

    Parameters
    ----------
    path : Path
        The file.
    name : str
        The file's name, for messages.
    encoding : str | None
        The encoding to use if the file is not Unicode. It is guessed if not given.
    allow_crlf : bool
        Keep Windows line endings, which saves copying a large file.

    Returns
    -------
    Text
        The text as UTF-8, with each line ending in a line feed.

    Raises
    ------
    InputError
        If the file cannot be opened, is too large, or is not text.
    """
    data = _read_bytes(path, name)
    for start, kind in _BINARY_SIGNATURES.items():
        if data.startswith(start):
            raise file_error(name, f"This is {kind}, not text.", "Save it as CSV or as .xlsx.")
    data, problems = to_utf8(data, name, encoding)
    if b"\r" in data and _has_lone_return(data):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    elif not allow_crlf:
        data = data.replace(b"\r", b"")
    return Text(data.removesuffix(b"\x1a"), problems)  # DOS programs end a file with Ctrl-Z


def first_bytes(path: Path, name: str) -> bytes:
    """Check that a file is readable and not too large, and return the bytes that show its type."""
    try:
        status = path.stat()
        if not S_ISREG(status.st_mode):
            raise file_error(name, "This is not a file.", "Rename or remove it.")
        check_size(status.st_size, name)
        with path.open("rb") as stream:
            return stream.read(8)
    except OSError as error:
        raise _open_error(name, error) from error


def check_size(size: int, name: str) -> None:
    """Raise InputError if a file's size, packed or unpacked, is over the limit."""
    if size > MAX_FILE_BYTES:
        raise file_error(
            name, "It holds more than the limit of 2 GB.", "Split it into smaller files."
        )


def file_error(name: str, message: str, remedy: str) -> InputError:
    """Build the error for a file that cannot be read at all."""
    return InputError(Problem(message, remedy, name))


@contextmanager
def named_if_out_of_memory(name: str) -> Iterator[None]:
    """Add the name of the file being read to a MemoryError, as a note.

    It is not made an InputError, which would have a sound file skipped as unreadable.
    """
    try:
        yield
    except MemoryError as error:
        error.add_note(name)
        raise


def _read_bytes(path: Path, name: str) -> bytes:
    """Read a file's bytes. A large file is checked against the limits before it is loaded."""
    opener = gzip.open if first_bytes(path, name).startswith(_GZIP) else open
    try:
        if opener is gzip.open:
            _check_gzip_size(path, name)
        # read() allocates the full size requested, even for a small file.
        size = _CHUNK_BYTES if opener is gzip.open else min(path.stat().st_size + 1, _CHUNK_BYTES)
        with opener(path, "rb") as stream:
            chunks = _within_limits(iter(lambda: stream.read(size), b""), name)
            first = next(chunks, b"")
            if not sum(map(len, chunks)):
                return first
            stream.seek(0)
            return bytes(stream.read())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise file_error(name, "The gzip file is damaged or cut off.", "Copy it again.") from error
    except OSError as error:
        raise _open_error(name, error) from error


def _check_gzip_size(path: Path, name: str) -> None:
    """Refuse an oversized gzip file without unpacking it, using the size in its last bytes."""
    packed = path.stat().st_size
    with path.open("rb") as stream:
        stream.seek(max(packed - 4, 0))
        stated = int.from_bytes(stream.read(4), "little")
    if MAX_FILE_BYTES < stated <= packed * _MAX_GZIP_RATIO:
        message = "It unpacks to more than the limit of 2 GB, or is cut off."
        raise file_error(name, message, "Split it into smaller files, or copy it again.")


def _within_limits(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Yield the chunks, and raise InputError once the file or one line is too long."""
    size = line_bytes = lines = 0
    last = b""
    for chunk in chunks:
        lines, last = lines + last.count(b"\n"), chunk
        size += len(chunk)
        check_size(size, name)
        start = -line_bytes
        while True:
            window = max(start, 0), start + MAX_LINE_BYTES + 1
            end = max(chunk.rfind(b"\n", *window), chunk.rfind(b"\r", *window))
            if end < 0:
                break
            start = end + 1
        line_bytes = len(chunk) - start
        if line_bytes > MAX_LINE_BYTES:
            line = lines + chunk.count(b"\n", 0, max(start, 0)) + 1
            remedy = "Check that this is the right file, and save it again as text."
            message = "The line is longer than the limit of 64 KB."
            raise InputError(Problem(message, remedy, name, (line,)))
        yield chunk


def _has_lone_return(data: bytes) -> bool:
    """Return whether any carriage return is not followed by a line feed."""
    codes = np.frombuffer(data, np.uint8)
    windows = (codes[at : at + _WINDOW_BYTES + 1] for at in range(0, len(data), _WINDOW_BYTES))
    return data.endswith(b"\r") or any(
        ((window[:-1] == ord("\r")) & (window[1:] != ord("\n"))).any() for window in windows
    )


def _open_error(name: str, error: OSError) -> InputError:
    return file_error(
        name,
        f"It cannot be opened ({error.strerror or error}).",
        "Check that it is there, and close any program that holds it.",
    )


def to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, tuple[Problem, ...]]:
    """Convert text to UTF-8, with a warning if its encoding had to be guessed."""
    if wide := _detect_utf16_or_32(data):
        return data.decode(wide, "replace").replace("\ufeff", "").encode(), ()
    if data.isascii():
        return data, ()
    data = data.replace(codecs.BOM_UTF8, b"")  # Files that were joined have one mark each.
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if encoding:
            return _decode_as_stated(data, name, encoding), ()
        return _decode_by_guess(data, name, error.start)
    return data, ()


def _detect_utf16_or_32(data: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 by its byte-order mark, or UTF-16 by a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _decode_as_stated(data: bytes, name: str, encoding: str) -> bytes:
    """Convert text from the encoding that study.toml names."""
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        message = f"It is neither UTF-8 nor {encoding}, the encoding that study.toml names."
        raise InputError(Problem(message, 'Save it as "CSV UTF-8".', name)) from error


def _decode_by_guess(
    data: bytes, name: str, first_invalid: int
) -> tuple[bytes, tuple[Problem, ...]]:
    """Guess the encoding, and warn with a sample word so that the user can check the guess."""
    sample = data[max(0, first_invalid - _SAMPLE_BYTES) : first_invalid + _SAMPLE_BYTES]
    if _is_mostly_utf8(sample):
        encoding = _WESTERN
        text = _ESCAPED.sub(_western_letter, data.decode(errors="surrogateescape"))
    else:
        encoding = _guess_encoding(
            b" ".join(filter(_NON_ASCII_BYTE.search, _CELL_END.split(sample)))
        )
        text = data.decode(encoding, "replace")
    found = _NON_ASCII_WORD.search(data, max(0, first_invalid - 20))
    word = found[0].decode(encoding, "replace") if found else ""
    shown = "".join(filter(str.isprintable, word))
    line = max(data.count(end, 0, first_invalid) for end in (b"\n", b"\r")) + 1
    message = f'It is not UTF-8, so its encoding was taken to be {encoding}, which gives "{shown}".'
    return text.encode(), (warning(message, _ENCODING_REMEDY, name, (line,)),)


def _is_mostly_utf8(sample: bytes) -> bool:
    """Return whether the text is UTF-8 apart from a few letters pasted in from elsewhere."""
    stray = len(sample) - len(sample.decode(errors="ignore").encode())
    return len(_NON_ASCII_BYTE.findall(sample)) >= 3 * stray


def _western_letter(escaped: re.Match[str]) -> str:
    """Decode one byte that is not valid UTF-8 as Windows-1252."""
    return escaped[0].encode(errors="surrogateescape").decode(_WESTERN, "replace")


def _guess_encoding(words: bytes) -> str:
    """Guess the encoding of some words that are not ASCII.

    Windows-1252 is preferred whenever it gives sensible text, because a few accented letters are
    too little to tell encodings apart.
    """
    if not _NOT_WESTERN.search(words):
        return _WESTERN
    if _CYRILLIC.fullmatch(words):
        return "cp1251"
    best = from_bytes(words, cp_isolation=_OTHER_ENCODINGS, threshold=1).best()
    return best.encoding if best else _WESTERN
