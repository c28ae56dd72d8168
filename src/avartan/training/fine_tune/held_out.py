"""Hold out part of a small corpus: whole recordings if there are several, else stretches of the one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np

from avartan.corpora import Clip
from avartan.corpora.stratified_split import group_keys
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.study.small_corpus_cv import CappedKFold

_LEAST_BEATS = 6  # in a stretch


def with_beats(clips: Sequence[Clip]) -> list[Clip]:
    return [clip for clip in clips if len(clip.excerpt_annotation().times)]


def cut_into_stretches(clip: Clip, count: int) -> list[Clip]:
    """Return up to `count` clips that do not overlap, with about as many annotated beats in each.

    A cut lies midway between two beats: before a sam, if that leaves enough beats on both sides.
    """
    start, end = clip.span or (0.0, inf)
    annotation = clip.excerpt_annotation()
    times, total = annotation.times + start, len(annotation.times)
    count = min(count, total // _LEAST_BEATS)
    sams = np.searchsorted(annotation.times, annotation.sams).tolist()
    firsts = [0]
    for number in range(1, count):
        possible = range(firsts[-1] + _LEAST_BEATS, total - (count - number) * _LEAST_BEATS + 1)
        candidates = np.array([index for index in sams if index in possible] or possible)
        firsts.append(int(candidates[np.abs(candidates - number * total / count).argmin()]))
    if len(firsts) == 1:
        return [clip]
    edges = [start, *(float(times[index - 1 : index + 1].mean()) for index in firsts[1:]), end]
    return [replace(clip, name=f"{clip.name} from {span[0]:.1f} s", span=span) for span in pairwise(edges)]


@dataclass(frozen=True, kw_only=True)
class HeldOutFolds(CappedKFold):
    """Folds of the clips that have beats. An alap is trained on, unless its recording is being tested."""

    def fold_count(self, clips: Sequence[Clip]) -> int:
        return super().fold_count(with_beats(clips))

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        scored = with_beats(clips)
        splits = dict(zip(scored, super()._divide(scored, fold), strict=True))
        by_key = {key: split for clip, split in splits.items() for key in group_keys(clip, self.group_by)}

        def of_its_recording(clip: Clip) -> str | None:
            return next((by_key[key] for key in group_keys(clip, self.group_by) if key in by_key), "train")

        return [splits[clip] if clip in splits else of_its_recording(clip) for clip in clips]


@dataclass(frozen=True)
class StretchSource(CorpusSource):
    """A corpus in which, for `HeldOutFolds` alone, each clip is cut into `stretches`."""

    stretches: int = 1

    def read(self, path: str | Path) -> list[Clip]:
        clips = super().read(path)
        if self.stretches == 1 or not isinstance(self.splitter, HeldOutFolds):
            return clips
        return [stretch for clip in clips for stretch in cut_into_stretches(clip, self.stretches)]
