"""From activations to a `Rhythm`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.batching import groups
from avartan.decoding.methods import check_choice, find_method, find_pointer_method
from avartan.decoding.pointer.gmm import FluxEvidence, PatternFit
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.types import Beats
from avartan.decoding.validation import (
    as_tensor,
    check_taps_inside,
    checked_activations,
    checked_fps,
    checked_request,
    with_hints,
)
from avartan.devices import with_fallback
from avartan.pipelines.build_result import TrackedSegment, build_rhythm
from avartan.results import Rhythm
from avartan.tala import Tala, find_talas

DEFAULT_SETTINGS = DecoderSettings()

Array = NDArray[Any] | Tensor


@overload
def decode(
    activations: Array,
    *,
    fps: float,
    tala: str | Tala | Sequence[str | Tala],
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    sams: Sequence[float] = (),
    seed: int = 0,
) -> Rhythm: ...


@overload
def decode(
    activations: Sequence[Array],
    *,
    fps: float,
    tala: str | Tala | Sequence[str | Tala],
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    sams: Sequence[float] = (),
    seed: int = 0,
) -> list[Rhythm]: ...


def decode(
    activations: Array | Sequence[Array],
    *,
    fps: float,
    tala: str | Tala | Sequence[str | Tala],
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    sams: Sequence[float] = (),
    seed: int = 0,
) -> Rhythm | list[Rhythm]:
    """Find the beats and sams in the output of any network.

    Args:
        activations: (frames, 2) probabilities of a beat (sams included) and of a sam, or a list of such
            arrays of any lengths, decoded as one batch. A tensor is decoded on its device.
        fps: frames a second; frame k lies at k / fps seconds.
        tala: a name from the catalogue, or a cycle such as "3+2+2". The `hmm` and `ampf` methods that
            can infer the tala also take several.
        bpm: the tempo, if known, in beats a minute. The music may drift around it.
        bpm_range: the slowest and fastest tempo to search, in place of the tala's own range.
        method: any of `avartan track --method`; here each observes the activations.
        sams: seconds at which there is known to be a sam, in every recording of a batch.
        seed: fixes the result of a particle filter.

    Returns:
        One `Rhythm`, or a list of them for a list.

    Raises:
        InputError: if the activations are not probabilities of that shape, or no beats can fit `sams`.
        UsageError: if any other argument makes no sense.

    >>> activations = np.zeros((1000, 2))
    >>> activations[50::50, 0] = activations[100::150, 1] = 0.9
    >>> decode(activations, fps=100, tala="rupaka").sams[:3].tolist()
    [1.0, 2.5, 4.0]
    """
    fps = checked_fps(fps)
    is_batch = _is_batch(activations)
    arrays = list(activations) if is_batch else [activations]
    batch = [Activations(as_tensor(a, name=_name(i, len(arrays))), fps) for i, a in enumerate(arrays)]
    first, *candidate_talas = find_talas(tala)
    rhythms = decode_activations(
        batch,
        tala=first,
        candidate_talas=candidate_talas,
        bpm=bpm,
        bpm_range=bpm_range,
        method=method,
        sams=sams,
        seed=seed,
    )
    return rhythms if is_batch else rhythms[0]


@torch.inference_mode()
def decode_activations(
    batch: Sequence[Activations],
    *,
    tala: Tala,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    settings: DecoderSettings = DEFAULT_SETTINGS,
    candidate_talas: Sequence[Tala] = (),
    sams: Sequence[float] = (),
    seed: int = 0,
) -> list[Rhythm]:
    """As `decode`, for recordings that may differ in frame rate and carry a network's `positions`."""
    run = find_method(method)
    request = checked_request(tala, bpm=bpm, bpm_range=bpm_range, settings=settings)
    request = with_hints(request, candidate_talas=candidate_talas, sams=sams, seed=seed)
    check_choice(method, request)
    batch = [checked_activations(item, request, name=_name(i, len(batch))) for i, item in enumerate(batch)]
    if method != "default":  # the papers' methods put beats everywhere
        batch = [replace(item, pulse=None) for item in batch]

    def decode_on(device: torch.device) -> list[Rhythm]:
        placed = [item.to(device) for item in batch] if device.type == "cpu" else batch
        found: dict[int, Beats] = {}
        for group in groups(placed, beats=tala.beats):
            found.update(zip(group, run([placed[i] for i in group], request), strict=True))
        return [_rhythm(found.get(i), item, tala) for i, item in enumerate(placed)]

    return with_fallback(
        decode_on, next((item.events.device for item in batch if not item.events.is_cpu), "cpu")
    )


@torch.inference_mode()
def decode_flux(
    batch: Sequence[Tensor],
    *,
    fit: PatternFit,
    tala: Tala,
    method: str,
    settings: DecoderSettings = DEFAULT_SETTINGS,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    candidate_talas: Sequence[Tala] = (),
    sams: Sequence[float] = (),
    seed: int = 0,
) -> list[Rhythm]:
    """As `decode_activations`, from the (frames, 2) spectral flux of each recording and fitted patterns."""
    run = find_pointer_method(method)
    request = checked_request(tala, bpm=bpm, bpm_range=bpm_range, settings=settings)
    request = with_hints(request, candidate_talas=candidate_talas, sams=sams, seed=seed)
    check_choice(method, request)
    onsets = [_as_activations(flux, fit.features.fps) for flux in batch]
    for item in onsets:
        check_taps_inside(request.sams, duration=item.duration)
    found: dict[int, Beats] = {}
    for group in groups(onsets, beats=tala.beats):
        evidence = FluxEvidence(fit, [batch[i] for i in group])
        found.update(zip(group, run.decode(evidence, request, peaks=[onsets[i] for i in group]), strict=True))
    return [_rhythm(found.get(i), item, tala, by_network=False) for i, item in enumerate(onsets)]


def _as_activations(flux: Tensor, fps: float) -> Activations:
    """Each band scaled so that its strong onsets reach 1: the sum stands for beats, and the bass for sams."""
    curves = torch.stack([flux.sum(1), flux[:, 0]], dim=1).clamp(min=0)
    if len(curves):
        curves = curves / curves.sort(dim=0).values[-1 - len(curves) // 50].clamp(min=1e-3)
    return Activations(curves.clamp(max=1), fps)


def _is_batch(activations: object) -> bool:
    """Whether this is a list of recordings, and not one recording written as a list of frames."""
    if not isinstance(activations, list | tuple):
        return False
    if not activations:
        return True
    first = activations[0]
    if isinstance(first, list | tuple):
        return not first or isinstance(first[0], list | tuple | np.ndarray)
    return getattr(first, "ndim", 0) > 1 or getattr(first, "shape", (2,)) != (2,)


def _name(index: int, count: int) -> str:
    return "activations" if count == 1 else f"activations[{index}]"


def _rhythm(beats: Beats | None, activations: Activations, tala: Tala, *, by_network: bool = True) -> Rhythm:
    if beats is None:
        return build_rhythm([], whole=replace(activations, pulse=None))
    inside = beats.select(beats.times < activations.duration)
    return build_rhythm(
        [TrackedSegment(beats.tala or tala, inside, activations, by_network=by_network)], whole=activations
    )
