"""Decode each recording once, and serve the waveform's peaks and the page's MP3 pieces from the cache."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.io.atomic import atomic_path
from avartan.io.audio import load_audio
from avartan.report.page import sound
from avartan.workbench.editing.editor import stamp
from avartan.workbench.server.refusals import NotFound
from avartan.workbench.server.storage import digest, prune

_FORMAT = 1
#: Bytes. An hour takes 173 MB of samples and 0.7 MB of peaks, so its peaks outlive its samples.
LIMITS = {"samples": 2 << 30, "peaks": 100 << 20}
_FULL_SCALE = 32767


class SoundCache:
    """Files of 16-bit mono samples at `sound.RATE`, and of peaks. The least recently used are deleted."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._locks: defaultdict[Path, threading.Lock] = defaultdict(threading.Lock)
        self._decoders = threading.Semaphore(2)  # each holds a whole recording
        self._unsaved: dict[Path, NDArray[np.integer]] = {}  # the last recording that the disk refused

    def peaks(self, audio: Path) -> bytes:
        return self._array(audio, "peaks").tobytes()

    def piece(self, audio: Path, index: int) -> bytes:
        """Return the MP3 piece that `sound.pieces` yields at this index."""
        samples, length = self._array(audio, "samples"), round(sound.LAYOUT["piece"] * sound.RATE)
        # A result's duration is measured at another sample rate, so it may reach just into one more piece.
        if not 0 <= index * length < len(samples) + sound.RATE // 100:
            raise NotFound(f"the recording has no piece {index}")
        before = min(index, 1)  # a piece overlaps its neighbours
        window = samples[(index - before) * length : (index + 2) * length] / np.float32(_FULL_SCALE)
        window = np.pad(window, (0, max(before * length + 1 - len(window), 0)))
        return next(islice(sound.pieces(window), before, None))

    def warm(self, audio: Path, progress: Callable[[float], None]) -> None:
        """Decode the recording, unless it is cached. `progress` takes 0 to 1, and may raise to cancel."""
        for kind in LIMITS:
            self._array(audio, kind, progress)

    def _array(
        self, audio: Path, kind: str, progress: Callable[[float], None] = lambda _: None
    ) -> NDArray[np.integer]:
        name = digest(_FORMAT, sound.RATE, sound.PEAKS_PER_SECOND, str(audio), stamp(audio))
        paths = {each: self.folder / each / f"{name}.npy" for each in LIMITS}
        if (array := self._read(paths[kind])) is not None:
            return array
        with self._locks[audio]:
            if (array := self._read(paths[kind])) is not None:
                return array
            with self._decoders:
                arrays = _decode(audio, progress)
            try:
                for each, path in paths.items():
                    _write(path, arrays[each], limit=LIMITS[each])
            except InputError:  # a full disk must not silence the page
                self._unsaved = {paths[each]: arrays[each] for each in LIMITS}
            return arrays[kind]

    def _read(self, path: Path) -> NDArray[np.integer] | None:
        try:
            array = np.load(path, mmap_mode="r")
        except (OSError, ValueError, EOFError):  # missing or damaged
            return self._unsaved.get(path)
        with suppress(OSError):
            os.utime(path)
        return array


def _decode(audio: Path, progress: Callable[[float], None]) -> dict[str, NDArray[np.integer]]:
    samples = load_audio(audio, sample_rate=sound.RATE, progress=progress)
    sound.normalise(samples)
    peaks = np.frombuffer(sound.peaks(samples), dtype=np.uint8)
    samples *= _FULL_SCALE
    return {"samples": np.rint(samples, out=samples).astype(np.int16), "peaks": peaks}


def _write(path: Path, array: NDArray[np.integer], *, limit: int) -> None:
    with atomic_path(path) as temporary:
        np.save(temporary, array)
    prune(path.parent, limit=limit)
