"""Save and load the weights of lay-ratio and tempo networks."""

from pathlib import Path

from avartan.io.weights import reading_model, write_model
from avartan.networks.dhrupad.base import LayNetwork
from avartan.networks.dhrupad.multi_filter import MultiFilterCNN
from avartan.networks.dhrupad.periodic import PeriodicNetwork
from avartan.resources import shipped_folder

FORMAT_VERSION = 1
_ARCHITECTURES = {network.architecture: network for network in (MultiFilterCNN, PeriodicNetwork)}
_KIND = "avartan-lay"


def file_name(role: str) -> str:
    return f"lay-{role}.safetensors"


def shipped_lay_weights(role: str) -> Path:
    return shipped_folder("checkpoints") / file_name(role)


def save_lay_network(network: LayNetwork, path: Path, *, half: bool = False) -> None:
    header = {
        "version": FORMAT_VERSION,
        "architecture": network.architecture,
        "role": network.role,
        "classes": network.classes,
        "options": network.options,
    }
    write_model(path, network.state_dict(), kind=_KIND, header=header, half=half)


def load_lay_network(path: Path) -> LayNetwork:
    """Return the network in a weights file, on the CPU and in eval mode."""
    with reading_model(path, kind=_KIND, newest=FORMAT_VERSION) as (header, tensors):
        build = _ARCHITECTURES[header["architecture"]]
        network = build(role=header["role"], classes=header["classes"], **header["options"])
        network.load_state_dict(tensors)
        return network.eval()
