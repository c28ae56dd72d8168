"""Weights files: safetensors, with everything needed to run them in the header."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from avartan.errors import InputError
from avartan.features.spectrogram import FeatureSettings
from avartan.io.atomic import atomic_path
from avartan.networks.base import RhythmNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.paper_cnn import PaperCNN
from avartan.resources import shipped_folder

FORMAT_VERSION = 2  # adds to 1 the option `recognises` and more decoder settings, all with defaults
ARCHITECTURES: dict[str, type[RhythmNetwork]] = {
    network.architecture: network for network in (CompactNetwork, PaperCNN)
}
_HEADER_KEY = "avartan"


@dataclass(frozen=True)
class Weights:
    """A trained network, and the decoder settings that were chosen for it."""

    network: RhythmNetwork
    decoder: Mapping[str, Any]


def shipped_weights() -> Path:
    return shipped_folder("checkpoints") / "compact.safetensors"


def save_weights(weights: Weights, path: Path, *, half: bool = False) -> None:
    """Write atomically. `half` stores 16-bit floats, which load as 32-bit ones."""
    network = weights.network
    header = {
        "version": FORMAT_VERSION,
        "architecture": network.architecture,
        "options": network.options,
        "features": asdict(network.features),
        "talas": network.talas,
        "decoder": dict(weights.decoder),
    }
    dtype = torch.float16 if half else torch.float32
    tensors = {name: value.to("cpu", dtype).contiguous() for name, value in network.state_dict().items()}
    with atomic_path(path) as temporary:
        temporary.write_bytes(save(tensors, metadata={_HEADER_KEY: json.dumps(header)}))


def load_weights(path: Path) -> Weights:
    """Read a weights file; the network comes on the CPU, ready for inference."""
    if path.is_dir() or path.suffix == ".ckpt":
        raise InputError(f"{path}: not a weights file; a training run exports one as weights.safetensors")
    if not path.is_file():
        raise InputError(f"{path}: no such weights file")
    try:
        with safe_open(path, framework="pt") as file:
            metadata = file.metadata() or {}
            tensors = {name: file.get_tensor(name).float() for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError) as error:
        raise InputError(f"{path}: not a readable safetensors file ({error})") from error
    if _HEADER_KEY not in metadata:
        raise InputError(f"{path}: these weights were not exported by avartan train")
    try:
        header = json.loads(metadata[_HEADER_KEY])
        if header["version"] > FORMAT_VERSION:
            raise InputError(f"{path}: weights format {header['version']} needs a newer Avartan")
        with torch.random.fork_rng(devices=[]):  # initialisation must not disturb the caller's seed
            network = ARCHITECTURES[header["architecture"]](
                features=FeatureSettings(**header["features"]), talas=header["talas"], **header["options"]
            )
        network.load_state_dict(tensors)
        return Weights(network.eval(), dict(header["decoder"]))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{path}: the weights do not match their header ({cause})") from error
