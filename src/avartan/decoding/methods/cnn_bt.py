"""CNN-BT of Holzapfel and Grill (2016): the bar pointer model on the network's activations."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import BEAT_BINS, BINS_PER_BEAT, BinObservations
from avartan.decoding.dbn.state_space import cycle_states
from avartan.decoding.dbn.tempo_hypotheses import (
    beat_autocorrelation,
    cycles_around,
    informed_cycles,
    tempo_modes,
)
from avartan.decoding.dbn.transitions import RatioTransition
from avartan.decoding.dbn.viterbi import viterbi
from avartan.decoding.frames import windows_at
from avartan.decoding.postprocess.trim import active_frames
from avartan.decoding.taps.constraints import TappedObservations, check_path, honour_taps
from avartan.decoding.types import Beats, DecodeOptions

TEMPO_CHANGE_COST = 100.0


def decode_cnn_bt(batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
    """Return the beats of each recording's Viterbi path; none if its activations are flat."""
    beats, fps = options.tala.beats, batch[0].fps
    cycles = _tempo_states(batch, options)
    states = cycle_states(cycles, beats=beats)
    observations = BinObservations(batch, cycle_frames=cycles, beats=beats)
    paths = viterbi(
        states,
        RatioTransition(states.periods.to(batch[0].events.device), cost=TEMPO_CHANGE_COST),
        TappedObservations(observations, states=states, sams=options.sams, fps=fps),
    )
    active = torch.stack([active_frames(item, options.settings).any() for item in batch]).tolist()
    results = []
    for item, path, periods, is_active in zip(batch, paths, states.periods.numpy(), active, strict=True):
        check_path(path, options.sams, fps=fps)
        frames = _highest_in_bins(item.events[:, 0], path.starts, periods[path.tempi])
        found = honour_taps(
            Beats(frames / fps, path.positions + 1), options.sams, duration=item.duration, slack=np.inf
        )
        results.append(found.select((found.times >= 0) & (is_active or bool(options.sams))))
    return results


def _highest_in_bins(curve: Tensor, starts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return the highest frame in each beat's two bins (Eq. 4), which are long in slow music."""
    widths = torch.tensor(np.ceil(periods * BEAT_BINS / BINS_PER_BEAT).astype(np.int64))
    widest = int(widths.max())
    ahead = windows_at(curve, torch.tensor(starts, device=curve.device), radius=widest)[:, widest:]
    outside = (torch.arange(widest + 1) >= widths[:, None]).to(curve.device)
    return starts + ahead.masked_fill(outside, -1).argmax(1).cpu().numpy()


def _tempo_states(batch: Sequence[Activations], options: DecodeOptions) -> Tensor:
    """Return (recordings, tempi) frames a cycle; a recording with fewer tempi repeats its last."""
    beats, fps = options.tala.beats, batch[0].fps
    if options.bpm is not None:
        return torch.tensor(informed_cycles(options.bpm, beats=beats, fps=fps)).expand(len(batch), -1)
    bpm_range = options.bpm_range or options.tala.bpm_range
    acfs = torch.stack(
        [beat_autocorrelation(item.events[:, 0], fps=fps, bpm_range=bpm_range) for item in batch]
    )
    modes = [tempo_modes(acf, fps=fps, bpm_range=bpm_range) for acf in acfs.cpu().numpy()]
    cycles = [cycles_around(each, beats=beats, fps=fps, bpm_range=bpm_range) for each in modes]
    most = max(map(len, cycles))
    return torch.tensor(np.stack([np.pad(row, (0, most - len(row)), mode="edge") for row in cycles]))
