"""How far the activations bear out a sequence of beats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.frames import windows_at
from avartan.decoding.peaks import local_maxima
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.types import TAP_TOLERANCE, Beats
from avartan.features.spectrogram import SILENCE_DB

TOLERANCE_SECONDS = 0.05
_SILENT_DB = SILENCE_DB + 1
# A recording that is cut on a stroke has half of that beat's peak, which may put the beat this far before it.
EARLY_SECONDS = 0.025


def live_frames(activations: Activations, settings: DecoderSettings) -> Tensor:
    """(frames,) True where the beat activation rises clear of the recording's lowest, and there is sound."""
    curve = beat_curve(activations)
    live = curve > curve.min() + settings.silence_threshold
    # A network that expects a beat marks it in digital silence too.
    return live if activations.spectrogram is None else live & (activations.spectrogram.amax(1) > _SILENT_DB)


def drop_dead_ends(
    beats: Beats, activations: Activations, settings: DecoderSettings, *, sams: Sequence[float] = ()
) -> Beats:
    """Drop the beats before the first live frame or tapped sam, and after the last.

    Any live frame counts, on a beat or off it, so that weak music keeps its beats.
    """
    live = np.flatnonzero(live_frames(activations, settings).cpu().numpy()) / activations.fps
    taps = np.asarray(sams, dtype=float)
    live = np.concatenate([live, taps - TAP_TOLERANCE, taps + TAP_TOLERANCE])
    first, last = live.min(initial=np.inf), live.max(initial=-np.inf)
    times = np.where(beats.times > -EARLY_SECONDS, beats.times.clip(min=0), beats.times)
    beats = replace(beats, times=times)
    return beats.select((times >= max(0.0, first - TOLERANCE_SECONDS)) & (times <= last + TOLERANCE_SECONDS))


def confidence(beats: Beats, activations: Activations) -> float:
    """The mean, over beats and sams, of a soft F-measure against the peaks of the activations.

    It is 1 if every beat lies on a peak of height 1 and there is no other peak. Weak peaks, beats with no
    peak and peaks with no beat all lower it. It is not a calibrated probability.
    """
    levels = [(beat_curve(activations), beats.times)]
    if (sams := beats.times[beats.positions == 1]).size:
        levels.append((activations.events[:, 1], sams))
    return float(np.mean([_soft_f_measure(curve, times, activations.fps) for curve, times in levels]))


def _soft_f_measure(curve: Tensor, times: NDArray[np.float64], fps: float) -> float:
    radius = max(1, round(TOLERANCE_SECONDS * fps))
    peaks = curve * local_maxima(curve, radius=radius)
    centres = torch.tensor(np.rint(times * fps).astype(np.int64), device=curve.device)
    hits = windows_at(peaks, centres, radius=radius).amax(1).sum()
    return min(1.0, float(2 * hits / (len(times) + peaks.sum())))
