import numpy as np

from avartan.evaluation.metrics.beats import score_beats
from avartan.io.audio import write_audio
from avartan.networks.weights import load_weights, shipped_weights
from avartan.synthesis.concert import Renderer
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.data.pseudo_labels import PseudoLabelSource


def test_pseudo_labelling_keeps_what_the_network_is_sure_of(tmp_path):
    concert = Renderer(talas={"jhaptal": 1}, seconds=25, bpm_range=(100, 140), pulseless=0).render("demo")
    write_audio(tmp_path / "audio" / "music.wav", concert.mix, concert.sample_rate)
    write_audio(tmp_path / "audio" / "silence.wav", np.zeros(80000), 16000)
    weights = load_weights(shipped_weights())
    source = PseudoLabelSource(str(tmp_path / "audio"), ["rupak", "jhaptal"], settings=weights.decoder)
    cache = FeatureCache(tmp_path / "cache", weights.network)
    (recording,) = source.recordings("train", cache)
    assert (recording.name, recording.tala) == ("music", "jhaptal")
    annotation = recording.annotation
    assert score_beats(concert.annotation, annotation.times, annotation.positions).sam_f > 85
    assert source.recordings("val", cache) == []
