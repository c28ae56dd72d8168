"""Training recordings, and the disk cache of their spectrograms."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch

from avartan.io.annotations import Annotation, Span
from avartan.io.atomic import atomic_path
from avartan.networks.base import RhythmNetwork

#: Raise it when a network's `compute_features` changes, so that stale features are not reused.
_CACHE_VERSION = 2
_Each = TypeVar("_Each")

log = logging.getLogger(__name__)


def read_spectrogram(path: Path) -> torch.Tensor:
    return torch.from_numpy(np.load(path).astype(np.float32))


@dataclass(frozen=True)
class Recording:
    """A recording's labels, and the path of its cached spectrogram.

    Attributes:
        complete: there is no pulse outside the labelled span; otherwise that part is unknown.
        tradition_only: it trains recognition on its tala's tradition, and not on the tala.
        masked: of its beats, only the sams are trained on.
        group: its clip's class, such as a dance, or long or short cycles.
        tradition: for a recording whose tala is unknown, or only a guess.
        pulse: stretches that have a pulse, though their beats are not annotated.
        warped: every excerpt is played at a wildly changing speed, which leaves it no pulse.
        stems: the spectrograms of its melody and accompaniment, for mixing at another balance.
    """

    name: str
    tala: str | None
    annotation: Annotation
    path: Path
    complete: bool = False
    tradition_only: bool = False
    masked: bool = False
    group: str | None = None
    tradition: str | None = None
    pulse: tuple[Span, ...] = ()
    warped: bool = False
    stems: tuple[Path, Path] | None = None

    @property
    def tags_only(self) -> bool:
        """Whether it has tags alone, so that its beats are unknown and not absent."""
        return not (len(self.annotation.times) or self.complete) and bool(self.pulse or self.tradition)

    def spectrogram(self) -> np.ndarray:
        """Return the spectrogram memory-mapped, in 16 bits, since corpora outgrow memory."""
        return np.load(self.path, mmap_mode="r")

    def read(self) -> torch.Tensor:
        return read_spectrogram(self.path)


class FeatureCache:
    """Stores one 16-bit spectrogram per recording, named by a digest of all that it depends on."""

    def __init__(self, folder: Path, network: RhythmNetwork) -> None:
        self.folder = folder
        self.network = network
        self.sample_rate = network.features.sample_rate

    def path(self, identity: object) -> Path:
        key = repr((_CACHE_VERSION, self.network.architecture, self.network.features, identity))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npy"

    def store(self, path: Path, samples: np.ndarray) -> None:
        spectrogram = self.network.compute_features(torch.from_numpy(samples))
        with atomic_path(path) as temporary:
            np.save(temporary, spectrogram.half().numpy())

    def duration(self, path: Path) -> float:
        """Return the duration in seconds of a stored spectrogram."""
        return (
            len(np.load(path, mmap_mode="r")) - 2 * self.network.input_padding
        ) / self.network.features.fps


def counted_clips(split: str, found: Mapping[str, list[_Each]]) -> dict[str, list[_Each]]:
    """Keep the sources that have recordings in this split, and log how many."""
    kept = {source: recordings for source, recordings in found.items() if recordings}
    counts = ", ".join(f"{source} {len(recordings)}" for source, recordings in kept.items())
    log.info("%s clips: %s", split, counts or "none")
    return kept
