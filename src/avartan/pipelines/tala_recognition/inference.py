"""Puts networks to work for recognition: one pass with no tala told, and passes over parts for each trial."""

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

DOUBT = 0.03  # the least that the network's guess can leave of a tala's chance
LEAST_SHARE = 0.003
UNKNOWN_RATIO = 0.5


@torch.inference_mode()
def collect_evidence(
    recogniser: RhythmNetwork,
    spectrogram: Tensor,
    *,
    predict_span: PredictSpan,
    request: DecodeOptions,
    front: Tensor | None = None,
) -> tuple[Activations, TalaEvidence]:
    """The activations with no tala told, and what they say of the request's tala and its rivals."""
    talas = (request.tala, *request.candidate_talas)
    whole, identities = recogniser.recognise(spectrogram, front=front)
    steps = step_means(identities, frames=round(STEP_SECONDS * whole.fps))
    guesses = likelihoods(talas, steps, known=recogniser.talas, shares=recogniser.tala_shares)
    return whole, TalaEvidence(
        talas, guesses, find_repetition(whole, request.settings), predict_span, request
    )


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
    """For each tala, the activations between two times, and the time at which they begin.

    With `context` they are just as a pass over the whole recording gives them; without, quicker.
    `front` is the network's `front_end` of all the `spectrogram`, if the caller has it.
    """
    fps, reach = network.features.fps, network.receptive_field * context
    first = max(int(start * fps) - reach, 0) // network.stride * network.stride
    stop = int(end * fps) + 1 + reach + 2 * network.input_padding
    heard = network.activations_per_tala(
        spectrogram[first:stop], talas, front=None if front is None else front[first:]
    )
    parts = [each.between(start - first / fps, end - first / fps) for each in heard]
    return [(replace(part, pulse=None), offset + first / fps) for part, offset in parts]


def likelihoods(
    talas: Sequence[Tala], steps: NDArray[np.float64], *, known: Sequence[str], shares: Sequence[float]
) -> NDArray[np.float64]:
    """(steps, talas) how much likelier than before each is, by the network's (steps, known) probabilities.

    Args:
        shares: of the known talas in the network's training, which is the prior in its probabilities.
    """
    prior = np.array(shares or np.full(len(known), 1 / len(known))) + LEAST_SHARE
    steps = (steps + 1e-6 * prior) / (steps + 1e-6 * prior).sum(1, keepdims=True)
    traditions = np.array([find_tala(name).tradition for name in known])
    kin = traditions[:, None] == np.array([tala.tradition for tala in talas])
    kin |= np.array([tala not in catalogue() for tala in talas]) | ~kin.any(0)  # a bare count may be anything
    own = np.array(known)[:, None] == np.array([tala.name for tala in talas])
    own &= (prior > LEAST_SHARE)[:, None]  # a tala that training never met is not known
    # A tala that the network does not know is about as likely as its tradition.
    members = np.where(own.any(0), own, kin)
    ratios = (steps @ members) / (prior @ members) * np.where(own.any(0), 1.0, UNKNOWN_RATIO)
    # The drums do not change in mid-concert, so all of it has a say in the tradition of each part.
    return (ratios + DOUBT) * np.sqrt((steps.mean(0) @ kin) / (prior @ kin) + DOUBT)
