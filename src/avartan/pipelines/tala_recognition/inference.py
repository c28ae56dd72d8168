"""Network inference for tala recognition.

One unconditioned pass over the recording, then one conditioned pass over an excerpt for each candidate tala.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.structure.pulse_segments import step_means
from avartan.decoding.structure.self_similarity import find_repetition
from avartan.decoding.types import DecodeOptions
from avartan.networks.base import RhythmNetwork
from avartan.pipelines.tala_recognition.scoring import STEP_SECONDS, PredictSpan, TalaEvidence
from avartan.tala import Tala, catalogue, find_tala

RATIO_FLOOR = 0.03  # added to each likelihood ratio, so that the network alone rules out no tala
LEAST_SHARE = 0.003
UNKNOWN_RATIO = 0.5  # for a tala that the network was not trained on


@torch.inference_mode()
def collect_evidence(
    recogniser: RhythmNetwork,
    spectrogram: Tensor,
    *,
    predict_span: PredictSpan,
    options: DecodeOptions,
    front: Tensor | None = None,
) -> tuple[Activations, TalaEvidence]:
    """Return the unconditioned activations, and the evidence for each of the candidate talas."""
    talas = (options.tala, *options.candidate_talas)
    whole, tala_probabilities = recogniser.recognise(spectrogram, front=front)
    steps = step_means(tala_probabilities, frames=round(STEP_SECONDS * whole.fps))
    ratios = likelihood_ratios(talas, steps, known=recogniser.talas, shares=recogniser.tala_shares)
    return whole, TalaEvidence(talas, ratios, find_repetition(whole, options.settings), predict_span, options)


def predict_span(
    network: RhythmNetwork,
    spectrogram: Tensor,
    talas: Sequence[Tala],
    start: float,
    end: float,
    *,
    context: bool = True,
    front: Tensor | None = None,
) -> list[tuple[Activations, float]]:
    """Return, for each tala, the conditioned activations between two times and the time of their first frame.

    With `context` they equal those of a pass over the whole recording; without, they are quicker to compute.
    `front` is the network's `front_end` of the whole `spectrogram`, if the caller has it.
    """
    fps, margin = network.features.fps, network.receptive_field * context
    first = max(int(start * fps) - margin, 0) // network.stride * network.stride
    stop = int(end * fps) + 1 + margin + 2 * network.input_padding
    outputs = network.activations_per_tala(
        spectrogram[first:stop], talas, front=None if front is None else front[first:]
    )
    parts = [each.between(start - first / fps, end - first / fps) for each in outputs]
    return [(replace(part, pulse=None), offset + first / fps) for part, offset in parts]


def likelihood_ratios(
    talas: Sequence[Tala], steps: NDArray[np.float64], *, known: Sequence[str], shares: Sequence[float]
) -> NDArray[np.float64]:
    """Return (steps, talas) posterior-to-prior ratios from the network's (steps, known) probabilities.

    Args:
        shares: Each known tala's share of the training data, which is the prior in those probabilities.
    """
    prior = np.array(shares or np.full(len(known), 1 / len(known))) + LEAST_SHARE
    steps = (steps + 1e-6 * prior) / (steps + 1e-6 * prior).sum(1, keepdims=True)
    traditions = np.array([find_tala(name).tradition for name in known])
    same_tradition = traditions[:, None] == np.array([tala.tradition for tala in talas])
    bare_counts = np.array([tala not in catalogue() for tala in talas])  # these may be of any tradition
    same_tradition |= bare_counts | ~same_tradition.any(0)
    same_tala = np.array(known)[:, None] == np.array([tala.name for tala in talas])
    same_tala &= (prior > LEAST_SHARE)[:, None]  # a tala absent from the training data is not known
    # A tala that the network does not know is about as likely as its tradition.
    members = np.where(same_tala.any(0), same_tala, same_tradition)
    ratios = (steps @ members) / (prior @ members) * np.where(same_tala.any(0), 1.0, UNKNOWN_RATIO)
    # The drums do not change in mid-concert, so the tradition is judged on the whole recording.
    return (ratios + RATIO_FLOOR) * np.sqrt(
        (steps.mean(0) @ same_tradition) / (prior @ same_tradition) + RATIO_FLOOR
    )
