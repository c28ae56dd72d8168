"""Build the beat network that a config names: a built-in one, a `RhythmNetwork`, or a plain `nn.Module`."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from avartan.errors import AvartanError, InputError, UsageError
from avartan.features.spectrogram import FeatureSettings
from avartan.networks.base import RhythmNetwork
from avartan.networks.custom import CustomNetwork, import_network, import_object, one_line
from avartan.networks.weights import load_weights, required_class

_HYDRA_KEYS = ("_target_", "_convert_", "_recursive_")
log = logging.getLogger(__name__)


def build_network(config: DictConfig, *, talas: Sequence[str]) -> RhythmNetwork:
    """Return the untrained network of `model.network`. A plain module gets the keys under that alone."""
    target, model = _target(config), config.model
    if _is_plain(config):
        arguments = _arguments(config)
        if nested := [key for key, value in arguments.items() if _has_target(value)]:
            raise UsageError(
                f"model.network.{nested[0]} has a _target_, but a weights file stores plain values only:"
                f" build that part inside {target}"
            )
        network = CustomNetwork.build(target, arguments, _features(config), model.frames)
        if not any(parameter.requires_grad for parameter in network.parameters()):
            raise UsageError(f"{target} has no parameter to train; a list of layers must be an nn.ModuleList")
        return network
    build = instantiate(model.network, _partial_=True, _convert_="all")
    try:
        return build(talas=talas, **({} if "features" in model.network else {"features": _features(config)}))
    except AvartanError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        raise UsageError(f"model.network: {target} failed: {one_line(error)}") from error


def load_network(config: DictConfig, path: Path) -> RhythmNetwork:
    """Return the network of the `init_from` file `path`, which fixes its arguments, features and talas."""
    choice = network_for(config, path)
    network = load_weights(path, network=choice).network
    if isinstance(network, CustomNetwork):
        if not config.model.get("retention"):  # which keeps the length that the network knows, too
            network.set_frames(config.model.frames)
        for key, value in _arguments(config).items():
            if (network.arguments or {}).get(key) != value:
                log.warning("model.network.%s has no effect: init_from fixes the network's arguments", key)
    elif _is_plain(config):
        raise UsageError(
            f"init_from holds the {network.architecture} network, so {_target(config)} cannot start from it"
        )
    return network


def network_for(config: DictConfig, path: str | PathLike[str] | None) -> str | None:
    """Return the `network=` that opens a model file in this run: None, unless it holds a custom network."""
    stored = None
    with suppress(InputError):  # patterns, or a bad file, which its reader will report
        stored = required_class(Path(path)) if path else None
    if stored is None:
        return None
    target = OmegaConf.select(config, "model.network._target_", default=None)
    if not target or str(target).startswith("avartan."):
        raise UsageError(
            f"{path}: holds a custom network: if you trust the class, give model=custom"
            f" model.network._target_={stored}"
        )
    return str(target)


def _target(config: DictConfig) -> str:
    if not (target := OmegaConf.select(config, "model.network._target_", default=None)):
        raise UsageError("name the network's class, as in model.network._target_=mynet.Tiny")
    return str(target)


def _is_plain(config: DictConfig) -> bool:
    """Whether the target is a plain module. Outside `model=custom` it may also be a factory function."""
    target = _target(config)
    if "features" in config.model:
        return not issubclass(import_network(target), RhythmNetwork)
    found = import_object(target)
    if isinstance(found, type) and not issubclass(found, RhythmNetwork):
        raise UsageError(f"{target} is not a RhythmNetwork: to train a plain nn.Module, add model=custom")
    return False


def _arguments(config: DictConfig) -> dict[str, Any]:
    keys: Any = OmegaConf.to_container(config.model.network, resolve=True, throw_on_missing=True)
    return {key: value for key, value in keys.items() if key not in _HYDRA_KEYS}


def _features(config: DictConfig) -> FeatureSettings:
    try:
        return FeatureSettings(**config.model.get("features", {}))
    except TypeError as error:
        raise UsageError(f"model.features: {error}") from error


def _has_target(value: Any) -> bool:
    if isinstance(value, dict):
        return "_target_" in value or any(map(_has_target, value.values()))
    return isinstance(value, list) and any(map(_has_target, value))
