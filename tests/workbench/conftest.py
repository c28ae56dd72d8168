import shutil

import numpy as np
import pytest

from avartan.io.audio import write_audio
from avartan.workbench.editing.editor import Editor

RATE = 16_000


def write_clicks(path, *, seconds=40, period=0.5, cycle=4, seed=0):
    """Strokes from 0.25 s on, with a bass on every sam."""
    rng, clock = np.random.default_rng(seed), np.arange(RATE // 4) / RATE
    samples = rng.normal(0, 1e-3, seconds * RATE)
    for count, time in enumerate(np.arange(0.25, seconds - 0.24, period)):
        stroke = 0.1 * rng.normal(size=len(clock)) * np.exp(-80 * clock)
        stroke += 0.4 * np.sin(2 * np.pi * (330 if count % cycle else 80) * clock) * np.exp(-15 * clock)
        samples[round(time * RATE) :][: len(stroke)] += stroke
    write_audio(path, samples, RATE)
    return path


class Session:
    """An editor, with shorter ways to edit and to look."""

    def __init__(self, audio, tracker, cache):
        self.audio, self.tracker, self.cache = audio, tracker, cache
        self.editor = Editor(audio, tracker=lambda: tracker, cache=cache)

    def __call__(self, op, **arguments):
        self.editor.apply({"op": op, **arguments}, revision=self.state["revision"])
        return self.result

    def reopened(self, audio=None):
        return Session(audio or self.audio, self.tracker, self.cache)

    def analyse(self, **arguments):
        self.editor.analyse(progress=lambda *_: None, **arguments)
        return self.result

    def beat(self, time):
        """The time and the position of the beat nearest to `time`."""
        index = np.abs(self.result.times - time).argmin()
        return float(self.result.times[index]), int(self.result.positions[index])

    @property
    def result(self):
        return self.editor.result

    @property
    def state(self):
        return self.editor.state()


@pytest.fixture(scope="session")
def clicks():
    return write_clicks


@pytest.fixture(scope="session")
def tracked_clicks(tmp_path_factory):
    from avartan.pipelines.track import Tracker

    audio = write_clicks(tmp_path_factory.mktemp("tracked") / "loop.wav")
    session = Session(audio, Tracker(device="cpu"), tmp_path_factory.mktemp("cache"))
    session.analyse(tala="4")
    assert np.allclose(session.result.sams, np.arange(0.25, 40, 2), atol=0.03)
    assert len(session.result.times) == 80
    return session


@pytest.fixture
def edit(tracked_clicks, tmp_path):
    """A session on a copy of 40 s of clicks in four: beats at 0.25, 0.75, ..., and sams at 0.25, 2.25, ..."""
    shutil.copytree(tracked_clicks.audio.parent, tmp_path / "music")
    return tracked_clicks.reopened(tmp_path / "music" / "loop.wav")


@pytest.fixture
def short_window(monkeypatch):
    """Makes the 40 s of clicks longer than what an edit decodes, as an hour is."""
    monkeypatch.setattr("avartan.workbench.editing.retrack.WINDOW_SECONDS", 10.0)
    monkeypatch.setattr("avartan.workbench.editing.retrack.MARGIN_SECONDS", 2.5)


@pytest.fixture
def dhrupad(tracked_clicks, tmp_path):
    """A session on the clicks, beside a result of `segment` with sections from 0, 10 and 25 s."""
    from avartan.description import LocalTempo
    from avartan.exports.results import write_json
    from avartan.segmentation import LaySection, Segmentation

    (tmp_path / "dhrupad").mkdir()
    audio = tmp_path / "dhrupad" / "bandish.wav"
    shutil.copy(tracked_clicks.audio, audio)
    sections = (
        LaySection(0.0, 10.0, 1, 2, 2, 55.0, "bandish", 0.6),
        LaySection(10.0, 25.0, 4, 2, 4, 55.0, "bolbaat/boltaan", 0.5),
        LaySection(25.0, 40.0, 8, 8, 8, 60.0, "sath sangat", 0.7),
    )
    curve = tuple(LocalTempo(time / 2, 55.0 if time < 50 else 60.0) for time in range(80))
    write_json(audio.with_suffix(".json"), Segmentation(duration=40.0, sections=sections, tempo_curve=curve))
    return tracked_clicks.reopened(audio)
