"""Recognise how a file's text is encoded. A guess is always reported."""

import codecs
import re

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
