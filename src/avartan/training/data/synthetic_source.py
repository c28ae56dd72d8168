"""Synthetic concerts as a training source. Only their spectrograms and annotations are kept."""

import json
import logging
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from avartan.errors import UsageError
from avartan.io.annotations import Annotation
from avartan.io.atomic import write_text
from avartan.synthesis.alap import AlapRenderer
from avartan.synthesis.concert import Renderer
from avartan.synthesis.dhrupad.bandish_beats import BandishRenderer
from avartan.synthesis.metronome import MetronomeRenderer
from avartan.training.data.feature_cache import FeatureCache, Recording
from avartan.training.data.stem_cache import SeparatorChoice, check_stem, make_separator

_CONCERTS_PER_JOB = 100
_RENDERERS = {"concerts": Renderer, "clicks": MetronomeRenderer, "bandishes": BandishRenderer}
log = logging.getLogger(__name__)


def _render(
    renderer: Renderer,
    cache: FeatureCache,
    jobs: list[tuple[str, Path]],
    *,
    stem: str | None = None,
    separator: SeparatorChoice = "builtin",
) -> int:
    split = make_separator(separator).separate if stem else None
    for seed, path in jobs:
        concert = renderer.render(seed)
        mix = concert.mix
        cache.store(path, getattr(split(mix, cache.sample_rate), stem) if split and stem else mix)
        annotation = concert.annotation
        record = {"tala": concert.tala.name, "times": annotation.times, "positions": annotation.positions}
        # Written last, so that its presence means that the concert is whole.
        write_text(path.with_suffix(".json"), json.dumps(record, default=np.ndarray.tolist))
    return len(jobs)


def _recording(seed: str, path: Path) -> Recording:
    record = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    positions = None if record["positions"] is None else np.array(record["positions"], dtype=int)
    annotation = Annotation(np.array(record["times"], dtype=float), positions)
    return Recording(seed, record["tala"], annotation, path, complete=True)


@dataclass(frozen=True)
class SyntheticSource:
    """Synthetic concerts. Each split has its own seeds, and training has its own instrument sounds.

    Attributes:
        concerts: how many to render for `train`, `val` and `test`.
        renderer: arguments of `Renderer`.
        weight: its share of the training examples, relative to the other sources.
        seed: names the set of concerts; it is separate from the run's seed, so that runs share a cache.
        processes: how many render at once.
        limit: the most concerts in any split.
        alap: render stretches with no pulse instead.
        kind: `concerts`, `clicks` for click tracks, or `bandishes` for Dhrupad at changing lay ratios.
        overlay: the chance that an excerpt is mixed with one from `data.overlays`.
        stem: `vocals` or `accompaniment`, to use that stem of the mix, as `separator` gives it.
    """

    concerts: Mapping[str, int]
    renderer: Mapping[str, Any] = field(default_factory=dict)
    weight: float = 1.0
    seed: int | str = 0
    processes: int = 1
    limit: int | None = None
    alap: bool = False
    stem: str | None = None
    separator: SeparatorChoice = "builtin"
    kind: str = "concerts"
    overlay: float = 0.0

    def __post_init__(self) -> None:
        check_stem(self.stem)
        if self.kind not in _RENDERERS:
            raise UsageError(
                f"a synthetic source's kind is one of {', '.join(_RENDERERS)}, not {self.kind!r}"
            )

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        count = self.concerts.get(split, 0)
        if not (count := min(count, self.limit or count)):
            return []
        part: Any = "train" if split == "train" else "held-out"
        make = AlapRenderer if self.alap else _RENDERERS[self.kind]
        renderer = make(**self.renderer, sample_rate=cache.sample_rate, part=part)
        recipe = cache.path(renderer.recipe).stem
        if self.stem:
            recipe = cache.path((recipe, self.stem, make_separator(self.separator).identity)).stem
        seeds = [f"{self.seed}/{split}/{index}" for index in range(count)]
        concerts = [(seed, cache.path((recipe, seed))) for seed in seeds]
        missing = [(seed, path) for seed, path in concerts if not path.with_suffix(".json").exists()]
        jobs = [missing[at : at + _CONCERTS_PER_JOB] for at in range(0, len(missing), _CONCERTS_PER_JOB)]
        if missing:
            log.info("rendering %d %s concerts of %s into %s", len(missing), split, self.seed, cache.folder)
        work = partial(_render, renderer, cache, stem=self.stem, separator=self.separator)
        with (
            tqdm(total=len(missing), desc=f"rendering {split}", leave=False, disable=None) as progress,
            ProcessPoolExecutor(self.processes, get_context("spawn"), torch.set_num_threads, (1,)) as pool,
        ):
            for done in (pool.map if self.processes > 1 and len(jobs) > 1 else map)(work, jobs):
                progress.update(done)
        return [_recording(seed, path) for seed, path in concerts]
