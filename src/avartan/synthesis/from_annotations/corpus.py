"""Copy a corpus in its own layout, with synthetic audio in place of the real recordings."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from avartan.corpora import Clip, read_corpus
from avartan.corpora.datasets.saraga import track_of
from avartan.corpora.fold_files import find_published_folds
from avartan.corpora.layouts import Layout
from avartan.corpora.skipped import Skipped
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Annotation, Span
from avartan.io.audio import write_audio
from avartan.synthesis.concert import SHORTEST
from avartan.synthesis.dataset import require_empty
from avartan.synthesis.from_annotations.layouts import COPIERS, copy_if_present
from avartan.synthesis.from_annotations.render import AnnotationRenderer
from avartan.tala import Tala, find_tala

_RING = 1.0  # seconds of audio after the last beat
_DEFAULT_SECONDS = 30.0  # for a recording whose length is not known
_LONGEST = 3 * 3600.0
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)

T = TypeVar("T")


def interleave(items: Sequence[T], kind: Callable[[T], Hashable]) -> list[T]:
    """Interleave `items` by kind: the first of each kind, then the second of each, and so on."""
    seen: Counter[Hashable] = Counter()
    turns = []
    for item in items:
        turns.append(seen[kind(item)])
        seen[kind(item)] += 1
    return [items[index] for index in np.argsort(turns, kind="stable")]


def render_corpus(
    renderer: AnnotationRenderer,
    layout: Layout,
    folder: Path,
    *,
    count: int | None,
    seconds: float | None,
    seed: str,
) -> int:
    """Render `count` recordings, from each tala in turn, into a new or empty `folder`; returns how many.

    Args:
        seconds: the most to keep of each, from shortly before its first beat.
    """
    if seconds is not None and not seconds >= SHORTEST:
        raise UsageError(f"a rendered concert lasts at least {SHORTEST:g} seconds, not {seconds:g}")
    if layout.kind == "saraga" and renderer.rate not in _MP3_RATES:
        raise UsageError(f"Saraga's audio is MP3, which has no sample rate of {renderer.rate} Hz")
    require_empty(folder)
    clips = read_corpus(layout.root, need_audio=False, skip_faulty=True)
    chosen = _choose(clips, layout, count=count, seconds=seconds)
    copier = COPIERS[layout.kind](layout.root, folder)
    try:
        for clip, (start, end) in tqdm(chosen, desc="rendering", disable=None):
            sections = [
                (_tala(each, layout), each.annotation().cut(start, end))
                for each in clips
                if each.audio == clip.audio
            ]
            mix = renderer.perform(sections, seconds=end - start, seed=f"{seed}/{clip.name}")
            write_audio(copier.add(clip, (start, end)), mix, renderer.rate)
    finally:  # what was rendered before an interruption is still a corpus
        copier.finish()
    if folds := find_published_folds(clips):
        copy_if_present(folds, folder / folds.name)
    return len(chosen)


def _choose(
    clips: list[Clip], layout: Layout, *, count: int | None, seconds: float | None
) -> list[tuple[Clip, Span]]:
    """Return one clip of each chosen recording, and the span of the recording to keep."""
    skipped = Skipped()
    windows = {}
    for clip in clips:
        whole = max(_length(each, layout) for each in clips if each.audio == clip.audio)
        window = (0.0, whole) if seconds is None else _window(clip.annotation(), seconds, whole)
        if window is None:
            skipped.add(clip.name, f"no two of its annotated beats fit into {seconds:g} seconds")
        elif window[1] - window[0] > _LONGEST:
            skipped.add(clip.name, "it is too long to render whole; use --seconds")
        else:
            windows[clip] = window
    skipped.report(layout.root)
    # Within a tala, splits, groups and artists take turns as well. Recordings without pulse come last.
    ordered = interleave(interleave(list(windows), lambda c: c.artist), lambda c: (c.tala, c.split, c.group))
    pulsed = {clip for clip in ordered if len(clip.annotation().times)}
    taken: Counter[str | None] = Counter()
    chosen: dict[Path, tuple[Clip, Span]] = {}
    while ordered and len(chosen) != count:
        clip = min(ordered, key=lambda c: (c not in pulsed, taken[c.tala]))
        chosen[clip.audio] = (clip, windows[clip])
        taken[clip.tala] += 1
        ordered = [other for other in ordered if other.audio != clip.audio]
    if not chosen:
        raise InputError(f"{layout.root}: no clip is left to render")
    return list(chosen.values())


def _length(clip: Clip, layout: Layout) -> float:
    annotation = clip.annotation()
    ends = [*(annotation.times[-1:] + _RING), *(end for _, end in annotation.no_pulse if end < math.inf)]
    if not ends and layout.kind == "saraga":
        ends = [part.end for part in track_of(clip).parts()]
    return max(max(ends, default=_DEFAULT_SECONDS), SHORTEST)


def _window(annotation: Annotation, seconds: float, whole: float) -> Span | None:
    """Return a span with the first beat or, if only sams are annotated, the first whole cycle that fits."""
    if len(annotation.times) < 2:
        return 0.0, min(seconds, whole)
    gap_starts = {start for start, _ in annotation.gaps}
    times = annotation.sams if annotation.interpolated else annotation.times
    for first, length in zip(times.tolist(), np.diff(times).tolist(), strict=False):
        if length < seconds and first not in gap_starts:
            start = max(math.ceil(100 * (first - min(seconds / 4, (seconds - length) / 2))) / 100, 0.0)
            return min(start, first), min(start + seconds, whole)
    return None


def _tala(clip: Clip, layout: Layout) -> Tala:
    if clip.tala is None and layout.kind == "saraga":  # with no pulse, the tala only sets the tradition
        return find_tala("tintal" if track_of(clip).metadata().hindustani else "adi")
    highest = clip.annotation().highest_position
    return find_tala(clip.tala or str(highest if highest > 1 else 4))
