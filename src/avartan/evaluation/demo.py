"""Renders a concert from modelled sounds, tracks it and scores the result."""

from dataclasses import dataclass
from pathlib import Path

from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.exports.results import write_result
from avartan.io.audio import write_audio
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm
from avartan.synthesis.concert import Renderer

_TALA = "jhaptal"
_STEM = "avartan-demo"


@dataclass(frozen=True)
class Demo:
    audio: Path
    tala: str
    bpm: float | None
    rhythm: Rhythm
    scores: Scores
    written: list[Path]


def run_demo(tracker: Tracker, folder: Path) -> Demo:
    concert = Renderer(talas={_TALA: 1}, seconds=40, bpm_range=(90, 130), pulseless=0).render("demo")
    audio = folder / f"{_STEM}.wav"
    write_audio(audio, concert.mix, concert.sample_rate)
    rhythm = tracker.track(audio, tala=_TALA)
    written = write_result(rhythm, folder=folder, stem=_STEM, formats=("json", "beats"), inputs=[audio])
    scores = score_beats(concert.annotation, rhythm.times, rhythm.positions)
    return Demo(audio, _TALA, concert.bpm, rhythm, scores, list(written))
