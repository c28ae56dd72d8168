"""Beat-synchronous templates, learnt from pinned beats and matched at every frame.

A beat's patch is the level and the flux of a few bands in each of its parts. The template of a position in
the cycle is the mean patch of its pinned beats. How far a match counts is estimated from how well each pinned
beat matches the template of the others, so music that does not repeat gets no weight.
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import normalize, pad, softplus

from avartan.activations import Activations
from avartan.decoding.pins.runs import pinned_periods
from avartan.decoding.pins.types import Pins
from avartan.decoding.structure.beat_features import EARLY_SECONDS, band_levels

PARTS, BANDS = 8, 16
MEAN_SECONDS = 4.0  # levels are relative to their mean over this long
MOST_SCORE, LEAST_SCORE = 6.0, -1.5  # nats a beat; music varies, so a mismatch says less than a match
MOST_SEPARATION = 4.0  # standard deviations
COMMON_WEIGHT = 0.5  # of the template of all beats, which partly repeats those of the positions
_BLOCK_FRAMES = 2048
_BACKGROUND_FRAMES = 512


class Examples(NamedTuple):
    """Beats to learn from: their times and lengths in seconds, and their positions from 0."""

    times: NDArray[np.float64]
    lengths: NDArray[np.float64]
    positions: NDArray[np.int64]


class Patches:
    """Cuts the patch of a beat of any length, at any time, out of a recording's spectrogram."""

    def __init__(self, spectrogram: Tensor, fps: float) -> None:
        levels = band_levels(spectrogram, bands=BANDS)
        flux = levels.diff(dim=0, prepend=levels[:1]).clamp_(min=0)
        curves = torch.cat([levels, flux], dim=1)
        curves = curves - _moving_mean(curves, width=round(MEAN_SECONDS * fps))
        scales = curves.view(len(curves), 2, -1).square().mean(dim=(0, 2)).sqrt().clamp(min=1e-3)
        # The curves have no mean, so their running sums stay small enough for float32.
        self._sums = pad((curves / scales.repeat_interleave(levels.shape[1])).cumsum(0), (0, 0, 1, 0))
        self.fps, self.frames = fps, len(curves)

    def at(self, times: NDArray[np.float64], lengths: NDArray[np.float64]) -> Tensor:
        """Return (times, features) unit vectors."""
        edges = times[:, None] - EARLY_SECONDS + lengths[:, None] * np.linspace(0, 1, PARTS + 1)
        frames = np.rint(edges * self.fps + 0.5).clip(0, self.frames).astype(np.int64)
        sums = self._sums.index_select(0, torch.tensor(frames.ravel(), device=self._sums.device))
        return normalize(sums.view(len(times), PARTS + 1, -1).diff(dim=1).flatten(1), eps=1e-3)


class Templates(NamedTuple):
    """(positions, features) weights that score a patch in standard deviations of a random match.

    Attributes:
        separation: What a beat scores, in those units, with the template of its own position.
    """

    weights: Tensor
    separation: float

    def scores(self, patches: Tensor) -> Tensor:
        """Return (patches, positions) bounded log likelihood ratios, in nats."""
        separation = min(self.separation, MOST_SEPARATION)
        ratios = separation * (patches @ self.weights.T - separation / 2)
        bounded = softplus(ratios - LEAST_SCORE).add_(LEAST_SCORE).clamp_(max=MOST_SCORE)
        return bounded * self.weights.any(1)


def learn_templates(patches: Patches, examples: Examples, *, cycle: int) -> Templates | None:
    """Return the templates of these beats; None if they do not tell the beats from other frames."""
    repeated = np.bincount(examples.positions)[examples.positions] > 1
    if not repeated.any():
        return None
    own = patches.at(examples.times, examples.lengths)
    positions = torch.tensor(examples.positions, device=own.device)
    sums = own.new_zeros(cycle, own.shape[1]).index_add_(0, positions, own)
    # Random frames near the examples, at the same tempo.
    rng = np.random.default_rng(0)
    picked = rng.integers(len(own), size=_BACKGROUND_FRAMES)
    lengths = examples.lengths[picked]
    times = examples.times[picked] + lengths * rng.uniform(-cycle, cycle, len(picked))
    background = patches.at(times % (patches.frames / patches.fps), lengths)
    spreads = (background @ normalize(sums).T).square().mean(0).sqrt().clamp(min=0.02)

    held_out = ((own * normalize(sums[positions] - own)).sum(1) / spreads[positions]).cpu().numpy()[repeated]
    separation = float(held_out.mean() - held_out.std() / len(held_out) ** 0.5)  # less its standard error
    return Templates(normalize(sums) / spreads[:, None], separation) if separation > 0 else None


def template_scores(
    item: Activations, examples: Examples, periods: NDArray[np.float64], *, cycle: int
) -> Tensor:
    """Return (frames, cycle) scores of a beat that starts on each frame, and lasts its `periods`.

    They sum a template for each position and one for all beats, which finds the beat where no cycle repeats.
    """
    scores = item.events.new_zeros(len(periods), cycle)
    if item.spectrogram is None or not len(examples.times):
        return scores
    patches = Patches(item.spectrogram, item.fps)
    common = learn_templates(patches, examples._replace(positions=0 * examples.positions), cycle=1)
    by_position = learn_templates(patches, examples, cycle=cycle) if cycle > 1 else None
    times = np.arange(len(periods)) / item.fps
    learnt = [(each, weight) for each, weight in ((common, COMMON_WEIGHT), (by_position, 1.0)) if each]
    for first in range(0, len(times), _BLOCK_FRAMES) if learnt else ():
        block = slice(first, first + _BLOCK_FRAMES)
        found = patches.at(times[block], periods[block])
        for templates, weight in learnt:
            scores[block] += weight * templates.scores(found)
    return scores


def pinned_examples(pins: Pins, linked: NDArray[np.bool_], *, cycle: int) -> Examples:
    """Return the pins of steady runs. If none has a position, they are numbered from the first."""
    periods = pinned_periods(pins, linked)
    usable = ~np.isnan(periods)
    positions = np.arange(len(pins)) % cycle
    if pins.positions[usable].any():
        usable, positions = usable & (pins.positions > 0), pins.positions - 1
    lengths = np.where(np.append(linked, False), np.diff(pins.times, append=0), periods)
    return Examples(pins.times[usable], lengths[usable], positions[usable])


def _moving_mean(curves: Tensor, *, width: int) -> Tensor:
    """Return the mean of the `width` rows around each row of (frames, curves), or of as many as there are."""
    centred = curves - curves.mean(0)
    sums = pad(centred.cumsum(0), (0, 0, 1, 0))
    rows = torch.arange(len(curves), device=curves.device)
    first, stop = (rows - width // 2).clamp(min=0), (rows + width // 2 + 1).clamp(max=len(curves))
    return curves.mean(0) + (sums[stop] - sums[first]) / (stop - first)[:, None]
