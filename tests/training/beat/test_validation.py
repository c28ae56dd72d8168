import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.peaks import pick_peaks
from avartan.decoding.settings import DecoderSettings
from avartan.io.annotations import Annotation
from avartan.training.beat.validation import tune_peak_thresholds


@pytest.mark.parametrize(("annotated", "gaps"), [([1, 2, 3, 4], ()), ([1, 2, 3, 29], ((3.0, 29.0),))])
def test_thresholds_ignore_picks_where_nothing_is_annotated(annotated, gaps):
    """Only the first beat is strong. Counting the many unannotated weak ones, it alone would be picked."""
    curve = torch.zeros(3000)
    curve[100::100], curve[100] = 0.3, 0.9
    activations = Activations(torch.stack([curve, curve], 1), 100)
    annotation = Annotation(np.array(annotated, dtype=float), np.ones(4, dtype=np.int64), gaps=gaps)
    tuned = tune_peak_thresholds([(activations, annotation)], DecoderSettings())
    for threshold in (tuned.beat_threshold, tuned.sam_threshold):
        assert set(annotated) <= set(pick_peaks(curve, fps=100, threshold=threshold, settings=tuned))
