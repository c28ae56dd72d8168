"""Beat network weights files: safetensors, with a JSON header that says how to build and decode."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from avartan.errors import InputError, UsageError
from avartan.features.spectrogram import FeatureSettings
from avartan.io.weights import reading_model, write_model
from avartan.networks.base import RhythmNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.custom import (
    DOTTED_PATH,
    CustomNetwork,
    class_path,
    import_network,
    one_line,
    printable,
)
from avartan.networks.paper_cnn import PaperCNN
from avartan.resources import shipped_folder

# 2 adds the option `recognises` and more decoder settings, and 3 one more setting; all have defaults.
# 4 adds `class`, for networks from outside the package. The built-in ones are still written as 3.
FORMAT_VERSION = 4
_BUILT_IN_VERSION = 3
BUILT_IN = (CompactNetwork, PaperCNN)
#: The networks that load without `network=`.
ARCHITECTURES: dict[str, type[RhythmNetwork]] = {network.architecture: network for network in BUILT_IN}
log = logging.getLogger(__name__)
_HEADER_KEY = "avartan"
#: A custom network: its class, the dotted path of that, or an instance to load the weights into.
NetworkChoice = str | type[nn.Module] | nn.Module | None


@dataclass(frozen=True)
class Weights:
    """A trained network, and the decoder settings that were chosen for it."""

    network: RhythmNetwork
    decoder: Mapping[str, Any]


def shipped_weights() -> Path:
    """Return the path of the default weights."""
    return shipped_folder("checkpoints") / "compact.safetensors"


def base_weights() -> Path:
    """Return the path of the weights that were fine-tuned on real concerts to give the default ones."""
    return shipped_folder("checkpoints") / "compact-base.safetensors"


def save_weights(weights: Weights, path: str | PathLike[str], *, half: bool = False) -> None:
    """Write a weights file atomically. `half` stores 16-bit floats, which load as 32-bit ones."""
    header = network_header(weights.network) | {"decoder": dict(weights.decoder)}
    # Copies, since safetensors refuses tied weights.
    tensors = {name: tensor.clone() for name, tensor in weights.network.state_dict().items()}
    for name, tensor in tensors.items():
        if half and tensor.is_floating_point() and (tensor.half().isinf() & tensor.isfinite()).any():
            raise UsageError(f"{path}: {name} is too large for 16 bits: export it with export_half=false")
    write_model(Path(path), tensors, kind=_HEADER_KEY, header=header, half=half)


def load_weights(path: str | PathLike[str], *, network: NetworkChoice = None) -> Weights:
    """Read a weights file. The network is on the CPU, in evaluation mode.

    Args:
        path: the file.
        network: the class of a custom network, or its dotted path. A file never imports code by itself,
            and the constructor arguments that it stores are passed on as plain JSON values.

    Raises:
        InputError: if the file cannot be read, or its tensors do not fit the network.
        UsageError: if `network` is missing for custom weights, or is given with built-in ones.
    """
    header, tensors = _read(path := Path(path))
    built = network_from_header(header, network=network, path=path)
    load_tensors(built, tensors, path=path)
    return Weights(built.eval(), header["decoder"])


def copy_weights(source: Path, path: Path, *, decoder: Mapping[str, Any]) -> None:
    """Copy a weights file with other decoder settings. A custom network's class is not needed."""
    header, tensors = _read(source)
    header |= {"version": max(header["version"], _BUILT_IN_VERSION), "decoder": dict(decoder)}
    write_model(path, tensors, kind=_HEADER_KEY, header=header, half=False)


def required_class(path: Path) -> str | None:
    """Return the class that a weights file names, fit to print, if it needs `network=`; else None."""
    header, _ = _read(path)
    return None if _listed_class(header) else _printable_class(header)


def network_header(network: RhythmNetwork) -> dict[str, Any]:
    """Return the JSON values from which `network_from_header` builds an untrained copy of a network."""
    header = {
        "version": _BUILT_IN_VERSION,
        "architecture": network.architecture,
        "options": network.options,
        "features": asdict(network.features),
        "talas": network.talas,
    }
    if type(network) in BUILT_IN:
        return header
    name = network.class_path if isinstance(network, CustomNetwork) else class_path(type(network))
    return header | {"version": FORMAT_VERSION, "class": name}


def network_from_header(header: Mapping[str, Any], *, network: NetworkChoice, path: Path) -> RhythmNetwork:
    """Build the untrained network that a header describes. `path` names the file in errors."""
    listed = _listed_class(header)
    if listed in BUILT_IN and network is not None:
        raise UsageError(f"{path}: holds the built-in {header['architecture']} network: leave out --network")
    if (choice := listed if network is None else network) is None:
        name = _printable_class(header)
        advice = f'if you trust the class, give --network {name} (in Python, network="{name}")'
        if "class" not in header:  # damaged, or of a subclass that an earlier release listed
            raise InputError(f"{path}: the weights do not match any known architecture: {advice}")
        raise UsageError(f"{path}: holds a custom network, and a file never imports code by itself: {advice}")
    cls = type(choice) if isinstance(choice, nn.Module) else import_network(choice)
    # Its module may have moved, so only the class's own name is compared.
    if network is not None and str(header.get("class", cls.__name__)).rpartition(".")[2] != cls.__name__:
        log.warning("%s: was trained with %s, not %s", path, _printable_class(header), class_path(cls))
    try:
        with torch.random.fork_rng(devices=[]):  # initialisation must not disturb the caller's seed
            return _build(header, choice, cls)
    except Exception as error:  # the header is untrusted, and the constructor may be the user's
        cause = error if isinstance(error, UsageError) else one_line(error)
        raise InputError(f"{path}: the weights do not match {_expected(cls)} ({cause})") from error


def load_tensors(network: RhythmNetwork, tensors: Mapping[str, Tensor], *, path: Path) -> None:
    """Load a state dict into a network, and report a mismatch in one line."""
    try:
        network.load_state_dict(tensors)
    except RuntimeError as error:
        cls = type(network.module if isinstance(network, CustomNetwork) else network)
        cause = printable(str(error).partition("\n")[2])
        raise InputError(f"{path}: the weights do not match {_expected(cls)} ({cause})") from error


def _build(header: Mapping[str, Any], choice: str | type[nn.Module] | nn.Module, cls: type) -> RhythmNetwork:
    features, options = FeatureSettings(**header["features"]), header["options"]
    if isinstance(choice, RhythmNetwork):
        return choice
    of_plain_module = header["architecture"] == CustomNetwork.architecture and "arguments" in options
    if of_plain_module == issubclass(cls, RhythmNetwork):
        raise UsageError(f"they were trained with {_printable_class(header)}")
    if issubclass(cls, RhythmNetwork):
        return cls(features=features, talas=header["talas"], **options)
    if isinstance(choice, nn.Module):
        return CustomNetwork(choice, features=features, frames=options["frames"])
    if options["arguments"] is None:
        raise UsageError("its arguments were not recorded: pass an instance as network=")
    return CustomNetwork.build(choice, options["arguments"], features, options["frames"])


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with reading_model(path, kind=_HEADER_KEY, newest=FORMAT_VERSION) as (header, tensors):
        return header | {"decoder": dict(header["decoder"])}, tensors


def _listed_class(header: Mapping[str, Any]) -> type[RhythmNetwork] | None:
    listed = ARCHITECTURES.get(str(header.get("architecture")))
    # A subclass of a built-in network inherits its `architecture`.
    return None if listed in BUILT_IN and "class" in header else listed


def _printable_class(header: Mapping[str, Any]) -> str:
    """The stored name is untrusted, and may be pasted into a shell: anything but a dotted path is dropped."""
    name = str(header.get("class")).replace("__main__.", "MODULE.")
    return name if len(name) <= 120 and name.isascii() and DOTTED_PATH.fullmatch(name) else "MODULE.CLASS"


def _expected(cls: type) -> str:
    return "their header" if cls in BUILT_IN else class_path(cls)
