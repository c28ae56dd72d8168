import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from avartan import Candidate, Rhythm, Section, UsageError, export
from avartan.cli.main import main
from avartan.io.audio import write_audio

RUPAK = Section(0, 8, "rupak", 120, 0.8)


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = np.zeros(8 * 16_000)
    samples[::8000] = 0.5
    for name in ("a.wav", "-a.wav"):
        write_audio(Path(name), samples, 16_000)


def exported(section=RUPAK, **options):
    rhythm = Rhythm(0.5 * np.arange(16), np.arange(16) % 7 + 1, (section,), 8)
    return export(rhythm, "html", **options)[0]


def content(page):
    return json.loads(re.search(r'id="content">(.*?)</script>', page.read_text(encoding="utf-8"))[1])


@pytest.mark.parametrize(
    "options", [{"audio": "a.wav", "folder": "my out"}, {"audio": "-a.wav", "folder": "-o", "name": "-b"}]
)
def test_the_command_of_an_exported_page_rewrites_that_page(options):
    page = exported(**options)
    command = content(page)["command"]
    assert main(shlex.split(f"{command['before']} --sam 1.5 {command['after']}")[1:]) == 0
    assert content(page)["taps"] == [1.5]


def test_it_names_the_tala_only_if_that_was_given():
    def offered(section):
        return content(exported(section, audio="a.wav"))["command"]["before"]

    assert offered(RUPAK) == "avartan track a.wav --tala rupak --format html"
    for section in (replace(RUPAK, candidates=(Candidate("rupak", 0.9),)), Section(0, 8, None, None, 0.9)):
        assert offered(section) == "avartan track a.wav --format html"


def test_it_names_the_weights_and_their_class():
    for network, path in [("mynet.Tiny", "mynet.Tiny"), (json.JSONDecoder, "json.decoder.JSONDecoder")]:
        page = exported(audio="a.wav", model=Path("my.safetensors"), network=network)
        assert content(page)["command"]["before"].endswith(f"--model my.safetensors --network {path}")
    with pytest.raises(UsageError, match="give its weights with model="):
        exported(audio="a.wav", network="mynet.Tiny")
