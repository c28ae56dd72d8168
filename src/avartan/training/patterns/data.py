"""The recordings of `data.sources`, with spectral flux as their cached features."""

import hashlib
from pathlib import Path

import numpy as np
import torch
from hydra.utils import instantiate
from omegaconf import DictConfig

from avartan.errors import UsageError
from avartan.features.flux import FluxSettings, spectral_flux
from avartan.io.atomic import atomic_path
from avartan.training.data.corpus_source import Source
from avartan.training.data.feature_cache import FeatureCache, Recording, counted_clips
from avartan.training.data.pseudo_labels import PseudoLabelSource
from avartan.training.data.weak_labels import AudioSource

#: Raise it when `spectral_flux` changes, so that stale features are not reused.
_CACHE_VERSION = 1


class FluxCache(FeatureCache):
    """A feature cache of spectral flux. It stays float32, so that a run scores exactly as `track` would."""

    def __init__(self, folder: Path, features: FluxSettings) -> None:
        self.folder = folder
        self.features = features
        self.sample_rate = features.sample_rate

    def path(self, identity: object) -> Path:
        key = repr((_CACHE_VERSION, self.features, identity))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npy"

    def store(self, path: Path, samples: np.ndarray) -> None:
        flux = spectral_flux(torch.from_numpy(samples), self.features)
        with atomic_path(path) as temporary:
            np.save(temporary, flux.numpy())

    def duration(self, path: Path) -> float:
        return len(np.load(path, mmap_mode="r")) / self.features.fps


class FluxData:
    """The sources of a pattern fit. A weight of 0 leaves a source out; otherwise all frames count equally."""

    def __init__(self, config: DictConfig, features: FluxSettings) -> None:
        self.cache = FluxCache(Path(config.cache_dir).expanduser(), features)
        self.sources: dict[str, Source] = {
            name: instantiate(source, _convert_="all")
            for name, source in config.sources.items()
            if source is not None
        }
        for name, source in self.sources.items():
            unlabelled = isinstance(source, AudioSource) and not getattr(source, "teacher", None)
            if (isinstance(source, PseudoLabelSource) or unlabelled) and source.weight > 0:
                raise UsageError(f"data.sources.{name} is labelled by a network, so patterns cannot use it")

    def split(self, name: str) -> dict[str, list[Recording]]:
        """Return the recordings of each source that has any in this split."""
        found = {
            key: source.recordings(name, self.cache)
            for key, source in self.sources.items()
            if name != "train" or source.weight > 0
        }
        return counted_clips(name, found)
