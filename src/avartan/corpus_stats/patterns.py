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

from avartan.corpus_stats.beat_cells import align_to_beats
from avartan.corpus_stats.summary import ClipStats, Floats, plot_groups
from avartan.decoding.pointer.model import CELLS_PER_BEAT
from avartan.devices import with_fallback
from avartan.errors import InputError
from avartan.features.flux import FluxSettings, spectral_flux
from avartan.io.audio import load_audio
from avartan.io.tables import Table
from avartan.tala import Tala, find_tala

_FLUX = FluxSettings()
_ONE_BEAT = "1"  # the tala used for clips with no annotated sams

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Pattern:
    """The running sum of one group's beats, so that memory does not grow with the corpus.

    Attributes:
        sums: (beats of the cycle, cells of a beat, 2) flux, the low band first.
        counts: (beats of the cycle,) how many beats were summed at each position.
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
        """The (cells,) centre of each cell in beats, 1 being the sam."""
        return 1 + np.arange(self.tala.beats * CELLS_PER_BEAT, dtype=np.float64) / CELLS_PER_BEAT

    @property
    def flux(self) -> Floats:
        """The (cells, 2) mean flux, with each band's peak at 1. NaN for a position with no beats."""
        mean = (self.sums / np.where(self.counts, self.counts, np.nan)[:, None, None]).reshape(-1, 2)
        peaks = np.nanmax(mean, axis=0)
        return mean / np.where(peaks > 0, peaks, 1)

    def add(self, clip: ClipStats, flux: np.ndarray) -> None:
        """Add a clip's beats to the sums. Raise InputError if none of them can be used."""
        # `align_to_beats` starts cell 0 just before the beat; the figure needs it centred on the beat.
        annotation = clip.annotation.moved(1 / _FLUX.fps - (clip.beat or 0) / CELLS_PER_BEAT / 2)
        if self.tala.beats == 1:
            annotation = replace(annotation, positions=np.ones(len(annotation.times), dtype=np.int64))
        beats = align_to_beats(flux, annotation, self.tala, fps=_FLUX.fps)
        if not (positioned := beats.counts >= 0).any():
            raise InputError(f"{clip.clip.audio}: no annotated beat of {clip.clip.name} lies within it")
        positions = beats.counts[positioned] % self.tala.beats
        np.add.at(self.sums, positions, beats.profiles[positioned])
        np.add.at(self.counts, positions, 1)
        self.clips += 1


def mean_patterns(clips: Sequence[ClipStats], *, device: torch.device) -> tuple[list[Pattern], int]:
    """Return the pattern of each group that has audio, and the number of clips that failed (logged)."""
    patterns: list[Pattern] = []
    uses: dict[Path, list[tuple[ClipStats, Pattern]]] = defaultdict(list)
    for group, members in plot_groups(clips).items():
        if usable := [clip for clip in members if clip.beat and clip.clip.audio.is_file()]:
            positioned = [clip for clip in usable if _has_positions(clip)]
            tala = positioned[0].tala if positioned and positioned[0].tala else find_tala(_ONE_BEAT)
            sums, counts = np.zeros((tala.beats, CELLS_PER_BEAT, 2)), np.zeros(tala.beats, dtype=np.int64)
            patterns.append(Pattern(group, tala, sums, counts, all(clip.lay == "drut" for clip in usable)))
            for clip in positioned or usable:
                uses[clip.clip.audio].append((clip, patterns[-1]))
            if positioned and (others := [clip.clip.name for clip in usable if not _has_positions(clip)]):
                log.warning(
                    "not in the pattern of %s, since their beat positions do not fit it: %s",
                    group,
                    "; ".join(others),
                )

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


def _has_positions(clip: ClipStats) -> bool:
    """Return whether the clip's beat positions are annotated and fit its tala."""
    if clip.tala is None or clip.annotation.positions is None:
        return False
    return bool(len(clip.cycles)) or (
        not clip.odd_cycles and 1 < clip.annotation.positions.max() <= clip.tala.beats
    )


def _add_file(audio: Path, users: Sequence[tuple[ClipStats, Pattern]], device: torch.device) -> int:
    """Add the clips of one audio file to their patterns. Return how many failed."""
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
