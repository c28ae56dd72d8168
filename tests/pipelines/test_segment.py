import numpy as np
import pytest
import torch

import avartan
from avartan.corpora.datasets.dhrupad import read_dhrupad
from avartan.evaluation.metrics.dhrupad import score_sections, tempo_accuracies
from avartan.exports.results import write_json
from avartan.io.audio import load_audio
from avartan.networks.dhrupad.multi_filter import MultiFilterCNN
from avartan.pipelines.segment import ratio_evidence
from avartan.segmentation import LaySection
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.synthesis.dhrupad.score import Score
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala

PLAN = [(0, 16, 1, 4, 4), (16, 32, 4, 8, 8), (32, 44, 0, 16, 16), (44, 54, 0, 0, 0)]


@pytest.fixture(scope="module")
def bandish():
    timeline = Timeline(find_tala("chautal"), np.arange(61) * 60 / 54 - 1)
    score = Score(timeline, {str(k): LaySection(*row) for k, row in enumerate(PLAN)}, 54.0)
    return DhrupadRenderer().play(score, RandomDraws("test/segment"))


@pytest.fixture(scope="module")
def found(bandish):
    return avartan.segment(bandish.mix, sample_rate=16000, device="cpu")


def test_the_sections_of_a_rendered_bandish(bandish, found):
    mixes = (DhrupadRenderer().play(bandish.score, RandomDraws(seed)).mix for seed in (1, 2, 3))
    others = [avartan.segment(mix, sample_rate=16000, device="cpu") for mix in mixes]
    scores = [score_sections(bandish.score.performance("a"), each) for each in (found, *others)]
    assert np.mean([each.accuracies[1] for each in scores]) > 0.85  # one rendering swings by a fifth
    assert np.mean([each.everywhere for each in scores]) > 0.5
    solo, silence = found.sections[-2:]
    assert (solo.ratios, solo.name, solo.bpm) == ((0, 16, 16), "pakhawaj solo", pytest.approx(54, rel=0.04))
    assert (silence.ratios, silence.name, silence.bpm) == ((0, 0, 0), "silence", None)
    assert (found.sections[0].start, silence.end) == (0, 54)


def test_gain_and_device_change_nothing(bandish, found, device):
    quiet = avartan.segment(bandish.mix * 0.003, sample_rate=16000, device=device)
    assert [s.ratios for s in quiet.sections] == [s.ratios for s in found.sections]


def test_a_result_reads_back_the_same(found, tmp_path):
    write_json(tmp_path / "a.json", found)
    assert avartan.load_result(tmp_path / "a.json") == found


def test_a_stem_gives_its_own_ratio_alone(bandish):
    found = avartan.segment(bandish.accompaniment, sample_rate=16000, source="pakhawaj", bpm=54)
    assert [section.ratios for section in found.sections] == [(None, row[3], None) for row in PLAN]


@pytest.mark.parametrize("method", ["default", "seg1", "seg2+"])
def test_digital_silence_is_one_silent_section(method):
    (section,) = avartan.segment(np.zeros(48000), sample_rate=16000, method=method).sections
    assert (section.ratios, section.bpm, section.name) == ((0, 0, 0), None, "silence")


def test_a_network_without_a_class_for_silence_still_knows_it_from_a_rest():
    spectrograms = torch.full((2001, 40), -10.0)
    spectrograms[200:400] = spectrograms[1000:1500] = -90
    evidence = ratio_evidence(MultiFilterCNN(role="vocal", classes=[1, 2], widths=[4]).eval(), spectrograms)
    assert np.flatnonzero(evidence.best == 0).tolist() == list(range(20, 30))


def test_a_tempo_past_the_networks_falls_to_autocorrelation(caplog):
    clicks = np.zeros(16000 * 12)
    clicks[:: 16000 * 60 // 200] = 1
    found = avartan.segment(clicks, sample_rate=16000, source="pakhawaj", bpm_range=(150, 260))
    assert found.sections[0].bpm == pytest.approx(200, rel=0.01)
    assert "lay ratios and surface tempi may be off" in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"source": "drum"},
        {"method": "seg3"},
        {"tempo_method": "x"},
        {"bpm": 0},
        {"bpm": "fast"},
        {"bpm_range": (70, 40)},
        {"bpm_range": 50},
        {"bpm": 50, "bpm_range": (40, 60)},
    ],
)
def test_wrong_arguments_are_refused_before_reading(options):
    with pytest.raises(avartan.UsageError):
        avartan.segment("absent.wav", **options)


def test_the_real_clips_get_their_ratios(shared_data):
    right = 0
    for path in (clips := sorted((shared_data / "dhrupad").glob("*_[0-9]*.flac"))):
        source, ratio = path.stem.split("_")
        longest = max(avartan.segment(path, source=source).sections, key=lambda s: s.end - s.start)
        right += getattr(longest, "net" if source == "mix" else source) == int(ratio)
    assert len(clips) == 8 and right >= 6


def test_a_held_out_concert(shared_data):
    performances = read_dhrupad(shared_data / "layouts" / "dhrupad-bandish")
    real = next(performance for performance in performances if performance.name == "GB_Marwa_Choutal")
    renderer = DhrupadRenderer(sounds=[shared_data / "sounds"], part="held-out")
    bandish = renderer.render("test/held-out", seconds=300, onto=real)
    truth, found = bandish.score.performance("a"), avartan.segment(bandish.mix, sample_rate=16000)
    assert score_sections(truth, found).boundaries[1].f >= 0.7
    times, bpm = np.array(found.tempo_curve).T
    assert tempo_accuracies(truth, np.interp(np.arange(600) / 2, times, bpm))[0] > 0.8


def test_spleeters_stems_and_ours_agree_on_the_real_excerpt(shared_data):
    folder = shared_data / "dhrupad"
    ours = avartan.segment(
        load_audio(folder / "choutal_excerpt_mix.flac", sample_rate=16000), sample_rate=16000
    )
    theirs = avartan.segment(folder / "choutal_excerpt_spleeter_vocals.flac", source="vocal")
    assert ours.sections[0].vocal == theirs.sections[0].vocal
