"""Observation models: log scores of beats and positions from a network's activations."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from avartan.activations import Activations
from avartan.decoding.frames import moving_median, padded_slice
from avartan.decoding.settings import DecoderSettings

BINS_PER_BEAT = 16  # 64 to a whole note, every tala being counted in quarter notes
BEAT_BINS = 2  # the bin of the beat and the one after it
EPSILON = 1e-6  # keeps Eq. 4 finite at activations of exactly 0 or 1


class BinObservations:
    """Eq. 4 of Holzapfel and Grill (2016), with each column of the bins-by-frames matrix normalised.

    With b and d the probabilities of a beat and a sam, a frame scores b·d in the first two bins of the sam,
    b·(1 - d) in the first two bins of another beat, and (1 - b)·(1 - d) elsewhere.

    Args:
        batch: recordings on one device.
        cycle_frames: (recordings, tempi) frames a cycle, M of Eq. 2.
        beats: beats in the cycle.
    """

    def __init__(self, batch: Sequence[Activations], *, cycle_frames: Tensor, beats: int) -> None:
        self.frames = [len(item.events) for item in batch]
        self._beats = beats
        logs = pad_sequence([self._log_rows(item.events) for item in batch])
        self._elsewhere = logs[..., 2]
        self._gains = logs[..., :2] - logs[..., 2:]

        bins = BINS_PER_BEAT * beats
        first_bins = BINS_PER_BEAT * torch.arange(beats)[:, None]
        first, stop = (
            ((first_bins + offset) * cycle_frames[:, None, :] + bins - 1) // bins for offset in (0, BEAT_BINS)
        )
        self._widest = int((stop - first).max())
        self._widths = (stop - first).to(logs.device)
        self._row_of_position = torch.arange(beats, device=logs.device).clamp(max=1)

    def _log_rows(self, events: Tensor) -> Tensor:
        beat, sam = events.clamp(EPSILON, 1 - EPSILON).unbind(-1)
        rows = torch.stack([beat * sam, beat * (1 - sam), (1 - beat) * (1 - sam)], dim=-1)
        counts = [BEAT_BINS, BEAT_BINS * (self._beats - 1), (BINS_PER_BEAT - BEAT_BINS) * self._beats]
        return (rows / (rows * rows.new_tensor(counts)).sum(-1, keepdim=True)).log()

    def at_start(self, start: int, stop: int) -> Tensor:
        gains = padded_slice(self._gains, start, stop + self._widest)
        sums = (gains.cumsum(0) - gains)[..., self._row_of_position]
        ahead = sums.unfold(0, self._widest + 1, 1)
        return ahead.gather(-1, self._widths.expand(stop - start, -1, -1, -1)) - ahead[..., :1]

    def per_frame(self, start: int, stop: int) -> Tensor:
        return padded_slice(self._elsewhere, start, stop)[..., None].expand(-1, -1, self._beats)


class PeakObservations:
    """The default method's observation model, which scores each beat by its activation peak.

    Against a frame with no beat, Eq. 4 gives a beat the logit of b, and a sam the logit of d on top. Here
    each is taken once, at its highest in a window centred on the beat, and is floored and biased. So a
    score depends neither on the frame rate nor on how wide the network draws its peaks. Every frame of a
    beat also scores the log probability of that beat's position, where the network gives one.

    Args:
        batch: recordings on one device, at one frame rate.
        window_radii: (tempi,) frames to either side of a beat that its window covers.
        tempo_costs: (tempi,) cost of one beat at each tempo.
        beats: beats in the cycle.
    """

    def __init__(
        self,
        batch: Sequence[Activations],
        *,
        window_radii: Tensor,
        tempo_costs: Tensor,
        beats: int,
        settings: DecoderSettings,
    ) -> None:
        self.frames = [len(item.events) for item in batch]
        self._beats = beats
        self._logits = pad_sequence(
            [event_scores(item, settings) for item in batch], padding_value=-torch.inf
        )
        self._positions = pad_sequence(
            [position_scores(item, beats=beats, settings=settings) for item in batch]
        )
        self._widest = int(window_radii.max())
        self._window_radii = window_radii.to(self._logits.device)
        self._tempo_costs = tempo_costs.to(self._logits)[:, None, None]

    def at_start(self, start: int, stop: int) -> Tensor:
        widest = self._widest
        logits = padded_slice(self._logits, start - widest, stop + widest, fill=-torch.inf)
        # Built with time last in memory, which is how the Viterbi keeps its scores.
        shifted = logits.permute(1, 2, 0).contiguous().unfold(2, stop - start, 1).permute(2, 0, 1, 3)
        within = torch.maximum(shifted[widest:], shifted[: widest + 1].flip(0))
        # A running maximum over the distance, by doubling, since MPS lacked `cummax`.
        for reach in (2**power for power in range(widest.bit_length())):
            within[reach:] = torch.maximum(within[reach:], within[:-reach])
        # A window that lies wholly outside the recording scores 0.
        beat, sam = within.nan_to_num(neginf=0.0)[self._window_radii].unbind(2)
        scores = (beat - self._tempo_costs)[:, :, None].repeat(1, 1, self._beats, 1)
        scores[:, :, 0] += sam
        return scores.transpose(0, 3)

    def per_frame(self, start: int, stop: int) -> Tensor:
        return padded_slice(self._positions, start, stop)


def beat_curve(activations: Activations) -> Tensor:
    """Return the (frames,) beat activation, raised to the sam activation wherever that is higher."""
    return torch.maximum(activations.events[:, 0], activations.events[:, 1])


def event_scores(activations: Activations, settings: DecoderSettings) -> Tensor:
    """Return (frames, 2) biased logits: the score of a beat on each frame, and what a sam adds to it."""
    curves = torch.stack([beat_curve(activations), activations.events[:, 1]])
    # If the background itself scored above 0, the best path would pack in as many beats as it could.
    background = moving_median(curves, width=max(1, round(settings.background_window * activations.fps)))
    most = -(settings.background_ratio * background).clamp(max=0.5).logit(EPSILON)
    biases = torch.minimum(curves.new_tensor([[settings.beat_bias], [settings.sam_bias]]), most)
    scores = curves.logit(settings.probability_floor) + biases
    return scores.T * curves.new_tensor([1.0, settings.sam_weight])


def position_scores(activations: Activations, *, beats: int, settings: DecoderSettings) -> Tensor:
    """Return (frames, beats) scores of each frame at each position; 0 if the network has no such output."""
    if activations.positions is None:
        return activations.events.new_zeros(1, 1).expand(len(activations.events), beats)
    floored = activations.positions.exp().clamp(min=settings.position_floor).log()
    return floored * (settings.position_weight / activations.fps)
