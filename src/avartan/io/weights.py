"""Weights files: safetensors, with a versioned JSON header from which the model is rebuilt."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from avartan.errors import InputError
from avartan.io.atomic import atomic_path

#: The metadata key of each kind of model. Separate keys keep one kind from being loaded as another.
_KINDS = {
    "avartan": "a beat network, for `avartan track --model`",
    "avartan-patterns": "a file of patterns, for `avartan track --model`",
    "avartan-separator": "a separator, for --separator",
    "avartan-lay": "a lay-ratio or tempo network, for `avartan segment --model`",
}


def write_model(
    path: Path, tensors: Mapping[str, Tensor], *, kind: str, header: Mapping[str, Any], half: bool
) -> None:
    """Write a weights file atomically. `half` stores float16, which is loaded as float32."""
    dtype = torch.float16 if half else torch.float32
    stored = {
        name: value.to("cpu", dtype if value.is_floating_point() else None).contiguous()
        for name, value in tensors.items()
    }
    with atomic_path(path) as temporary:
        temporary.write_bytes(save(stored, metadata={kind: json.dumps(header)}))


@contextmanager
def reading_model(
    path: Path, *, kind: str, newest: int
) -> Iterator[tuple[dict[str, Any], dict[str, Tensor]]]:
    """Yield a file's header and tensors. Build the model inside the block: a mismatch becomes InputError."""
    if path.is_dir() or path.suffix == ".ckpt":
        raise InputError(f"{path}: not a weights file; a training run exports one as weights.safetensors")
    if not path.is_file():
        raise InputError(f"{path}: no such weights file")
    try:
        with safe_open(path, framework="pt") as file:
            metadata = file.metadata() or {}
            stored = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError) as error:
        raise InputError(f"{path}: not a readable safetensors file ({error})") from error
    tensors = {name: each.float() if each.is_floating_point() else each for name, each in stored.items()}
    if kind not in metadata:
        other = next((f"this is {what}" for key, what in _KINDS.items() if key in metadata), None)
        raise InputError(f"{path}: {other or 'these weights were not exported by avartan train'}")
    try:
        header = json.loads(metadata[kind])
        if header["version"] > newest:
            raise InputError(f"{path}: weights format {header['version']} needs a newer Avartan")
        with torch.random.fork_rng(devices=[]):  # initialisation must not disturb the caller's seed
            yield header, tensors
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{path}: the weights do not match their header ({cause})") from error
