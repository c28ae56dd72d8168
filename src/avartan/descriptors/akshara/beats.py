"""Grouping of aksharas into beats."""

import numpy as np
from numpy.typing import NDArray

from avartan.descriptors.akshara.peaks import nearest
from avartan.descriptors.frames import Floats


def count_beats(
    aksharas: Floats, samas: Floats, *, per_beat: int, beats: int
) -> tuple[Floats, NDArray[np.int64]]:
    """Return the times and cycle positions of every `per_beat`-th akshara, restarting at each sama.

    The position is 0 (unknown) before the first sama, and after a full cycle that no sama ends: only
    detected samas have position 1.
    """
    starts = nearest(aksharas, samas)
    lead = aksharas[starts[0] % per_beat : starts[0] : per_beat] if len(samas) else aksharas[::per_beat]
    times, positions = [lead], [np.zeros(len(lead), dtype=np.int64)]
    # A beat within half a beat of the next sama is dropped.
    stops = [*(starts[1:] - per_beat // 2).clip(min=0), len(aksharas)]
    for sama, start, stop in zip(samas, starts, stops, strict=False):
        times.append(np.concatenate([[sama], aksharas[start + per_beat : stop : per_beat]]))
        counted = np.arange(1, len(times[-1]) + 1)
        positions.append(np.where(counted <= beats, counted, 0))
    return np.concatenate(times), np.concatenate(positions)
