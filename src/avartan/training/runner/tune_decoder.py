"""`experiment=decoder`: score decoder settings on the validation clips, from cached activations."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from filelock import FileLock
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from avartan.activations import Activations
from avartan.decoding.methods import find_method
from avartan.decoding.pointer.fit_file import is_fit_file, load_fit, save_fit, shipped_fit
from avartan.decoding.settings import DecoderSettings
from avartan.errors import InputError, UsageError
from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.io.atomic import atomic_path, write_text
from avartan.io.text import read_text
from avartan.networks.base import RhythmNetwork
from avartan.networks.custom import CustomNetwork
from avartan.networks.weights import (
    Weights,
    base_weights,
    copy_weights,
    load_weights,
    required_class,
    shipped_weights,
)
from avartan.pipelines.decode import decode_flux
from avartan.pipelines.inputs import choose_device
from avartan.training.beat.network import network_for
from avartan.training.beat.validation import cycle_of, mean_scores, predict_activations, score_activations
from avartan.training.data.feature_cache import FeatureCache, Recording
from avartan.training.patterns.data import FluxData
from avartan.training.runner.run_dir import DECODER_FILE, WEIGHTS_FILE, record_scores
from avartan.training.runner.sweeps import in_sweep
from avartan.training.runner.validate_config import FIT_FILE, fits_patterns

#: Raise it when a network's output changes for the same weights and features.
_CACHE_VERSION = 1
_CACHED_FIELDS = ("events", "positions", "pulse")
log = logging.getLogger(__name__)


class ActivationCache:
    """Stores activations by network, recording and tala. Spectrograms stay in the feature cache."""

    def __init__(self, folder: Path, network: RhythmNetwork) -> None:
        self.folder, self.network = folder, network
        # Keyed by the tensors and not the file, so that a copy with tuned settings shares the cache.
        self._digest = hashlib.sha256(repr((_CACHE_VERSION, network.talas, network.options)).encode())
        if isinstance(network, CustomNetwork):  # another class may compute otherwise with the same tensors
            self._digest.update(repr((network.class_path, network.features)).encode())
        for tensor in network.state_dict().values():
            self._digest.update(tensor.cpu().contiguous().numpy().data)

    def activations(self, recording: Recording) -> Activations:
        key = self._digest.copy()
        key.update(repr((recording.path.name, cycle_of(recording).name)).encode())
        path = self.folder / f"{key.hexdigest()[:32]}.safetensors"
        if not path.exists():
            self._store(path, recording)
        try:
            parts = load_file(path)
        except (SafetensorError, OSError) as error:
            raise InputError(f"{path}: damaged; delete it, and it is made again") from error
        spectrogram, padding = recording.read(), self.network.input_padding
        return Activations(
            **parts,
            fps=self.network.features.fps,
            spectrogram=spectrogram[padding : len(spectrogram) - padding],
        )

    def _store(self, path: Path, recording: Recording) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):  # trials that run side by side wait for the first
            if path.exists():
                return
            found = vars(predict_activations(self.network, recording))
            parts = {
                name: found[name].cpu().contiguous() for name in _CACHED_FIELDS if found[name] is not None
            }
            with atomic_path(path) as temporary:
                save_file(parts, temporary)


def score_settings(config: DictConfig, folder: Path) -> dict[str, float]:
    """Score the settings in `init_from`, as overridden by `tracker.settings`. No test clip is opened."""
    start = _model_file(config)
    find_method(config.tracker.method)
    for target in {folder, Path(config.run_dir)}:
        kept = [target / name for name in (WEIGHTS_FILE, FIT_FILE)]
        if (target / "checkpoints").exists() or any(path.exists() and path.samefile(start) for path in kept):
            raise UsageError(f"{target} holds a trained model, which would be replaced: name another run_dir")
    changes: Any = OmegaConf.to_container(config.tracker.settings, resolve=True)
    stored = load_fit(start).decoder if is_fit_file(start) else _weights(config, start).decoder
    values = _overridden(stored, changes)
    try:
        settings = DecoderSettings(**values)
    except TypeError as error:
        raise UsageError(f"tracker.settings: {error}") from error
    scored = list((_score_patterns if is_fit_file(start) else _score_network)(config, start, settings))
    if not scored:
        raise UsageError(
            "no clip to validate on: list `val` rows in an index.csv, or set data.sources.corpus.val_pieces"
        )
    record = {"model": str(start.resolve()), "method": config.tracker.method, "settings": values}
    write_text(folder / DECODER_FILE, json.dumps(record, indent=2) + "\n")
    if not in_sweep():  # a sweep exports its best alone
        export_settings(folder / DECODER_FILE, folder)
    record_scores(scores := mean_scores("val", scored), folder)
    return scores


def export_settings(record: Path, folder: Path) -> Path:
    """Write the model that a `decoder.json` names, with its settings, into `folder`."""
    text = read_text(record)
    try:
        tried = json.loads(text)
        start, method = Path(tried["model"]), tried["method"]
        settings = asdict(DecoderSettings(**tried["settings"]))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{record}: not a record of decoder settings; delete its folder") from error
    if is_fit_file(start):
        save_fit(replace(load_fit(start), decoder=tried["settings"]), path := folder / FIT_FILE)
    else:
        copy_weights(start, path := folder / WEIGHTS_FILE, decoder=settings)
    custom = None if is_fit_file(path) else required_class(path)
    flag = f" --network {custom}" if custom else ""
    log.info("with these settings: avartan track --model %s%s --method %s", path, flag, method)
    return path


def _model_file(config: DictConfig) -> Path:
    if "task" in config.model:
        raise UsageError("decoder settings belong to beat networks and patterns, and this model is neither")
    if not config.init_from:
        raise UsageError("say whose settings to tune, with init_from=FILE or init_from=shipped")
    if config.init_from == "shipped":
        return shipped_fit() if fits_patterns(config) else shipped_weights()
    if not (path := base_weights() if config.init_from == "base" else Path(config.init_from)).is_file():
        raise InputError(f"{path}: no such file")
    if is_fit_file(path) != fits_patterns(config):
        holds = "fitted patterns" if is_fit_file(path) else "a network"
        raise UsageError(f"{path}: holds {holds}, which tracker={config.tracker.method} would not use")
    return path


def _weights(config: DictConfig, path: Path) -> Weights:
    return load_weights(path, network=network_for(config, path))


def _overridden(stored: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge `changes` into `stored`, recursively. A value of None keeps the stored one."""
    values = dict(stored)
    for name, value in changes.items():
        if value is not None:
            values[name] = _overridden(stored.get(name, {}), value) if isinstance(value, Mapping) else value
    return values


def _annotated(found: Mapping[str, list[Recording]]) -> list[tuple[str, Recording]]:
    return [(source, each) for source in found for each in found[source] if len(each.annotation.times)]


def _score_network(
    config: DictConfig, start: Path, settings: DecoderSettings
) -> Iterator[tuple[str, Scores]]:
    network = _weights(config, start).network
    features = FeatureCache(Path(config.data.cache_dir).expanduser(), network)
    found = {
        str(name): instantiate(source, _convert_="all").recordings("val", features)
        for name, source in config.data.sources.items()
        if source is not None
    }
    cache = ActivationCache(features.folder / "activations", network)
    network.to(choose_device("cpu" if config.trainer.accelerator == "cpu" else "auto"))
    for source, recording in _annotated(found):
        activations = cache.activations(recording)
        yield (
            source,
            score_activations(activations, recording, method=config.tracker.method, settings=settings),
        )


def _score_patterns(
    config: DictConfig, start: Path, settings: DecoderSettings
) -> Iterator[tuple[str, Scores]]:
    fit, method = load_fit(start), config.tracker.method
    for source, recording in _annotated(FluxData(config.data, fit.features).split("val")):
        tala = cycle_of(recording)
        (rhythm,) = decode_flux([recording.read()], fit=fit, tala=tala, method=method, settings=settings)
        yield source, score_beats(recording.annotation, rhythm.times, rhythm.positions)
