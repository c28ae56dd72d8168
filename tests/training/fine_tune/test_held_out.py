from pathlib import Path

import numpy as np
import pytest

from avartan.corpora import Clip
from avartan.io.annotations import Annotation
from avartan.training.fine_tune.held_out import HeldOutFolds, cut_into_stretches


def clip(name, times, *, audio=None, span=None):
    annotation = Annotation(np.array(times, dtype=float), np.arange(len(times)) % 8 + 1)
    audio = Path(audio or name)
    return Clip(name, audio, audio, "adi", None, None, audio.name, span=span, marks=annotation)


@pytest.mark.parametrize(
    "beats, count, expected", [(11, 2, 1), (12, 2, 2), (25, 2, 2), (19, 5, 3), (65, 3, 3)]
)
def test_stretches_share_no_audio_and_lose_no_beat(beats, count, expected):
    whole = clip("kriti", 100 + np.arange(beats), span=(40.0, 300.0))
    stretches = cut_into_stretches(whole, count)
    edges = [edge for each in stretches for edge in each.span]
    assert len({each.name for each in stretches}) == expected
    assert edges == sorted(edges) and edges[1:-1:2] == edges[2::2] and (edges[0], edges[-1]) == whole.span
    times = [each.excerpt_annotation().times + each.span[0] for each in stretches]
    assert np.allclose(np.concatenate(times), whole.marks.times) and min(map(len, times)) >= 6


def test_a_stretch_starts_on_a_sam():
    _, second = cut_into_stretches(clip("kriti", np.arange(27)), 2)
    assert second.excerpt_annotation().positions[0] == 1


def test_an_alap_goes_with_its_recording_or_is_always_trained_on():
    clips = [clip("a", range(9)), clip("b", range(9)), clip("alap of a", [], audio="a"), clip("alap", [])]
    folds = HeldOutFolds(folds=5, val=0)
    assert folds.fold_count(clips) == 2
    for fold in range(2):
        a, b, alap_of_a, alap = folds.divide(clips, fold=fold)
        assert a == alap_of_a != b and alap == "train"
