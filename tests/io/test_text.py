import pytest

from avartan import InputError
from avartan.io.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = "audio,tala\nkriti.wav,ஆதி\n"
    (tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a").write_bytes("tala\ndüyek\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: .*save it as UTF-8"):
        read_text(tmp_path / "a")
    assert read_text(tmp_path / "a", strict=False) == "tala\nd\ufffdyek\n"
