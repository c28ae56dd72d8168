"""Puts networks to work for recognition: one pass with no tala told, and passes over parts for each trial."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.repetition import find_repetition
from avartan.decoding.request import Request
from avartan.decoding.timeline import step_means
from avartan.networks.base import RhythmNetwork
from avartan.pipelines.recognition import STEP_SECONDS, Hearing, Listen
from avartan.tala import Tala, find_tala

DOUBT = 0.1  # the probability that is spread over all the talas, whatever the network says
UNKNOWN_SHARE = 0.002  # of its tradition's probability, for a tala that the network does not know


@torch.inference_mode()
def hear(
    recogniser: RhythmNetwork, levels: Tensor, *, listen: Listen, request: Request
) -> tuple[Activations, Hearing]:
    """The activations with no tala told, and what they say of the request's tala and its rivals."""
    talas = (request.tala, *request.rivals)
    whole, identities = recogniser.recognise(levels)
    steps = step_means(identities, frames=round(STEP_SECONDS * whole.fps))
    guesses = guesses_among(talas, steps, known=recogniser.talas)
    return whole, Hearing(talas, guesses, find_repetition(whole, request.settings), listen, request)


def listen(
    network: RhythmNetwork, levels: Tensor, tala: Tala, start: float, end: float
) -> tuple[Activations, float]:
    """Activations between two times, just as a pass over the whole recording gives them, and their start."""
    fps = network.features.fps
    first = max(int(start * fps) - network.reach, 0) // network.stride * network.stride
    stop = int(end * fps) + 1 + network.reach + 2 * network.margin
    part, offset = network.activations(levels[first:stop], tala).between(
        start - first / fps, end - first / fps
    )
    return replace(part, pulse=None), offset + first / fps


def guesses_among(
    talas: Sequence[Tala], steps: NDArray[np.float64], *, known: Sequence[str]
) -> NDArray[np.float64]:
    """(steps, talas) probabilities given a pulse, from the network's (steps, known) ones."""
    traditions = np.array([find_tala(name).tradition for name in known])
    shares = [
        np.array(known) == tala.name if tala.name in known else UNKNOWN_SHARE * (traditions == tala.tradition)
        for tala in talas
    ]
    chosen = steps @ np.array(shares).T / (steps.sum(1, keepdims=True) + 1e-12) + DOUBT / len(talas)
    # The drums do not change in mid-concert, so all of it has a say in the tradition of each part.
    own = np.array([tala.tradition for tala in talas])
    chosen *= np.sqrt((steps.sum(0) / (steps.sum() + 1e-12)) @ (traditions[:, None] == own) + DOUBT / 4)
    return chosen / chosen.sum(1, keepdims=True)
