"""The decoders HMM0, HMMm and HMMs of Srinivasamurthy's thesis. They differ only in the model passed."""

from collections.abc import Sequence

import numpy as np

from avartan.decoding.grid.settings import GridSettings
from avartan.decoding.grid.state_space import make_grids
from avartan.decoding.grid.taps import TapWindows
from avartan.decoding.grid.viterbi import GridPath, best_paths
from avartan.decoding.pointer.model import CellScores, PointerModel
from avartan.decoding.taps.constraints import check_gaps, unsatisfied
from avartan.decoding.types import Beats


def grid_beats(
    model: PointerModel, scores: CellScores, *, settings: GridSettings, sams: Sequence[float] = ()
) -> list[Beats]:
    """Return the beats and tala of each recording's most likely path on the grid of Eq. 5.9 to 5.11.

    Args:
        sams: seconds at which a sam was tapped. Only paths with a sam near each of them count.

    Raises:
        UsageError: if no grid can hold the range of tempi.
        InputError: if no path meets the taps.
    """
    fps = scores.fps
    grids = make_grids(model, fps=fps, settings=settings)
    windows = TapWindows(sams, fps=fps)
    if outside := windows.outside(min(scores.frames)):
        raise unsatisfied(outside, cause="the length of the recording")
    cycles = [(grid.cycle / grid.steps[-1] / fps, grid.cycle / grid.steps[0] / fps) for grid in grids]
    check_gaps(windows.sams, cycle_seconds=cycles)
    results = []
    for path in best_paths(grids, scores, windows, memory=settings.memory_mb * 2**20):
        if path is None:
            raise unsatisfied(windows.sams)
        results.append(_beats(path, fps=fps))
    return results


def _beats(path: GridPath, *, fps: float) -> Beats:
    """Return the times at which the pointer passes a beat, interpolated linearly between frames."""
    tala, resolution = path.grid.tala, path.grid.resolution
    travelled = path.positions[0] + path.steps.cumsum() - path.steps
    beats = np.arange(-(-travelled[0] // resolution), travelled[-1] // resolution + 1)
    frames = np.interp(beats * resolution, travelled, np.arange(len(travelled)))
    return Beats(frames / fps, beats % tala.beats + 1, tala)
