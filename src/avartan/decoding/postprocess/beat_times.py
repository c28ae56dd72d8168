"""Refine a path's whole frames to beat times on the peaks of the activations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve, position_scores
from avartan.decoding.dbn.viterbi import Path
from avartan.decoding.frames import windows_at
from avartan.decoding.postprocess.smoothing import smooth
from avartan.decoding.postprocess.trim import STRONG_BEAT
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.types import Beats

PEAK_RADIUS_SECONDS = 0.04  # a whole peak of the network, and none of the next at 500 beats a minute
MAX_SHIFT = 0.45  # of the gap to a neighbour, so that beats keep their order
DISTANCE_COST = 0.5  # nats
PATH_WEIGHT = 1e-6
SEARCH_SHARE = 0.1  # of a beat: a cell and a half
# The standard deviation of the mean shift's window, and its limit as a share of a beat.
MEAN_SHIFT_SECONDS, MEAN_SHIFT_SHARE = 0.05, 0.2
MEAN_SHIFT_POWER = 3  # so that a peak outweighs its background

Floats = NDArray[np.float64]


def refine_times(
    activations: Activations,
    path: Path,
    *,
    periods: NDArray[np.int64],
    radii: NDArray[np.int64],
    beats: int,
    settings: DecoderSettings,
    mean_shift_rounds: int = 0,
    sams: Sequence[float] = (),
) -> NDArray[np.float64]:
    """Return the seconds of each beat of `path`; the first is negative if it began before the recording.

    A beat with a strong peak moves to the peak's centre. The weaker its peak and the faster the music,
    the more a beat keeps in step with its neighbours instead.

    Args:
        periods: frames a beat at each beat's tempo.
        radii: frames to either side of each beat in which its peak is sought.
        beats: beats in the cycle.
        mean_shift_rounds: rounds of moving each beat to the local centroid of the activations. Which of two
            weak peaks the path takes can turn on a codec's noise; these rounds undo that choice.
        sams: tapped seconds. Where its sam has no clear peak, a tap counts as one of full height.
    """
    peaks = _best_frames(activations, path, radii=radii, beats=beats, settings=settings)
    radius = max(1, round(PEAK_RADIUS_SECONDS * activations.fps))
    curve = beat_curve(activations)
    fractions, heights = _measure_peaks(curve, peaks, radius=radius)
    shifts = peaks.cpu().numpy() - path.starts + fractions.cpu().numpy()

    # The change from one beat's length to the next is expected to be small, unless the path's tempo jumps.
    # Beats longer than a second are too far apart to be felt as a pulse, and vary more.
    variation = settings.beat_variation * np.maximum(periods[1:-1] / activations.fps, 1)
    expected = variation * periods[1:-1] + np.abs(np.diff(periods[:-1])).clip(min=1) - 1
    stiffness = (settings.peak_scatter * activations.fps / expected) ** 2
    for beat in path.restarts:
        stiffness[max(beat - 2, 0) : beat] = 0

    taps = _taps_by_beat(path, np.asarray(sams, dtype=float) * activations.fps)

    def smoothed(frames: NDArray[Any], shifts: Floats, heights: Floats) -> Floats:
        """Pull each beat to its peak in proportion to that peak's height, and faintly to where it was."""
        by_tap = ~np.isnan(taps) & (heights < STRONG_BEAT)
        shifts, heights = np.where(by_tap, taps - frames, shifts), np.where(by_tap, 1.0, heights)
        weights = (heights - settings.support_threshold).clip(min=0) ** 2
        targets = frames + shifts * (weights / (weights + PATH_WEIGHT))
        return smooth(targets, weights=weights + PATH_WEIGHT, stiffness=stiffness)

    frames = smoothed(path.starts, shifts, heights.cpu().numpy().astype(float))
    if mean_shift_rounds:
        on_host = curve.cpu().numpy().astype(float)
        widths = np.minimum(MEAN_SHIFT_SECONDS * activations.fps, MEAN_SHIFT_SHARE * periods).clip(min=0.8)
        for _ in range(mean_shift_rounds):
            frames = smoothed(frames, *_mean_shifts(on_host, frames, widths=widths))
    room = MAX_SHIFT * np.diff(path.starts, prepend=-np.inf, append=np.inf)
    return frames.clip(path.starts - room[:-1], path.starts + room[1:]) / activations.fps


def refine_beats(activations: Activations, beats: Beats, *, cycle: int, settings: DecoderSettings) -> Beats:
    """As `refine_times`, for beats that a decoder gave in seconds. `cycle` is the beats in the cycle."""
    starts = np.rint(beats.times * activations.fps).astype(np.int64)
    lengths = np.diff(starts)
    if not len(lengths) or lengths.min() < 1:
        return beats
    # The decoder's unevenness is noise here, and no change of tempo.
    uneven = np.append(lengths, lengths[-1]).astype(float)
    even = smooth(uneven, weights=np.ones(len(uneven)), stiffness=np.full(len(uneven) - 2, 100.0))
    periods = np.rint(even).astype(np.int64).clip(min=1)
    path = Path(starts, beats.positions - 1, np.zeros_like(starts), 0.0)
    radii = np.ceil(SEARCH_SHARE * periods).astype(np.int64).clip(min=2)
    times = refine_times(activations, path, periods=periods, radii=radii, beats=cycle, settings=settings)
    return Beats(times, beats.positions, beats.tala)


def _taps_by_beat(path: Path, taps: Floats) -> Floats:
    """Return (beats,) the frame of the tap at each beat, or NaN."""
    by_beat, sams = np.full(len(path.starts), np.nan), np.flatnonzero(path.positions == 0)
    if len(sams):
        by_beat[sams[np.abs(path.starts[sams] - taps[:, None]).argmin(1)]] = taps
    return by_beat


def _best_frames(
    activations: Activations, path: Path, *, radii: NDArray[np.int64], beats: int, settings: DecoderSettings
) -> Tensor:
    """Return the frame near each beat that scores best as its start."""
    curve = beat_curve(activations)
    starts, positions, limits = (
        torch.tensor(a, device=curve.device) for a in (path.starts, path.positions, radii)
    )
    widest = int(radii.max())
    offsets = torch.arange(-widest, widest + 1, device=curve.device)
    scores = windows_at(curve, starts, radius=widest).logit(settings.probability_floor)

    # Starting a beat later hands frames from it to the beat before.
    frames = (starts[:, None] + offsets).clamp(0, len(curve) - 1)
    by_position = position_scores(activations, beats=beats, settings=settings)
    gains = by_position[frames, (positions[:, None] - 1) % beats] - by_position[frames, positions[:, None]]
    scores += gains.cumsum(1) - gains

    # A small cost for distance picks the nearer of two similar peaks.
    distance = offsets.abs() / limits[:, None]
    scores = (scores - DISTANCE_COST * distance**2).masked_fill(distance > 1, -torch.inf)
    return starts + offsets[scores.argmax(1)]


def _measure_peaks(curve: Tensor, peaks: Tensor, *, radius: int) -> tuple[Tensor, Tensor]:
    """Return each peak's centre, in frames from `peaks`, and its height above its surroundings.

    The centre is the centroid of the upper part, which suits flat tops as well as pointed ones.
    """
    around = peaks[:, None] + torch.arange(-2 * radius, 2 * radius + 1, device=curve.device)
    base = curve[around.clamp(0, len(curve) - 1)].amin(1, keepdim=True)
    rise = windows_at(curve, peaks, radius=radius) - base
    weights = (rise - rise.amax(1, keepdim=True) / 3).clamp(min=0)
    offsets = torch.arange(-radius, radius + 1, device=curve.device)
    return (weights * offsets).sum(1) / weights.sum(1).clamp(min=1e-12), rise[:, radius]


def _mean_shifts(curve: Floats, centres: Floats, *, widths: Floats) -> tuple[Floats, Floats]:
    """Return the frames from each centre to the centroid under a Gaussian window, and the height there."""
    reach = int(np.ceil(3 * widths.max())) + 1
    frames = np.rint(centres).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    values = curve[frames.clip(0, len(curve) - 1)] * ((frames >= 0) & (frames < len(curve)))
    offsets = frames - centres[:, None]
    window = np.exp(-0.5 * (offsets / widths[:, None]) ** 2)
    weights = window * values**MEAN_SHIFT_POWER
    weights /= weights.sum(1, keepdims=True) + 1e-12
    # Seen through the window, or a beat with no peak would be pulled to its neighbour's.
    return (weights * offsets).sum(1), (weights * values * window).sum(1)
