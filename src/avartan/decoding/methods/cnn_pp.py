"""CNN-PP of Holzapfel and Grill (2016): peaks of the two outputs, with no model of meter."""

from collections.abc import Sequence

import numpy as np

from avartan.activations import Activations
from avartan.decoding.peaks import pick_peaks
from avartan.decoding.types import Beats, DecodeOptions
from avartan.errors import UsageError


def decode_cnn_pp(batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
    """Return the picked beats, numbered from each picked sam. The tempo is not used.

    The position is 0 before the first sam, and once the count has passed the length of the cycle.
    """
    if options.sams:
        raise UsageError("cnn-pp has no model of the cycle to hold to a tapped sam: choose another method")
    return [_decode(item, options) for item in batch]


def _decode(activations: Activations, options: DecodeOptions) -> Beats:
    settings, fps = options.settings, activations.fps
    beat_curve, sam_curve = activations.events.unbind(1)
    beats = pick_peaks(beat_curve, fps=fps, threshold=settings.beat_threshold, settings=settings)
    sams = pick_peaks(sam_curve, fps=fps, threshold=settings.sam_threshold, settings=settings)

    # A sam is a beat: it replaces a picked beat beside it, or else joins them.
    fenced = np.concatenate([[-np.inf], sams, [np.inf]])
    after = np.searchsorted(fenced, beats)
    distance = np.minimum(fenced[after] - beats, beats - fenced[after - 1])
    times = np.union1d(beats[distance > settings.peak_distance], sams)

    index = np.arange(len(times))
    last_sam = np.maximum.accumulate(np.where(np.isin(times, sams), index, -1))
    counts = index - last_sam + 1
    return Beats(times, np.where((last_sam >= 0) & (counts <= options.tala.beats), counts, 0))
