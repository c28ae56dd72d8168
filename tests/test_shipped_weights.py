"""The shipped weights keep the accuracy that the project promises."""

from dataclasses import replace
from statistics import fmean

import pytest
from omegaconf import OmegaConf

from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.corpora.datasets.tags_csv import read_tags, tagged_split
from avartan.evaluation.corpus import evaluate_clip
from avartan.evaluation.metrics.beats import score_beats
from avartan.evaluation.tags import evaluate_tags
from avartan.io.annotations import read_beats
from avartan.pipelines.track import Tracker
from avartan.resources import shipped_folder
from avartan.synthesis.concert import Renderer


@pytest.fixture(scope="module")
def tracker():
    return Tracker()


@pytest.mark.parametrize(
    ("corpus", "beat_f", "sam_f"),
    [
        ("theka", 97, 90),
        ("hindustani", 95, 90),
        ("carnatic", 83, 80),
        ("mridangam", 82, 55),
        ("gtzan", 89, 62),
    ],
)
def test_real_recordings(tracker, shared_data, corpus, beat_f, sam_f):
    scores = []
    for clip in read_corpus(shared_data / corpus, split="test"):
        rhythm = tracker.track(clip.audio, tala=clip.tala)
        scores.append(score_beats(read_beats(clip.beats), rhythm.times, rhythm.positions))
    assert fmean(score.beat_f for score in scores) >= beat_f
    assert fmean(score.sam_f for score in scores if score.sam_f is not None) >= sam_f


def tagged_scores(folder, tracker, tala=None):
    clips = tagged_split(read_tags(folder), "test")
    rows = [evaluate_tags(clip, tracker=tracker, tala=tala) for clip in clips]
    return rows, sum(row.metered for row in rows) / sum(row.seconds for row in rows)


@pytest.mark.parametrize("tala", [None, "adi"])
def test_real_alaps_get_no_beats(tracker, shared_data, tala):
    assert tagged_scores(shared_data / "alap", tracker, tala)[1] <= 0.03


def test_real_concerts_get_beats_and_their_tradition_and_tala(tracker, shared_data):
    rows, metered = tagged_scores(shared_data / "concerts", tracker)
    assert metered >= 0.92
    wrong = [row for row in rows if row.tradition != row.clip.tradition]
    assert len(wrong) <= 1 and all(row.confidence <= 0.75 for row in wrong)
    assert [row.tala for row in rows if row.clip.tala] == [row.clip.tala for row in rows if row.clip.tala]


@pytest.mark.parametrize(("tala", "bpm"), [("ektal", 11), ("jhaptal", 90), ("tintal", 360), ("chautal", 55)])
def test_rendered_concerts_from_vilambit_to_drut(tracker, tala, bpm):
    renderer = Renderer(talas={tala: 1}, sample_rate=16000, min_beats=36, bpm_range=(bpm, bpm), pulseless=0)
    scores = []
    for concert in map(renderer.render, range(3)):
        rhythm = tracker.track(concert.mix, sample_rate=16000, tala=tala)
        scores.append(score_beats(concert.annotation, rhythm.times, rhythm.positions).sam_f)
    assert sorted(scores)[1] >= 85


@pytest.mark.parametrize(("corpus", "sam_f"), [("theka", 95), ("carnatic", 85)])
def test_the_tempo_and_one_tap_settle_the_sam(tracker, shared_data, corpus, sam_f):
    clips = read_corpus(shared_data / corpus, split="test")
    rows = [evaluate_clip(clip, tracker=tracker, known_tempo=True, known_sam=True)[0] for clip in clips]
    assert fmean(row.scores.sam_f for row in rows) >= sam_f


def test_their_decoder_settings_are_the_recipes(tracker):
    recipe = OmegaConf.load(shipped_folder("conf") / "tracker" / "default.yaml").settings
    assert replace(tracker.settings, **recipe) == tracker.settings


def test_the_demo_finds_the_sam(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    assert "sam F 100.0" in capsys.readouterr().out
    assert {path.suffix for path in tmp_path.iterdir()} == {".wav", ".json", ".beats"}
