"""Decode activations or spectral flux into a `Rhythm`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.batching import map_groups
from avartan.decoding.methods import (
    TALA_CHOOSING_METHODS,
    check_choice,
    check_takes_pins,
    find_method,
    find_pointer_method,
)
from avartan.decoding.pins import PinsLike
from avartan.decoding.pins.runs import cycle_lengths
from avartan.decoding.pins.types import Pins, nearest
from avartan.decoding.pointer.gmm import FluxEvidence, PatternFit
from avartan.decoding.settings import DecoderSettings, as_settings
from avartan.decoding.structure.cycle_length import estimate_cycle_length
from avartan.decoding.types import NO_TALA, Beats, DecodeOptions
from avartan.decoding.validation import (
    Hints,
    as_tensor,
    check_probabilities,
    check_taps_inside,
    checked_activations,
    checked_fps,
    checked_options,
)
from avartan.devices import with_fallback
from avartan.errors import UsageError
from avartan.pipelines.build_result import TrackedSegment, build_rhythm
from avartan.results import Rhythm
from avartan.tala import Tala, TalaChoice, find_talas

DEFAULT_SETTINGS = DecoderSettings()
#: Taken off `beat_bias` with beats alone or no tala. With no cycle to hold the tempo, weak peaks between the
#: beats would double it. Chosen on the activations of madmom's beat network.
BIAS_REDUCTION = 0.75

Array = NDArray[Any] | Tensor


@overload
def decode(
    activations: Array,
    *,
    fps: float,
    tala: TalaChoice = None,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    sams: Sequence[float] = (),
    pins: PinsLike = None,
    seed: int = 0,
    settings: DecoderSettings | Mapping[str, Any] | None = None,
) -> Rhythm: ...


@overload
def decode(
    activations: Sequence[Array],
    *,
    fps: float,
    tala: TalaChoice = None,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    sams: Sequence[float] = (),
    pins: PinsLike = None,
    seed: int = 0,
    settings: DecoderSettings | Mapping[str, Any] | None = None,
) -> list[Rhythm]: ...


def decode(
    activations: Array | Sequence[Array],
    *,
    fps: float,
    tala: TalaChoice = None,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    sams: Sequence[float] = (),
    pins: PinsLike = None,
    seed: int = 0,
    settings: DecoderSettings | Mapping[str, Any] | None = None,
) -> Rhythm | list[Rhythm]:
    """Decode the frame-wise activations of any network into beats and sams (downbeats).

    With beats alone, every position is 0 (unknown), unless `sams` or `pins` fix the count in a tala. With a
    sam column and no tala, the cycle length is estimated, from 2 to 16 beats; if the column singles out no
    beats, the positions are 0 too.

    Other trackers' outputs convert as follows:

    - madmom's `RNNBeatProcessor`: as it is, with `fps=100`.
    - madmom's `RNNDownBeatProcessor`, whose first column leaves out the downbeats:
      `np.column_stack([a.sum(axis=1).clip(max=1), a[:, 1]])`, with `fps=100`.
    - Beat This, which gives logits: `torch.stack([beat, downbeat], dim=1).sigmoid()`, with `fps=50`.

    Args:
        activations: (frames, 2) probabilities of a beat (sams included) and of a sam; or (frames,) or
            (frames, 1) probabilities of a beat. A tensor is decoded on its device. A list of such arrays, of
            any lengths, is a batch; but a list of numbers, or of rows of one or two, is one recording.
        fps: Frames a second; frame k lies at k / fps seconds.
        tala: A name from the catalogue, or a cycle such as `"3+2+2"` or `"4"`. It sets the tempo range. Given
            a sam column, the `hmm` and `ampf` methods that infer the tala also take several, or None for all.
        bpm: The approximate tempo, if known, in beats a minute.
        bpm_range: The slowest and fastest tempo to search, in place of the tala's range.
        method: Any of `avartan track --method` but the `akshara` ones, which need audio.
        sams: Seconds at which there is known to be a sam, in every recording of a batch.
        pins: Beats known to be right, in every recording of a batch. See `track`.
        seed: Fixes the result of a particle filter.
        settings: A `DecoderSettings`, or a mapping of the fields that differ from its defaults, such as
            `{"tempo_change_cost": 100, "filter": {"least_particles": 2000}}`. With beats alone or no tala,
            `beat_bias` is lowered by 0.75.

    Returns:
        One `Rhythm`, or a list of them for a batch.

    Raises:
        InputError: If the activations are not probabilities of such a shape, no beats can fit `sams`, or
            `pins` contradict each other.
        UsageError: If any other argument is invalid.

    Examples:
        >>> activations = np.zeros((1000, 2))
        >>> activations[50::50, 0] = activations[100::150, 1] = 0.9
        >>> decode(activations, fps=100, tala="rupaka").sams[:3].tolist()
        [1.0, 2.5, 4.0]
        >>> decode(activations[:, 0], fps=100).times[:3].round(2).tolist()
        [0.5, 1.0, 1.5]
    """
    fps = checked_fps(fps)
    is_batch = _is_batch(activations)
    arrays = list(activations) if is_batch else [activations]
    batch = []
    for index, array in enumerate(arrays):
        name = _name(index, len(arrays))
        values = as_tensor(array, name=name)
        check_probabilities(values, fps=fps, name=name, beats_only=True)
        batch.append(values[:, None] if values.ndim == 1 else values)
    first, *others = (NO_TALA,) if tala is None else find_talas(tala)
    options = checked_options(
        first,
        candidate_talas=others,
        bpm=bpm,
        bpm_range=bpm_range,
        sams=sams,
        pins=pins,
        seed=seed,
        settings=as_settings(settings),
    )
    find_method(method)
    check_takes_pins(method, options.pins)

    rhythms: dict[int, Rhythm] = {}
    if tala is None and (length := _pinned_length(options.pins)):
        options = replace(options, tala=replace(NO_TALA, sections=(length,)))
    with_sams = _decode_any_cycle if tala is None else _decode
    for columns, run in ((1, _decode_beats_only), (2, with_sams)):
        if indices := [index for index, values in enumerate(batch) if values.shape[1] == columns]:
            found = run([Activations(batch[index], fps) for index in indices], options, method)
            rhythms.update(zip(indices, found, strict=True))
    return [rhythms[index] for index in range(len(batch))] if is_batch else rhythms[0]


def decode_activations(
    batch: Sequence[Activations],
    *,
    tala: Tala,
    method: str = "default",
    settings: DecoderSettings = DEFAULT_SETTINGS,
    **hints: Unpack[Hints],
) -> list[Rhythm]:
    """As `decode`, for `Activations`, which may differ in frame rate and carry a network's other outputs."""
    return _decode(batch, checked_options(tala, settings=settings, **hints), method)


@torch.inference_mode()
def decode_flux(
    batch: Sequence[Tensor],
    *,
    fit: PatternFit,
    tala: Tala,
    method: str,
    settings: DecoderSettings = DEFAULT_SETTINGS,
    **hints: Unpack[Hints],
) -> list[Rhythm]:
    """As `decode_activations`, from the (frames, 2) spectral flux of each recording and fitted patterns."""
    pointer = find_pointer_method(method)
    options = checked_options(tala, settings=settings, **hints)
    check_choice(method, options)
    onsets = [_as_activations(flux, fit.features.fps) for flux in batch]
    for item in onsets:
        check_taps_inside(options.sams, duration=item.duration)

    def run(group: list[int]) -> list[Beats]:
        evidence = FluxEvidence(fit, [batch[i] for i in group])
        return pointer.decode(evidence, options, peaks=[onsets[i] for i in group])

    found = map_groups(run, onsets, beats=tala.beats)
    return [_rhythm(found.get(i), item, options, by_network=False) for i, item in enumerate(onsets)]


@torch.inference_mode()
def _decode(
    batch: Sequence[Activations],
    options: DecodeOptions,
    method: str,
    *,
    build: Callable[[Beats | None, Activations, DecodeOptions], Rhythm] | None = None,
) -> list[Rhythm]:
    """Check a batch, run the method on it, and `build` each recording's result."""
    run = find_method(method)
    check_choice(method, options)
    batch = [checked_activations(item, options, name=_name(i, len(batch))) for i, item in enumerate(batch)]
    if method != "default":  # the papers' methods put beats everywhere
        batch = [replace(item, pulse=None) for item in batch]

    def decode_on(device: torch.device) -> list[Rhythm]:
        moved = [item.to(device) for item in batch] if device.type == "cpu" else batch
        found = map_groups(
            lambda group: run([moved[i] for i in group], options), moved, beats=options.tala.beats
        )
        return [(build or _rhythm)(found.get(i), item, options) for i, item in enumerate(moved)]

    return with_fallback(
        decode_on, next((item.events.device for item in batch if not item.events.is_cpu), "cpu")
    )


def _decode_beats_only(batch: Sequence[Activations], options: DecodeOptions, method: str) -> list[Rhythm]:
    """Decode the first column alone. Positions are counted only from tapped sams and pins."""
    if options.candidate_talas:
        raise UsageError("beat activations alone cannot tell talas apart: give one tala, or none")
    has_cycle = bool(options.tala.name) or options.tala.beats > 1
    if options.sams and not has_cycle:
        raise UsageError("sams need a tala to count the beats by: give tala=, such as 'adi' or '4'")
    # With nothing to count from, the cycle is one beat long. Each beat is equally likely to be the sam.
    counted = has_cycle and bool(options.sams or options.pins.positions.any())
    pins = options.pins if counted else options.pins.times_alone()
    cycle = options.tala if counted else replace(options.tala, sections=(1,))
    batch = [
        replace(item, events=torch.stack([item.events[:, 0], item.events[:, 0] / cycle.beats], dim=1))
        for item in batch
    ]
    settings = replace(
        _less_biased(options.settings), sam_weight=0.0, sam_threshold=options.settings.beat_threshold
    )
    if counted:  # nothing would tell the position after a restart
        settings = replace(settings, restart_cost=0.0)

    def build(beats: Beats | None, item: Activations, _: DecodeOptions) -> Rhythm:
        if beats is None:
            return _rhythm(None, item, options)
        uncounted = Beats(beats.times, np.zeros_like(beats.positions))
        rhythm = _rhythm(uncounted, item, options, by_network=False)
        if counted:
            return replace(rhythm, positions=beats.positions[: len(rhythm.times)])
        rhythm.positions[nearest(rhythm.times, options.pins.times)] = options.pins.positions
        return rhythm

    return _decode(batch, replace(options, tala=cycle, pins=pins, settings=settings), method, build=build)


def _decode_any_cycle(batch: Sequence[Activations], options: DecodeOptions, method: str) -> list[Rhythm]:
    """Track the beats alone, estimate each recording's cycle length at them, and decode with that length."""
    if method in TALA_CHOOSING_METHODS:
        first, *others = find_talas(None)
        return _decode(batch, replace(options, tala=first, candidate_talas=tuple(others)), method)
    beat_curves = [Activations(item.events.amax(1, keepdim=True), item.fps) for item in batch]
    rhythms = _decode_beats_only(beat_curves, replace(options, sams=()), method)
    least = int(options.pins.positions.max(initial=0))
    lengths = [
        options.tala.beats
        if options.tala.beats > 1
        else estimate_cycle_length(item, rhythm.times, least=least)
        for item, rhythm in zip(batch, rhythms, strict=True)
    ]
    if None in lengths and options.sams:
        raise UsageError("the activations show no cycle length to count sams by: give tala=")
    for length in set(filter(None, lengths)):
        indices = [index for index, each in enumerate(lengths) if each == length]
        cycle = replace(NO_TALA, sections=(length,))
        own = replace(options, tala=cycle, settings=_less_biased(options.settings))
        for index, rhythm in zip(indices, _decode([batch[i] for i in indices], own, method), strict=True):
            if len(rhythm.times):
                rhythms[index] = replace(rhythm, sections=(replace(rhythm.sections[0], tala=str(length)),))
    return rhythms


def _pinned_length(pins: Pins) -> int:
    """Return the cycle length that the pins count, or 0 if they show none that holds all their positions."""
    length = int(cycle_lengths(pins).max(initial=0))
    return length if length >= pins.positions.max(initial=0) else 0


def _less_biased(settings: DecoderSettings) -> DecoderSettings:
    return replace(settings, beat_bias=settings.beat_bias - BIAS_REDUCTION)


def _as_activations(flux: Tensor, fps: float) -> Activations:
    """Scale each band so that its strong onsets reach 1. The sum stands for beats, and the bass for sams."""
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
    if isinstance(first, list | tuple):  # np.shape would refuse a ragged one
        return (
            len(first) not in (1, 2) or isinstance(first[0], list | tuple) or getattr(first[0], "ndim", 0) > 0
        )
    return tuple(getattr(first, "shape", ())) not in ((), (1,), (2,))


def _name(index: int, count: int) -> str:
    return "activations" if count == 1 else f"activations[{index}]"


def _rhythm(
    beats: Beats | None, activations: Activations, options: DecodeOptions, *, by_network: bool = True
) -> Rhythm:
    if beats is None:
        return build_rhythm([], whole=replace(activations, pulse=None))
    inside = beats if options.pins else beats.select(beats.times < activations.duration)
    segment = TrackedSegment(beats.tala or options.tala, inside, activations, by_network=by_network)
    return build_rhythm([segment], whole=activations, pins=options.pins, sams=options.sams)
