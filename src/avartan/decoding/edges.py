"""The first and the last beat of a stretch with a pulse, whose edges a network knows only roughly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.confidence import backing
from avartan.decoding.request import TAP_TOLERANCE, Beats

SPAN_MARGIN = 2.0  # seconds outside a stretch in which beats are still sought
DOUBTFUL_SECONDS = 15.0  # inside it
CLEAR_BEAT = 0.25  # a beat with a higher activation speaks for itself
PULSE_WEIGHT = 0.1  # of a second of the pulse's logit, against a beat's activation


def trim_edges(
    beats: Beats,
    activations: Activations,
    *,
    whole: Activations,
    offset: float,
    span: tuple[float, float],
    sams: Sequence[float],
) -> Beats:
    """Drop the beats at either end of `span` that neither their peaks nor the pulse output bear out.

    Args:
        beats, activations: of a part that starts `offset` seconds into the `whole` recording.
        span, sams: in seconds of the whole. An end of the recording is no edge, and taps are kept.
    """
    if len(beats.times) < 2 or whole.pulse is None:
        return beats
    times = beats.times + offset
    frames = np.rint(times * whole.fps).astype(np.int64).clip(max=len(whole.pulse) - 1)
    pulse = whole.pulse[frames].logit(0.05).cpu().numpy()
    worth = (
        backing(beats, activations).beat - CLEAR_BEAT + PULSE_WEIGHT * pulse * np.gradient(times).clip(max=1)
    )
    latest = min([span[0] + DOUBTFUL_SECONDS, *(sam - TAP_TOLERANCE for sam in sams if sam >= span[0])])
    earliest = max([span[1] - DOUBTFUL_SECONDS, *(sam + TAP_TOLERANCE for sam in sams if sam <= span[1])])
    first = _worthless(worth[times < latest]) if span[0] > 0 else 0
    last = len(times) - (_worthless(worth[times > earliest][::-1]) if span[1] < whole.duration else 0)
    index = np.arange(len(times))
    return beats.select((index >= first) & (index < last))


def _worthless(worth: NDArray[np.float64]) -> int:
    """How many to drop from the front to leave the most."""
    return int(np.concatenate([[0], worth.cumsum()]).argmin())
