"""Scores one model's methods on test clips, as `avartan evaluate` does, and remembers each score."""

import hashlib
import json
import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from avartan.activations import Activations
from avartan.corpora import Clip
from avartan.decoding.dbn.tempo_hypotheses import SPAN, beat_autocorrelation, period_limits, tempo_modes
from avartan.errors import AvartanError, InputError
from avartan.evaluation.corpus import ClipScores, counted_tala, evaluate_clip
from avartan.evaluation.metrics.beats import marked_only, score_beats
from avartan.io.atomic import write_text
from avartan.io.audio import load_native_audio, write_audio
from avartan.io.text import read_text
from avartan.pipelines.track import Tracker
from avartan.tala import Tala, find_tala
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.stem_cache import StemCache, file_identity, make_separator
from avartan.training.study.plan import Plan
from avartan.training.study.results import CYCLE_MEASURES, Measures, Result, mean_measures
from avartan.training.study.tables import measures_of

_STEM_RATE = 44100
log = logging.getLogger(__name__)


class _OneClipTracker(Tracker):
    """Keeps a clip's activations for all its methods and conditions, until `heard` is cleared."""

    heard: Activations | None = None

    def activations(self, *arguments: Any, **options: Any) -> Activations:
        if self.heard is None:
            self.heard = super().activations(*arguments, **options)
        return self.heard


def tempo_measures(activations: Activations, *, tala: Tala, bpm: float) -> dict[str, float]:
    """Table 5 of Holzapfel and Grill: whether CNN-BT's range holds the true tempo, and its peaks there."""
    fps, bpm_range = activations.fps, tala.bpm_range
    acf = beat_autocorrelation(activations.events[:, 0], fps=fps, bpm_range=bpm_range)
    modes = tempo_modes(acf.cpu().numpy(), fps=fps, bpm_range=bpm_range)
    shortest, longest = period_limits(bpm_range, fps=fps)
    inside = SPAN[0] <= bpm / float(modes[0]) <= SPAN[1] and shortest <= 60 * fps / bpm <= longest
    return {"tempo_in_range": 100.0 * inside, "acf_peaks": len(modes)}


class Scorer:
    """The methods of one model.

    Args:
        model: one of the plan's, in `file`; None for the methods that use no model.
        choose: the talas among which a method that is told none must choose.
        folder: where scores are kept, under names that change with the model, the audio and the marks.
    """

    def __init__(
        self,
        plan: Plan,
        model: str | None,
        file: Path | None,
        *,
        choose: str,
        device: str,
        folder: Path,
        cache_dir: Path,
        seed: int,
    ) -> None:
        self.plan, self.file, self.choose, self.device = plan, file, choose, device
        self.folder, self.cache_dir, self.seed = folder, cache_dir, seed
        self.observations = plan.models[model].observations if model else None
        self.methods = {name: method for name, method in plan.methods.items() if method.model == model}
        self._digest = hashlib.sha256(file.read_bytes()).hexdigest() if file else None
        self._stems: dict[str, StemCache] = {}

    @cached_property
    def tracker(self) -> _OneClipTracker:
        return _OneClipTracker(self.file, self.device, observations=self.observations)

    def score(self, clip: Clip, source: CorpusSource, *, corpus: str, fold: int) -> list[Result]:
        """Nothing for a clip with no beats or unreadable audio, which are the same for every model."""
        marks = clip.excerpt_annotation()
        if not len(marks.times):
            return []
        told = find_tala(source.tala).name if source.tala else None
        tala = clip.tala or told or counted_tala(marks)
        path = self._path(clip, source, corpus=corpus, tala=tala)
        known = _recall(path)
        wanted = [
            (name, method.method, each) for name, method in self.methods.items() for each in method.conditions
        ]
        waiting: dict[tuple[str, int], list[str]] = defaultdict(list)
        for _, method, condition in wanted:
            if self._key(method, condition) not in known:
                waiting[condition, self._repeats(method)].append(method)
        if waiting:
            self.tracker.heard = None
            try:
                with self._as_heard(clip, source, corpus) as heard:
                    for (condition, repeats), methods in waiting.items():
                        known |= self._try(heard, methods, condition, tala=told, repeats=repeats)
                        write_text(path, json.dumps(known))
            except _UnreadableError as error:
                log.warning("%s: skipped (%s)", clip.name, error)
                return []
        nothing = measures_of(marked_only(score_beats(marks, [], []), marks))
        if self.plan.cycle_tolerance:
            nothing = {**nothing, **{name: 0.0 for name in CYCLE_MEASURES if name != "cycle_candidates"}}
        return [
            Result(
                method=name,
                condition=condition,
                corpus=corpus,
                fold=fold,
                clip=clip.name,
                tala=tala,
                group=clip.group or "",
                measures=known.get(key, nothing | ({"tala_right": 0.0} if condition == "none" else {})),
                failed=key not in known,
            )
            for name, method, condition in wanted
            for key in [self._key(method, condition)]
        ]

    def _repeats(self, method: str) -> int:
        return self.plan.repeats if "ampf" in method else 1

    def _key(self, method: str, condition: str) -> str:
        choose = self.choose if condition == "none" else None
        return repr((method, condition, choose, self.seed, self._repeats(method), self.plan.cycle_tolerance))

    def _path(self, clip: Clip, source: CorpusSource, *, corpus: str, tala: str) -> Path:
        marks = clip.annotation()
        places = None if marks.positions is None else marks.positions.tolist()
        stem = source.stem and (
            source.stem,
            self._stem_cache(source, corpus).separator.identity_for(clip.audio),
        )
        labels = (tala, clip.bpm, marks.times.tolist(), places, marks.gaps)
        key = repr((self._digest, file_identity(clip.audio), clip.span, stem, labels))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"

    def _stem_cache(self, source: CorpusSource, corpus: str) -> StemCache:
        if corpus not in self._stems:
            self._stems[corpus] = StemCache(self.cache_dir / "stems", make_separator(source.separator))
        return self._stems[corpus]

    @contextmanager
    def _as_heard(self, clip: Clip, source: CorpusSource, corpus: str) -> Iterator[Clip]:
        """A model that was trained on a stem is tested on that stem."""
        if source.stem is None:
            yield clip
            return
        _check_audio(clip)
        stems = self._stem_cache(source, corpus).stems(clip.audio, sample_rate=_STEM_RATE)
        with TemporaryDirectory() as folder:
            write_audio(path := Path(folder) / "stem.wav", getattr(stems, source.stem), _STEM_RATE)
            yield replace(clip, audio=path)

    def _try(
        self, clip: Clip, methods: Sequence[str], condition: str, *, tala: str | None, repeats: int
    ) -> dict[str, Measures]:
        """The scores of the methods that give an answer. They go together, since some share their work."""
        options: dict[str, Any] = {"tala": tala, "repeats": repeats}
        try:
            return self._measure(clip, methods, condition, **options)
        except (AvartanError, MemoryError) as error:
            _check_audio(clip)
            if len(methods) == 1:
                log.warning("%s: %s (%s) failed, and scores 0: %s", clip.name, methods[0], condition, error)
                return {}
        alone = [self._try(clip, [method], condition, **options) for method in methods]
        return {key: measures for found in alone for key, measures in found.items()}

    def _measure(
        self, clip: Clip, methods: Sequence[str], condition: str, *, tala: str | None, repeats: int
    ) -> dict[str, Measures]:
        draws = defaultdict(list)
        for seed in range(self.seed, self.seed + repeats):
            self.tracker.seed = seed
            for row in evaluate_clip(
                clip,
                tracker=self.tracker,
                methods=methods,
                tala=tala,
                known_tempo=condition in ("tempo", "sam"),
                known_sam=condition == "sam",
                cycle_tolerance=self.plan.cycle_tolerance,
                choose=self.choose if condition == "none" else None,
            ):
                draws[row.method].append(_flat(row))
        found = {method: mean_measures(each) for method, each in draws.items()}
        marks = clip.excerpt_annotation()
        if "cnn-bt" in found and condition == "tala" and self.tracker.heard and len(marks.times) > 1:
            bpm = clip.bpm or 60 / float(np.median(np.diff(marks.times)))
            given = find_tala(clip.tala or tala or counted_tala(marks))
            found["cnn-bt"] |= tempo_measures(self.tracker.heard, tala=given, bpm=bpm)
        return {self._key(method, condition): measures for method, measures in found.items()}


class _UnreadableError(InputError):
    """The audio is at fault, and not the method."""


def _check_audio(clip: Clip) -> None:
    try:
        load_native_audio(clip.audio)
    except InputError as error:
        raise _UnreadableError(str(error)) from error


def _flat(row: ClipScores) -> dict[str, float]:
    cycles = asdict(row.cycle_scores) if row.cycle_scores else {}
    measures = measures_of(row.scores) | {
        f"cycle_{k}": value for k, value in cycles.items() if value is not None
    }
    return measures | ({"tala_right": 100.0 * (row.named == row.tala)} if row.named else {})


def _recall(path: Path) -> dict[str, Measures]:
    with suppress(ValueError):  # absent or damaged, it is measured again
        known = json.loads(read_text(path))
        if isinstance(known, dict) and all(isinstance(each, Mapping) for each in known.values()):
            return known
    return {}
