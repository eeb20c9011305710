import pytest

from pks.base.files import decode

TEXT = "# Größe\nf0 = 2\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_as_people_save_it(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_binary_is_not_text():
    assert decode(b"\x89HDF\r\n\x1a\n\x00\x00\x01") is None
