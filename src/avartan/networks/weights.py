"""Weights files: safetensors, with everything needed to run them in the header."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from torch import nn

from avartan.features.spectrogram import FeatureSettings
from avartan.io.weights import reading_model, write_model
from avartan.networks.base import RhythmNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.paper_cnn import PaperCNN
from avartan.resources import shipped_folder

# 2 adds the option `recognises` and more decoder settings, and 3 one more setting; all have defaults.
FORMAT_VERSION = 3
ARCHITECTURES: dict[str, type[RhythmNetwork]] = {
    network.architecture: network for network in (CompactNetwork, PaperCNN)
}
_HEADER_KEY = "avartan"
#: The class of a custom network, or its dotted path.
NetworkChoice = str | type[nn.Module] | None


@dataclass(frozen=True)
class Weights:
    """A trained network, and the decoder settings that were chosen for it."""

    network: RhythmNetwork
    decoder: Mapping[str, Any]


def shipped_weights() -> Path:
    return shipped_folder("checkpoints") / "compact.safetensors"


def base_weights() -> Path:
    """The weights from which the shipped ones were trained on real concerts."""
    return shipped_folder("checkpoints") / "compact-base.safetensors"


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
    write_model(path, network.state_dict(), kind=_HEADER_KEY, header=header, half=half)


def load_weights(path: Path, *, network: NetworkChoice = None) -> Weights:
    """Read a weights file; the network comes on the CPU, ready for inference."""
    with reading_model(path, kind=_HEADER_KEY, newest=FORMAT_VERSION) as (header, tensors):
        built = ARCHITECTURES[header["architecture"]](
            features=FeatureSettings(**header["features"]), talas=header["talas"], **header["options"]
        )
        built.load_state_dict(tensors)
        return Weights(built.eval(), dict(header["decoder"]))
