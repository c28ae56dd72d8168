"""State spaces of the bar pointer model: the tempi, and the lengths in frames of a beat at each."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class StateSpace:
    """The states of a batch. A state is a beat: its first frame, its position in the cycle and its tempo.

    The tensors are small and stay on the CPU. Their first axis has size 1 if the recordings of a batch
    share their tempi.

    Attributes:
        periods: (recordings, tempi) frames a beat, ascending.
        lengths: (recordings, beats in the cycle, tempi, choices) whole frames that a beat may last.
        length_costs: (choices, tempi) cost in nats of each choice of length; the first choice is free.
    """

    periods: Tensor
    lengths: Tensor
    length_costs: Tensor


def cycle_states(cycle_frames: Tensor, *, beats: int) -> StateSpace:
    """Return Holzapfel and Grill's (2016) states: a tempo is a whole number M of frames a cycle (Eq. 2).

    Args:
        cycle_frames: (recordings, tempi) values of M, none below `beats`.
        beats: beats in the cycle. Beat p starts on the first frame at or after p·M / beats.
    """
    starts = torch.arange(beats + 1)[:, None] * cycle_frames[:, None, :]
    starts = (starts + beats - 1) // beats
    return StateSpace(
        periods=cycle_frames / beats,
        lengths=starts.diff(dim=1)[..., None],
        length_costs=torch.zeros(1, cycle_frames.shape[1]),
    )


def slipping_states(periods: Tensor, *, beats: int, slip: float, slip_cost: float | Tensor) -> StateSpace:
    """Return states in which a beat may also slip: run a little short or long, and keep its tempo.

    A true period seldom lies on the grid. Without slips a path could follow it only by changing tempo
    back and forth, and at 7 frames a beat each change is one of 14%.

    Args:
        periods: (tempi,) whole frames a beat, ascending.
        beats: beats in the cycle.
        slip: as for `slip_frames`.
        slip_cost: cost in nats of a beat that slips, or (tempi,) such costs.
    """
    slips = slip_frames(periods, slip=slip)
    # The shortest beat sets the Viterbi's block size, so the fastest tempo does not slip below itself.
    short = (periods - slips).clamp(min=int(periods[0]))
    lengths = torch.stack([periods, short, periods + slips], dim=-1)
    return StateSpace(
        periods=periods[None].float(),
        lengths=lengths.expand(1, beats, -1, -1),
        length_costs=torch.tensor([[0.0], [1.0], [1.0]]) * slip_cost * torch.ones(len(periods)),
    )


def slip_frames(periods: Tensor, *, slip: float) -> Tensor:
    """Return (tempi,) whole frames of a slip: the share `slip` of the period, or at least the grid's step."""
    steps = periods.diff(prepend=periods[:1] - 1)
    return torch.maximum(steps, (periods * slip).round().long())


def period_grid(shortest: float, longest: float, *, tempi: int) -> Tensor:
    """Return whole periods from `shortest` to `longest` frames: all of them, or `tempi` log-spaced ones.

    Where log spacing would step less than a frame, the grid takes every frame, and spreads the rest.
    """
    first = max(1, int(shortest))
    last = max(first, -int(-longest // 1))
    periods = [first]
    while periods[-1] < last:
        ratio = (last / periods[-1]) ** (1 / (tempi - len(periods)))
        periods.append(max(periods[-1] + 1, round(periods[-1] * ratio)))
    return torch.tensor(periods)
