"""Each tala's mean flux over a cycle, in two bands (Figures 4.8 to 4.15 and 4.24 to 4.31 of the thesis)."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from avartan.corpus_stats.beat_cells import mark_beats
from avartan.corpus_stats.summary import Floats, Measured, panels
from avartan.decoding.pointer.model import CELLS_PER_BEAT
from avartan.devices import with_fallback
from avartan.errors import InputError
from avartan.features.flux import FluxSettings, spectral_flux
from avartan.io.audio import load_audio
from avartan.io.tables import Table
from avartan.tala import Tala, find_tala

_FLUX = FluxSettings()
_ONE_BEAT = "1"  # the cycle of a clip that marks no sams

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Pattern:
    """The running sum of one group's beats, so that memory does not grow with the corpus.

    Attributes:
        sums: (beats of the cycle, cells of a beat, 2) flux, the low band first.
        counts: (beats of the cycle,) how many were summed at each place.
        drut: whether all its clips are in drut lay.
    """

    group: str
    tala: Tala
    sums: Floats
    counts: np.ndarray
    drut: bool
    clips: int = 0

    @property
    def positions(self) -> Floats:
        """(cells,) the centre of each in beats, 1 being the sam."""
        return 1 + np.arange(self.tala.beats * CELLS_PER_BEAT, dtype=np.float64) / CELLS_PER_BEAT

    @property
    def flux(self) -> Floats:
        """(cells, 2) the mean, with each band's peak at 1. NaN for a beat that was never heard."""
        mean = (self.sums / np.where(self.counts, self.counts, np.nan)[:, None, None]).reshape(-1, 2)
        peaks = np.nanmax(mean, axis=0)
        return mean / np.where(peaks > 0, peaks, 1)

    def add(self, clip: Measured, flux: np.ndarray) -> None:
        """Raises InputError if none of the clip's beats can be used."""
        # `mark_beats` opens a beat's first cell a frame before its mark. A figure wants it centred there.
        marks = clip.marks.moved(1 / _FLUX.fps - (clip.beat or 0) / CELLS_PER_BEAT / 2)
        if self.tala.beats == 1:
            marks = replace(marks, positions=np.ones(len(marks.times), dtype=np.int64))
        beats = mark_beats(flux, marks, self.tala, fps=_FLUX.fps)
        if not (placed := beats.counts >= 0).any():
            raise InputError(f"{clip.clip.audio}: no marked beat of {clip.clip.name} lies within it")
        places = beats.counts[placed] % self.tala.beats
        np.add.at(self.sums, places, beats.profiles[placed])
        np.add.at(self.counts, places, 1)
        self.clips += 1


def mean_patterns(clips: Sequence[Measured], *, device: torch.device) -> tuple[list[Pattern], int]:
    """The pattern of each group that has audio, and the number of clips that failed, which are reported."""
    patterns: list[Pattern] = []
    uses: dict[Path, list[tuple[Measured, Pattern]]] = defaultdict(list)
    for group, members in panels(clips).items():
        if heard := [clip for clip in members if clip.beat and clip.clip.audio.is_file()]:
            placed = [clip for clip in heard if _placed(clip)]
            tala = placed[0].tala if placed and placed[0].tala else find_tala(_ONE_BEAT)
            sums, counts = np.zeros((tala.beats, CELLS_PER_BEAT, 2)), np.zeros(tala.beats, dtype=np.int64)
            patterns.append(Pattern(group, tala, sums, counts, all(clip.lay == "drut" for clip in heard)))
            for clip in placed or heard:
                uses[clip.clip.audio].append((clip, patterns[-1]))
            if placed and (others := [clip.clip.name for clip in heard if not _placed(clip)]):
                log.warning("not in the pattern of %s, for want of its count: %s", group, "; ".join(others))

    failures = 0
    with logging_redirect_tqdm([logging.getLogger("avartan")]):
        for audio, users in tqdm(uses.items(), desc="patterns", unit="file", leave=False, disable=None):
            failures += _add_file(audio, users, device)
    return [pattern for pattern in patterns if pattern.clips], failures


def pattern_table(patterns: Sequence[Pattern]) -> Table:
    rows = [
        [pattern.group, position, low, high, int(pattern.counts[int(position) - 1])]
        for pattern in patterns
        for position, (low, high) in zip(pattern.positions.tolist(), pattern.flux.tolist(), strict=True)
    ]
    return Table("stats-patterns", "Mean flux", ["group", "beat", "low", "high", "count"], rows, decimals=3)


def _placed(clip: Measured) -> bool:
    """Whether its beats are numbered as those of its tala."""
    if clip.tala is None or clip.marks.positions is None:
        return False
    return bool(len(clip.cycles)) or (
        not clip.odd_cycles and 1 < clip.marks.positions.max() <= clip.tala.beats
    )


def _add_file(audio: Path, users: Sequence[tuple[Measured, Pattern]], device: torch.device) -> int:
    """One file may hold several clips. Returns how many of them failed."""
    try:
        samples = torch.from_numpy(load_audio(audio, sample_rate=_FLUX.sample_rate))
        flux = with_fallback(lambda where: spectral_flux(samples.to(where), _FLUX).cpu().numpy(), device)
    except (InputError, MemoryError) as error:
        log.error("%s", error if isinstance(error, InputError) else f"{audio}: not enough memory")
        return len(users)
    failures = 0
    for clip, pattern in users:
        try:
            pattern.add(clip, flux)
        except InputError as error:
            log.error("%s", error)
            failures += 1
    return failures
