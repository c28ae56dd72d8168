"""Save and load the weights of lay-ratio and tempo networks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from avartan.io.weights import reading_model, write_model
from avartan.networks.dhrupad.base import LayNetwork
from avartan.networks.dhrupad.multi_filter import MultiFilterCNN
from avartan.networks.dhrupad.periodic import PeriodicNetwork
from avartan.resources import shipped_folder

FORMAT_VERSION = 1
ARCHITECTURES = {network.architecture: network for network in (MultiFilterCNN, PeriodicNetwork)}
_KIND = "avartan-lay"


def file_name(role: str) -> str:
    return f"lay-{role}.safetensors"


def shipped_lay_weights(role: str) -> Path:
    return shipped_folder("checkpoints") / file_name(role)


def lay_header(network: LayNetwork) -> dict[str, Any]:
    """Return the JSON values from which `lay_network_from_header` builds an untrained copy."""
    return {
        "version": FORMAT_VERSION,
        "architecture": network.architecture,
        "role": network.role,
        "classes": network.classes,
        "options": network.options,
    }


def lay_network_from_header(header: Mapping[str, Any]) -> LayNetwork:
    build = ARCHITECTURES[header["architecture"]]
    return build(role=header["role"], classes=header["classes"], **header["options"])


def save_lay_network(network: LayNetwork, path: Path, *, half: bool = False) -> None:
    write_model(path, network.state_dict(), kind=_KIND, header=lay_header(network), half=half)


def load_lay_network(path: Path) -> LayNetwork:
    """Return the network in a weights file, on the CPU and in eval mode."""
    with reading_model(path, kind=_KIND, newest=FORMAT_VERSION) as (header, tensors):
        network = lay_network_from_header(header)
        network.load_state_dict(tensors)
        return network.eval()
