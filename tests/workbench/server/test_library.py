import os
import shutil
from urllib.parse import unquote

import pytest

from avartan.io.corrections import corrections_path
from avartan.workbench.server.library import as_text, from_text


def every_use_of(client, path):
    for route in ("/recording", "/api/state", "/api/revision", "/api/peaks", "/api/sound", "/api/export"):
        yield client.get(route, path=path, piece=0, format="json")
    yield client.post("/api/analyse", path=path)
    yield client.edit(1, path, op="check", start=0.25, end=4.25, checked=True)


def test_the_listing_gives_each_recording_and_its_state(client, add, folder):
    add("new.wav", "new"), add("A/b/tracked.WAV"), add("checked.wav", "checked")
    add(".hidden/a.wav"), add("._b.wav"), add("notes.txt", "new")
    corrections_path(add("damaged.wav")).write_text("{")
    os.mkfifo(folder / "pipe.wav")
    listing = client.listing()
    assert list(listing) == ["A/b/tracked.WAV", "checked.wav", "damaged.wav", "new.wav"]
    assert [listing[name]["state"] for name in ("new.wav", "A/b/tracked.WAV")] == ["new", "tracked"]
    assert listing["checked.wav"]["checkedSeconds"] == 16
    assert listing["damaged.wav"]["problem"].startswith("damaged.wav.corrections.json: damaged")
    for name in (".hidden/a.wav", "notes.txt", "pipe.wav", "", "a\0.wav", "x" * 300 + ".wav", "A"):
        for reply in every_use_of(client, name):
            reply.refusal(404)


def test_no_path_or_link_leads_out_of_the_folder(client, add, folder):
    outside = add(f"../{folder.name} too/secret.wav", "checked").resolve()
    before = {path: path.read_bytes() for path in outside.parent.iterdir()}
    (folder / "file.wav").symlink_to(outside)
    (folder / "folder").symlink_to(outside.parent)
    (folder / "dangling.wav").symlink_to(outside.with_name("absent.wav"))
    (folder / "circle.wav").symlink_to("circle.wav")
    (folder / "inside.wav").symlink_to(add())
    (outside.parent / "back.wav").symlink_to(folder / "loop.wav")
    assert list(client.listing()) == ["inside.wav", "loop.wav"]
    relative = os.path.relpath(outside, folder)
    for name in (relative, str(outside), "file.wav", "folder/secret.wav", "folder/back.wav", "dangling.wav"):
        for reply in every_use_of(client, name):
            assert "outside the folder" in reply.refusal(403)
    assert client.get("/api/peaks", path="inside.wav").status == 200
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_corrections_file_that_is_a_link_is_neither_read_nor_written(client, add, tmp_path):
    corrections = corrections_path(add(state="checked"))
    assert client.listing()["loop.wav"]["checkedSeconds"]
    corrections.symlink_to(shutil.move(corrections, tmp_path / "theirs.json"))
    entry = client.listing()["loop.wav"]
    assert (entry["state"], entry["checkedSeconds"]) == ("new", 0) and "link" in entry["problem"]
    for reply in every_use_of(client, "loop.wav"):
        assert "link" in reply.refusal(403)
    assert corrections.is_symlink()


def test_an_earlier_result_is_used_unless_it_is_a_link_to_elsewhere(client, add, folder, tmp_path):
    audio = add()
    result = client.get("/api/export", path="loop.wav", format="json").body
    corrections_path(audio).unlink()
    assert client.listing()["loop.wav"]["state"] == "new"
    (path := folder / "loop.json").write_bytes(result)
    assert client.listing()["loop.wav"]["state"] == "tracked"
    path.symlink_to(shutil.move(path, tmp_path / "theirs.json"))
    assert client.listing()["loop.wav"]["state"] == "new"
    for reply in every_use_of(client, "loop.wav"):
        assert reply.refusal(403) == "loop.json: is a link that leads outside the folder"


def test_the_cache_is_not_listed_even_inside_the_folder(start, home, loop):
    home.mkdir()
    client = start(home)
    shutil.copy(loop, client.workbench.cache)
    assert not client.listing()


def test_names_stay_text(client, add):
    names = [
        b'<img src=x onerror="a">&.wav',
        b"caf\xe9.wav",
        rb"caf\xe9.wav",
        b"a\r\nb: c.wav",
        "ஆதி.wav".encode(),
    ]
    try:
        for name in names:
            add(os.fsdecode(name))
    except OSError:
        pytest.skip("this file system does not take such names")
    paths = list(client.listing())
    assert sorted(os.fsencode(from_text(path)) for path in paths) == sorted(names)
    downloads = []
    for path in paths:
        assert client.state(path)["title"] == path
        assert b"<img" not in client.get("/recording", path=path).body
        header = client.get("/api/export", path=path, format="beats").headers["Content-Disposition"]
        assert header.isascii() and header.count('"') == 2
        downloads.append(unquote(header.partition("''")[2]))
    assert {"_img src=x onerror=_a__&.beats", "caf_.beats", "a__b_ c.beats", "ஆதி.beats"} < set(downloads)


@pytest.mark.parametrize(
    "name", [b"\\\xe9", rb"\x5c", rb"\\x41", rb"\x2e\x2e", b"\xed\xa0\x80", b"\\x\xff", b"%E9"]
)
def test_the_text_of_a_name_leads_back_to_it(name):
    text = as_text(os.fsdecode(name))
    assert os.fsencode(from_text(text.encode().decode())) == name
