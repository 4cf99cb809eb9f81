import codecs

import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.core.files import decode, read_bytes, write_atomically

TEXT = "Überlingen\n1.5,2.5\n3.5,4.5\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_unmarked_utf16_may_start_with_any_character():
    assert decode(("鈴鹿\n" + TEXT).encode("utf-16-le")) == "鈴鹿\n" + TEXT


def test_repeated_marks_and_padding_are_dropped():
    assert decode(2 * codecs.BOM_UTF8 + TEXT.encode() + b"\x1a\0\0") == TEXT


def test_broken_utf16_is_refused():
    with pytest.raises(InputError, match="utf-16"):
        decode(TEXT.encode("utf-16")[:-1])


def test_reading_is_bounded(tmp_path):
    (tmp_path / "a").write_bytes(b"12345")
    assert read_bytes(tmp_path / "a", 5) == b"12345"
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(tmp_path / "a", 4)
    with pytest.raises(InputError, match="cannot read"):
        read_bytes(tmp_path, 5)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    write_atomically(tmp_path / "a", "old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "a", "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "old")]
