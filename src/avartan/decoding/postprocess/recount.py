"""The default method's second pass: renumber the Viterbi's beats with the pooled sam evidence."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.postprocess.sam_pooling import pooled_positions
from avartan.decoding.postprocess.tempo import tempo_jumps
from avartan.decoding.types import Beats, DecodeOptions
from avartan.tala import find_tala

# A shorter segment lies within the network's receptive field, and gains nothing.
LEAST_CYCLES, LEAST_SECONDS = 4, 20.0
SHORTEST_HALVED_BEAT = 0.45  # seconds
_TEMPO_BEATS = 8
_Decode = Callable[[Sequence[Activations], DecodeOptions], list[Beats]]


def recount_beats(
    beats: Beats,
    activations: Activations,
    options: DecodeOptions,
    *,
    decode: _Decode,
    extra: Tensor | None = None,
) -> Beats:
    """Renumber each segment of steady tempo. `decode` is the first pass, which also tracks half beats.

    `extra` is (frames, beats in the cycle) further scores, in nats, of a beat that starts on each frame.
    """
    wanted = options.settings.restart_cost and options.settings.recount_cost
    if not wanted or activations.spectrogram is None or options.tala.beats < 2:
        return beats
    index = np.arange(len(beats.times))
    times: list[NDArray[np.float64]] = []
    positions, breaks = [], []
    for first, stop in pairwise([0, *tempo_jumps(beats.times), len(index)]):
        part = beats.select((index >= first) & (index < stop))
        if stop - first > LEAST_CYCLES * options.tala.beats and np.ptp(part.times) > LEAST_SECONDS:
            part = _pooled(part, activations, options, decode, extra)
        before = sum(map(len, times))
        breaks += [before + at for at in (0, *part.breaks) if at or first in beats.breaks]
        times.append(part.times)
        positions.append(part.positions)
    return Beats(np.concatenate(times), np.concatenate(positions), breaks=tuple(breaks))


def _pooled(
    beats: Beats, activations: Activations, options: DecodeOptions, decode: _Decode, extra: Tensor | None
) -> Beats:
    tala, period = options.tala, float(np.median(np.diff(beats.times)))
    # A line that starts half a beat late (eduppu) shifts the beats, but not a pulse at twice their tempo.
    division = 2 if tala.tradition == "carnatic" and period > SHORTEST_HALVED_BEAT else 1
    pulses = _half_beats(beats, activations, options, decode) if division == 2 else beats.times
    pulse_positions = pooled_positions(
        activations, pulses, beats=tala.beats, division=division, settings=options.settings, extra=extra
    )
    kept = np.flatnonzero(pulse_positions % division == 0)
    times, positions = pulses[kept], pulse_positions[kept] // division + 1
    # Beats that the first pass found too keep its times.
    nearest = beats.times[np.searchsorted((beats.times[1:] + beats.times[:-1]) / 2, times)]
    times = np.where(np.abs(nearest - times) < period / 8, nearest, times)
    broken = (np.diff(positions) % tala.beats != 1) | (np.diff(kept) != division)
    return Beats(times, positions, breaks=tuple((np.flatnonzero(broken) + 1).tolist()))


def _half_beats(
    beats: Beats, activations: Activations, options: DecodeOptions, decode: _Decode
) -> NDArray[np.float64]:
    """Return the times of a pulse at twice the tempo of `beats`, from the first of them to the last."""
    tempi = 2 * 60 * _TEMPO_BEATS / (beats.times[_TEMPO_BEATS:] - beats.times[:-_TEMPO_BEATS])
    slowest, fastest = np.quantile(tempi, [0.02, 0.98]) * [0.92, 1.08]
    margin = 30 / fastest  # half a pulse
    part, offset = activations.between(beats.times[0] - margin, beats.times[-1] + margin)
    plain = replace(options.settings, sam_weight=0.0, restart_cost=0.0, silence_threshold=0.0)
    pulse = DecodeOptions(tala=find_tala("1"), bpm_range=(slowest, fastest), settings=plain)
    return decode([replace(part, positions=None)], pulse)[0].times + offset
