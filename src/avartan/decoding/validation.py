"""Validate the decoders' arguments and activations, with one-line errors."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import TypedDict

import numpy as np
import torch
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.pins import PinsLike, as_pins
from avartan.decoding.pins.checks import check_pins_inside
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.taps.constraints import unsatisfied
from avartan.decoding.types import FASTEST_BPM, SLOWEST_BPM, DecodeOptions
from avartan.errors import InputError, UsageError
from avartan.limits import check_length
from avartan.tala import Tala

LOWEST_FPS = 1.0
HIGHEST_FPS = 1000.0
LATEST_TAP = 1e6  # seconds
LARGEST_SEED = 2**32 - 1


class Hints(TypedDict, total=False):
    """The optional keywords of `checked_options`, for the functions that pass them on."""

    bpm: float | None
    bpm_range: tuple[float, float] | None
    candidate_talas: Sequence[Tala]
    sams: Sequence[float]
    pins: PinsLike
    seed: int


def checked_options(
    tala: Tala,
    *,
    settings: DecoderSettings,
    bpm: object = None,
    bpm_range: object = None,
    candidate_talas: Sequence[Tala] = (),
    sams: object = (),
    pins: object = None,
    seed: object = 0,
) -> DecodeOptions:
    """Return the `DecodeOptions` for a caller's arguments, or raise a `UsageError` that names a bad one."""
    if bpm is not None and bpm_range is not None:
        raise UsageError("give bpm or bpm_range, not both")
    options = DecodeOptions(
        tala=tala,
        bpm=None if bpm is None else _number("bpm", bpm, SLOWEST_BPM, FASTEST_BPM),
        bpm_range=None if bpm_range is None else _tempo_range(bpm_range),
        pins=as_pins(pins),
        settings=settings,
    )
    return with_hints(options, candidate_talas=candidate_talas, sams=sams, seed=seed)


def _tempo_range(bpm_range: object) -> tuple[float, float]:
    if isinstance(bpm_range, np.ndarray | Tensor):
        bpm_range = bpm_range.tolist()
    if not isinstance(bpm_range, tuple | list) or len(bpm_range) != 2:
        raise UsageError(f"bpm_range must be a pair (slowest, fastest), not {bpm_range!r}")
    slowest, fastest = (_number("each end of bpm_range", end, SLOWEST_BPM, FASTEST_BPM) for end in bpm_range)
    if slowest > fastest:
        raise UsageError(f"bpm_range must give the slower tempo first, not {slowest:g} then {fastest:g}")
    return slowest, fastest


def with_hints(
    options: DecodeOptions, *, candidate_talas: Sequence[Tala], sams: object, seed: object
) -> DecodeOptions:
    """Return `options` with these candidate talas, taps and seed, once they are validated."""
    if isinstance(sams, np.ndarray | Tensor):
        sams = sams.tolist()
    if not isinstance(sams, tuple | list | set | range):
        raise UsageError(f"sams must be a list of seconds, not {sams!r}")
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) <= LARGEST_SEED:
        raise UsageError(f"seed must be a whole number from 0 to {LARGEST_SEED}, not {seed!r}")
    taps = tuple(sorted({_number("each of sams", sam, 0, LATEST_TAP) for sam in sams}))
    return replace(options, candidate_talas=tuple(candidate_talas), sams=taps, seed=int(seed))


def check_taps_inside(sams: Sequence[float], *, duration: float) -> None:
    """Raise a `TapError` for taps past the end of the recording."""
    if late := [sam for sam in sams if sam > duration]:
        raise unsatisfied(late, cause=f"a recording of {duration:.2f} s")


def checked_fps(fps: object) -> float:
    return _number("fps", fps, LOWEST_FPS, HIGHEST_FPS)


def as_tensor(values: object, *, name: str) -> Tensor:
    """Convert an array, a tensor or nested lists to a float32 tensor. A tensor stays on its device."""
    if isinstance(values, Tensor) and not values.is_complex():
        return values.detach().float()
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a (frames,) or (frames, 2) array of real numbers")
    with np.errstate(over="ignore"):
        return torch.from_numpy(np.array(array, dtype=np.float32, order="C"))


def check_probabilities(values: Tensor, *, fps: float, name: str, beats_only: bool) -> None:
    """Refuse all but (frames, 2) probabilities or, with `beats_only`, also (frames,) and (frames, 1)."""
    if values.ndim == 0 or values.shape[1:] not in ([(), (1,), (2,)] if beats_only else [(2,)]):
        other = " or (frames,), beats alone," if beats_only else ""
        raise InputError(
            f"{name} must have shape (frames, 2), beat and sam,{other} not {tuple(values.shape)}"
        )
    check_length(len(values) / fps, name=name)
    if not len(values):
        return
    low, high = torch.stack(values.aminmax()).tolist()
    if np.isnan(low):
        raise InputError(f"{name} must not hold NaN")
    if low < 0 or high > 1:
        raise InputError(
            f"{name} must be probabilities from 0 to 1, not {low:.8g} to {high:.8g}: "
            "if they are logits, apply a sigmoid"
        )


def checked_activations(item: Activations, options: DecodeOptions, *, name: str) -> Activations:
    """Return `item` as float32, once its shapes and values are validated. `name` starts each error."""
    fps = checked_fps(item.fps)
    slowest = options.bpm or (options.bpm_range or options.tala.bpm_range)[0]
    if 60 * fps / slowest < 2:
        raise UsageError(f"{slowest:g} beats a minute is under two frames a beat at {fps:g} frames a second")

    events = as_tensor(item.events, name=name)
    check_probabilities(events, fps=fps, name=name, beats_only=False)
    check_taps_inside(options.sams, duration=len(events) / fps)
    check_pins_inside(options.pins, duration=len(events) / fps)
    if item.spectrogram is not None and (item.spectrogram.ndim != 2 or len(item.spectrogram) != len(events)):
        raise InputError(f"the spectrogram of {name} must have a row for each of its {len(events)} frames")
    if item.positions is None:
        return replace(item, events=events, fps=fps)

    positions = item.positions.detach().to(events)
    if positions.shape != (shape := (len(events), options.tala.beats)):
        raise InputError(f"the positions of {name} must have shape {shape}, not {tuple(positions.shape)}")
    if not (positions <= 1e-4).all():
        raise InputError(f"the positions of {name} must be log probabilities: none above 0, and no NaN")
    return replace(item, events=events, fps=fps, positions=positions)


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, np.ndarray | Tensor) and not value.ndim:  # as a number comes out of an .npz file
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise UsageError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)
