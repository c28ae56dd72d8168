import errno
import os
import socket
from pathlib import Path

import pytest

from avartan.io.corrections import corrections_path
from avartan.workbench.server import uploads


def upload(client, name, body, **options):
    return client.send("PUT", "/api/upload", body, name=name, **options)


def test_an_upload_never_overwrites(client, folder, loop, tmp_path):
    content = loop.read_bytes()
    (folder / "ஆதி.wav").write_bytes(b"mine")
    (folder / "ஆதி (2).wav").symlink_to(tmp_path / "absent.wav")
    corrections_path(folder / "ஆதி (3).wav").write_text("of a recording that was moved away")
    assert upload(client, "ஆதி.wav", iter([content[:99], content[99:]])).json == {"path": "ஆதி (4).wav"}
    assert (folder / "ஆதி (4).wav").read_bytes() == content and (folder / "ஆதி.wav").read_bytes() == b"mine"
    assert len(os.listdir(folder)) == 4 and not (tmp_path / "absent.wav").exists()  # noqa: PTH208
    assert client.listing()["ஆதி (4).wav"]["state"] == "new"


def test_bad_names_are_refused(client, folder):
    for name in ("../a.wav", "a/b.wav", "a\\b.wav", str(folder / "a.wav")):
        upload(client, name, b"a").refusal(403)
    for name in ("", ".a.wav", "a\n.wav", "a\0.wav", "a.py", "a.wav.corrections.json", "a" * 300 + ".wav"):
        upload(client, name, b"a").refusal(422)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("content", [b"", b"<html>" * 999, b"ID3" + bytes(9999), b"#EXTM3U\nloop.wav\n"])
def test_an_upload_must_be_audio(client, folder, content):
    for name in ("a.mp3", "a.wav", "a.aac", "a.mp4"):
        assert upload(client, name, content).refusal(422).startswith(f"{name}: ")
    assert not list(folder.iterdir())


def test_the_size_is_limited_whether_declared_or_not(client, folder, monkeypatch):
    monkeypatch.setattr(uploads, "LIMIT", 1000)
    assert client.get("/api/recordings").json["uploadLimit"] == 1000
    assert "1,000 bytes" in upload(client, "a.wav", None, headers={"Content-Length": "1001"}).refusal(413)
    assert "1,000 bytes" in upload(client, "a.wav", iter([bytes(600), bytes(600)])).refusal(413)
    assert not list(folder.iterdir())


def test_a_broken_upload_leaves_nothing(client, folder, eventually):
    with socket.create_connection(("127.0.0.1", client.port)) as connection:
        head = f"PUT /api/upload?name=a.wav&token={client.token} HTTP/1.1\r\nHost: localhost\r\n"
        connection.sendall(f"{head}Content-Length: 9999\r\n\r\nRIFF".encode())
        eventually(lambda: list(folder.iterdir()))
        assert not client.listing()
    eventually(lambda: not list(folder.iterdir()))


def test_a_full_disk_or_a_read_only_folder_says_so(client, folder, loop, monkeypatch):
    def fail(number):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", lambda _: fail(errno.ENOSPC))
    assert (
        upload(client, "a.wav", loop.read_bytes()).refusal(507)
        == "a.wav: cannot save: No space left on device"
    )
    assert not list(folder.iterdir())
    with monkeypatch.context() as read_only:
        read_only.setattr(Path, "open", lambda *_, **__: fail(errno.EROFS))
        assert upload(client, "a.wav", b"a").refusal(507) == "a.wav: cannot save: Read-only file system"
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert client.get("/api/recordings").json["writable"] is False
