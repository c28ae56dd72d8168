"""Reading and writing fitted rhythmic patterns: a safetensors file with a JSON header."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, get_args

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from avartan.decoding.pointer.gaussians import COMPONENTS, Mixtures
from avartan.decoding.pointer.gmm import PatternFit, PatternSet, TalaFit, stretches
from avartan.decoding.pointer.model import CELLS_PER_BEAT, Span
from avartan.errors import InputError
from avartan.features.flux import FluxSettings
from avartan.io.atomic import atomic_path
from avartan.resources import shipped_folder
from avartan.tala import MAX_BEATS

FORMAT_VERSION = 1
SLOWEST, FASTEST = 5.0, 1000.0  # beats a minute
_HEADER_KEY = "avartan-patterns"
_SPANS: tuple[Span, ...] = get_args(Span)
_LARGEST = 1e6  # of a mean, a variance or its inverse; scores then stay finite in 32 bits


def shipped_fit() -> Path:
    """Return the path of the patterns that ship with Avartan."""
    return shipped_folder("checkpoints") / "patterns.safetensors"


def is_fit_file(path: str | Path) -> bool:
    """Return whether the file's header says that it holds patterns, and not a network's weights."""
    try:
        if not Path(path).is_file():
            return False
        with safe_open(path, framework="pt") as file:
            return _HEADER_KEY in (file.metadata() or {})
    except (SafetensorError, OSError, ValueError, TypeError):
        return False


def save_fit(fit: PatternFit, path: Path) -> None:
    """Write fitted patterns to `path`, atomically."""
    header = {
        "version": FORMAT_VERSION,
        "features": asdict(fit.features),
        "talas": {
            name: {"sections": tala.sections, "bpm_range": tala.bpm_range} for name, tala in fit.talas.items()
        },
        "decoder": dict(fit.decoder),
    }
    tensors = _named("generic", fit.generic)
    for name, tala in fit.talas.items():
        for span, patterns in tala.spans.items():
            tensors |= _named(f"{name}/{span}", patterns.mixtures)
            tensors[f"{name}/{span}/transitions"] = patterns.transitions
    # Copies, since safetensors refuses tensors that share memory.
    tensors = {
        name: value.to("cpu", torch.float32, copy=True).contiguous() for name, value in tensors.items()
    }
    with atomic_path(path) as temporary:
        temporary.write_bytes(save(tensors, metadata={_HEADER_KEY: json.dumps(header)}))


def load_fit(path: str | Path) -> PatternFit:
    """Read and validate a file of fitted patterns.

    Raises:
        InputError: if the file is missing, damaged, or of a newer format.
    """
    if Path(path).is_dir():
        raise InputError(f"{path}: not a patterns file; a fitting run writes one as patterns.safetensors")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such patterns file")
    try:
        with safe_open(path, framework="pt") as file:
            if _HEADER_KEY not in (metadata := file.metadata() or {}):
                raise InputError(f"{path}: holds no patterns; `avartan train model=patterns` fits them")
            tensors = {name: file.get_tensor(name).float() for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError) as error:
        raise InputError(f"{path}: not a readable safetensors file ({error})") from error
    try:
        header = json.loads(metadata[_HEADER_KEY])
        _require(type(header["version"]) is int and header["version"] >= 1, "the version is not a count")
        if header["version"] > FORMAT_VERSION:
            raise InputError(f"{path}: patterns format {header['version']} needs a newer Avartan")
        _require(isinstance(header["decoder"], dict), "the decoder settings are not a mapping")
        features = FluxSettings(**header["features"])
        talas = {name: _tala(name, entry, tensors) for name, entry in header["talas"].items()}
        return PatternFit(features, talas, _mixtures("generic", tensors, beats=3), header["decoder"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(f"{path}: the patterns are damaged ({cause[:120]})") from error


def _named(prefix: str, mixtures: Mixtures) -> dict[str, Tensor]:
    return {f"{prefix}/{field.name}": getattr(mixtures, field.name) for field in fields(mixtures)}


def _require(holds: bool | Tensor, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _tala(name: str, entry: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> TalaFit:
    sections, (low, high) = tuple(entry["sections"]), entry["bpm_range"]
    counts = all(type(beats) is int and beats > 0 for beats in sections)
    _require(counts and 0 < sum(sections) <= MAX_BEATS, f"{name} has impossible sections")
    _require(SLOWEST <= low <= high <= FASTEST, f"{name} has an impossible tempo range")
    spans = {}
    for span in _SPANS:
        key, parts = f"{name}/{span}/transitions", len(stretches(sections, span))
        transitions = tensors[key]
        each = len(transitions) // parts
        _require(each > 0 and transitions.shape == (each * parts,) * 2, f"{key} has the wrong shape")
        part = torch.arange(each * parts) // each
        out_of_order = transitions[(part[:, None] + 1) % parts != part]
        _require((transitions >= 0).all() and _sum_to_one(transitions), f"{key} are not probabilities")
        _require(not out_of_order.any(), f"{key} leave the order of the sections")
        spans[span] = PatternSet(
            _mixtures(f"{name}/{span}", tensors, beats=each * sum(sections)), transitions
        )
    return TalaFit(sections, (float(low), float(high)), spans)


def _mixtures(prefix: str, tensors: Mapping[str, Tensor], *, beats: int) -> Mixtures:
    parts = []
    for field, shape in zip(fields(Mixtures), [(), (2,), (2, 2)], strict=True):
        part = tensors[key := f"{prefix}/{field.name}"]
        _require(part.shape == (beats * CELLS_PER_BEAT, COMPONENTS, *shape), f"{key} has the wrong shape")
        _require((part.abs() <= _LARGEST).all(), f"{key} are out of range")
        parts.append(part)
    weights, means, covariances = parts
    _require((weights > 0).all() and _sum_to_one(weights), f"{prefix}/weights are not probabilities")
    positive = (torch.linalg.eigvalsh(covariances.double()) >= 1 / _LARGEST).all()
    symmetric = torch.equal(covariances, covariances.mT)
    _require(symmetric and positive, f"{prefix}/covariances are not symmetric and positive definite")
    return Mixtures(weights, means, covariances)


def _sum_to_one(rows: Tensor) -> bool:
    return bool(((rows.sum(-1) - 1).abs() < 1e-4).all())
