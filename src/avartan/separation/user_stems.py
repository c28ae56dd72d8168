"""A separator that reads existing stem files."""

import logging
from pathlib import Path

import numpy as np

from avartan.errors import InputError, UsageError
from avartan.io.audio import load_audio
from avartan.io.audio.stems import find_stems
from avartan.separation.base import Separator, Stems
from avartan.separation.chunks import fit_length

_RESAMPLING_TOLERANCE = 0.001  # seconds by which resampling can change a length
_CODEC_TOLERANCE = 0.06  # and by which a lossy codec can
_MIN_CORRELATION = 0.5

log = logging.getLogger(__name__)


class UserStems(Separator):
    """Reads `<stem>.vocals.*` and `<stem>.accompaniment.*`, or Spleeter's `<stem>/vocals.*` and its partner.

    Args:
        folder: where the stems are; by default beside each recording.
    """

    def __init__(self, *, folder: str | Path | None = None) -> None:
        self.folder = None if folder is None else Path(folder).expanduser()
        if self.folder and not self.folder.is_dir():
            raise UsageError(f"{self.folder}: no such folder of stems")

    @property
    def identity(self) -> str:
        return f"stems:{self.folder.resolve()}" if self.folder else "stems"

    def identity_for(self, origin: Path) -> str:
        files = [(path.resolve(), path.stat()) for path in self.files(origin)]
        return f"stems:{[(str(path), status.st_size, status.st_mtime_ns) for path, status in files]}"

    def files(self, origin: Path) -> list[Path]:
        """Return the paths of a recording's vocals and accompaniment."""
        return find_stems(self.folder or origin.parent, origin.stem)

    def separate(self, samples: np.ndarray, sample_rate: int, *, origin: Path | None = None) -> Stems:
        if origin is None:
            raise UsageError("stems are found by a file's name, and these samples come from no file")
        stems = Stems(*(_read(path, len(samples), sample_rate) for path in self.files(origin)))
        if _unrelated(samples, stems):
            log.warning(
                "%s: its stems do not add up to it; are they shifted, or of another recording?", origin
            )
        return stems


def _read(path: Path, length: int, sample_rate: int) -> np.ndarray:
    stem = load_audio(path, sample_rate=sample_rate)
    seconds, wanted = len(stem) / sample_rate, length / sample_rate
    lengths = f"{path}: lasts {seconds:.3f} s, and its recording {wanted:.3f} s"
    if abs(seconds - wanted) > _CODEC_TOLERANCE:
        cut = abs(seconds - 600) < _CODEC_TOLERANCE and wanted > seconds
        advice = "Spleeter stops at 600 s unless given -d" if cut else "trim them alike"
        raise InputError(f"{lengths}; {advice}")
    if abs(seconds - wanted) > _RESAMPLING_TOLERANCE:
        log.warning("%s; taking them to start together", lengths)
    return fit_length(stem, length)


def _unrelated(mix: np.ndarray, stems: Stems) -> bool:
    total = stems.vocals + stems.accompaniment
    norms = float(np.linalg.norm(total)) * float(np.linalg.norm(mix))
    return abs(float(total @ mix)) < _MIN_CORRELATION * norms
