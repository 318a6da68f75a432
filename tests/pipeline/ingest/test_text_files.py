import gzip
import tracemalloc

import pytest

from pipeline.ingest import text_files
from pipeline.ingest.text_files import read_text
from schemas.problems import InputError


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, encoding=None):
        (tmp_path / "f").write_bytes(data)
        return read_text(tmp_path / "f", "f.csv", encoding)

    return read_bytes


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_read_without_a_word(read, encoding):
    found = read("name\r\nRivière à l'Ours\r\n".encode(encoding))
    assert (found.data.decode(), found.problems) == ("name\nRivière à l'Ours\n", ())


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Rivière à l'Ours"),
        ("cp1252", "St. Mary’s 60° 52'"),
        ("cp1251", "Река Озерная"),
        ("mac_roman", "Rivière du Nord et Rivière Bécancour"),
        ("cp932", "石狩川のさけますセンター"),
    ],
)
def test_a_code_page_is_recognised_and_the_guess_is_reported(read, encoding, name):
    found = read(f"name\n{name}\n".encode(encoding))
    assert found.data.decode() == f"name\n{name}\n"
    assert found.problems[0].lines == (2,)
    assert "encoding under [sheets]" in str(found.problems[0])


def test_the_setting_settles_a_code_page_but_leaves_unicode_alone(read):
    assert read("Łeba\n".encode("cp1250"), "cp1250") == text_files.Text("Łeba\n".encode())
    assert read("Łeba\n".encode(), "cp1250").data.decode() == "Łeba\n"


def test_a_file_that_is_not_in_the_named_code_page_is_refused(read):
    with pytest.raises(InputError, match="neither UTF-8 nor ascii"):
        read(b"caf\xe9", "ascii")


def test_a_letter_pasted_from_elsewhere_does_not_spoil_the_rest(read):
    assert read("Crème é ".encode() + b"No\xebl").data.decode() == "Crème é Noël"


@pytest.mark.parametrize("data", [b"a\rb\r", b"a\r\nb\n", b"a\r\r\nb\r\r\n", b"a\nb\n\x1a"])
def test_every_kind_of_line_end_is_one_line_feed(read, data):
    assert read(data).data == b"a\nb\n"


def test_gzip_is_unpacked_unless_it_is_cut_off(read):
    packed = gzip.compress(b"a,b\n" * 1000)
    assert read(packed).data == b"a,b\n" * 1000
    with pytest.raises(InputError, match="cut off"):
        read(packed[:-9])


@pytest.mark.parametrize("chunk", [1000, 1024**2])
def test_a_line_may_be_64_kb_and_no_more(read, monkeypatch, chunk):
    monkeypatch.setattr(text_files, "_CHUNK_BYTES", chunk)
    assert len(read(b"a\n" + b"x" * 65_536 + b"\nb").data) == 65_540
    with pytest.raises(InputError, match=r"line 2: .* 64 KB"):
        read(b"a\n" + b"x" * 65_537 + b"\nb")


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="2 GB"):
        read(b"a,b\n" * 3)


@pytest.mark.parametrize("parts", [1, 5])
def test_a_file_that_unpacks_past_the_limit_is_refused_without_being_held(read, monkeypatch, parts):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 8_000_000)
    monkeypatch.setattr(text_files, "_CHUNK_BYTES", 100_000)
    packed = gzip.compress(b"1,2\n" * (2_500_000 // parts), 1) * parts
    tracemalloc.start()
    with pytest.raises(InputError, match="2 GB"):
        read(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000


def test_a_photo_and_a_missing_file_are_named_for_what_they_are(read, tmp_path):
    with pytest.raises(InputError, match="a photo, not text"):
        read(b"\xff\xd8\xff\xe0")
    with pytest.raises(InputError, match="cannot be opened"):
        read_text(tmp_path / "gone", "gone.csv")
