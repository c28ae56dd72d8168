"""A recording's activations, computed in blocks as they are needed and kept in the user's cache folder."""

import hashlib
import math
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.errors import InputError
from avartan.io.atomic import atomic_path
from avartan.networks.base import RhythmNetwork
from avartan.pipelines.inputs import read_samples
from avartan.pipelines.tala_recognition.inference import predict_span
from avartan.tala import Tala

VERSION = 1
BLOCK_FRAMES = 2048
MOST_BYTES = 2 << 30  # of all recordings together; the least recently used go first
_BLOCKS_AT_ONCE = 8

Array = NDArray[np.float32]


class ActivationCache:
    """The spectrogram of one recording, and one network's activations for it under each tala.

    The folder is only a cache: what cannot be read there is computed, and what cannot be written is not kept.

    Args:
        fingerprint: identifies the recording's content.
    """

    def __init__(self, audio: Path, *, fingerprint: str, network: RhythmNetwork, folder: Path) -> None:
        self._audio, self.network, self._cache = audio, network, folder
        self._folder = folder / "activations" / _key(fingerprint, network)
        self._spectrogram: Array | None = None
        self._front: Array | None = None
        self._blocks: dict[str, Array] = {}

    def spectrogram(self, samples: Array | None = None) -> Array:
        """Return the network's input. `samples`, at the network's rate, save reading the audio again."""
        if self._spectrogram is None:
            found = self._load("spectrogram", columns=self.network.features.bands)
            if found is None:
                if samples is None:
                    rate = self.network.features.sample_rate
                    samples = read_samples(self._audio, sample_rate=None, rate=rate)
                found = self.network.compute_features(self._on_device(samples)).cpu().numpy()
                self._store("spectrogram", found)
            with suppress(OSError):
                os.utime(self._folder)
                self._prune()
            self._spectrogram = found
        return self._spectrogram

    def front_end(self) -> Array:
        """Return the output of the layers that no tala conditions, so that a change of tala skips them."""
        if self._front is None:
            self._front = self._load("front", columns=None)
        if self._front is None or len(self._front) < self._frames:
            self._front = self.network.front_end(self._on_device(self.spectrogram())).float().cpu().numpy()
            self._store("front", self._front)
        return self._front

    def fill(self, tala: Tala, start: float, end: float, tick: Callable[[float], None] | None = None) -> None:
        """Compute the missing blocks between two times, calling `tick` with the start of each pass."""
        columns = 2 + self.network.position_classes(tala.name)
        missing = []
        for block in self._block_range(start, end):
            if (name := self._name(tala, block)) not in self._blocks:
                found = self._load(name, columns=columns)
                if found is None or len(found) != min(BLOCK_FRAMES, self._frames - block * BLOCK_FRAMES):
                    missing.append(block)
                else:
                    self._blocks[name] = found
        for _, run in groupby(
            enumerate(missing), lambda each: (each[1] - each[0], each[0] // _BLOCKS_AT_ONCE)
        ):
            blocks = [block for _, block in run]
            if tick:
                tick(blocks[0] * BLOCK_FRAMES / self.network.features.fps)
            self._predict(tala, blocks)

    def between(self, tala: Tala, start: float, end: float) -> tuple[Activations, float]:
        """Return the activations between two times, conditioned on `tala`, and their first frame's time."""
        self.fill(tala, start, end)
        blocks, fps = self._block_range(start, end), self.network.features.fps
        outputs = self._on_device(np.concatenate([self._blocks[self._name(tala, each)] for each in blocks]))
        first = blocks[0] * BLOCK_FRAMES
        spectrogram = self.spectrogram()[first + self.network.input_padding :][: len(outputs)]
        whole = Activations(
            outputs[:, :2].contiguous(),
            fps,
            outputs[:, 2:].contiguous() if outputs.shape[1] > 2 else None,
            self._on_device(spectrogram),
        )
        # Mid-frame times, which rounding cannot move to another frame.
        inside = (math.floor(start * fps) - first + 0.5) / fps, (math.ceil(end * fps) - first - 0.5) / fps
        part, offset = whole.between(*inside)
        return part, offset + first / fps

    @property
    def _frames(self) -> int:
        return len(self.spectrogram()) - 2 * self.network.input_padding

    def _block_range(self, start: float, end: float) -> range:
        first, last = (np.clip(int(t * self.network.features.fps), 0, self._frames - 1) for t in (start, end))
        return range(first // BLOCK_FRAMES, last // BLOCK_FRAMES + 1)

    def _name(self, tala: Tala, block: int) -> str:
        return f"{self.network.tala_id(tala.name)}-{block}"

    def _predict(self, tala: Tala, blocks: list[int]) -> None:
        fps, first = self.network.features.fps, blocks[0] * BLOCK_FRAMES
        stop = min((blocks[-1] + 1) * BLOCK_FRAMES, self._frames)
        spectrogram, front = self._on_device(self.spectrogram()), self._on_device(self.front_end())
        ((found, _),) = predict_span(
            self.network, spectrogram, [tala], (first + 0.5) / fps, (stop - 0.5) / fps, front=front
        )
        outputs = found.events if found.positions is None else torch.cat([found.events, found.positions], 1)
        for block, values in zip(blocks, outputs.cpu().split(BLOCK_FRAMES), strict=True):
            self._blocks[name := self._name(tala, block)] = values.numpy()
            self._store(name, self._blocks[name])

    def _on_device(self, values: Array) -> torch.Tensor:
        return torch.from_numpy(values).to(next(self.network.parameters()).device)

    def _load(self, name: str, *, columns: int | None) -> Array | None:
        with suppress(OSError, ValueError, EOFError):
            found = np.load(self._folder / f"{name}.npy", allow_pickle=False)
            fits = found.ndim == 2 and columns in (None, found.shape[1])
            if fits and found.dtype == np.float32 and np.isfinite(found).all():
                return found if found.any() else None  # a power cut can leave zeros
        return None

    def _store(self, name: str, values: Array) -> None:
        with suppress(OSError, InputError):
            for folder in (self._cache, self._folder.parent, self._folder):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with atomic_path(self._folder / f"{name}.npy") as temporary:
                np.save(temporary, values)

    def _prune(self) -> None:
        total = 0
        for folder in sorted(self._folder.parent.iterdir(), key=lambda each: -each.stat().st_mtime):
            total += sum(file.stat().st_size for file in folder.iterdir())
            if total > MOST_BYTES and folder != self._folder:
                shutil.rmtree(folder, ignore_errors=True)


def _key(fingerprint: str, network: RhythmNetwork) -> str:
    described = (VERSION, fingerprint, network.architecture, network.features, network.talas, network.options)
    digest = hashlib.sha256(repr(described).encode())
    for tensor in network.state_dict().values():
        if isinstance(tensor, torch.Tensor):
            digest.update(tensor.float().cpu().numpy().tobytes())
    return digest.hexdigest()[:32]
