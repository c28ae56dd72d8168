"""Score one model's methods on test clips, as `avartan evaluate` does, caching the scores on disk."""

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
from avartan.evaluation.metrics.beats import annotated_only, score_beats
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
    """Reuses one clip's activations for all methods and conditions, until `cached` is cleared."""

    cached: Activations | None = None

    def activations(self, *arguments: Any, **options: Any) -> Activations:
        if self.cached is None:
            self.cached = super().activations(*arguments, **options)
        return self.cached


def tempo_measures(activations: Activations, *, tala: Tala, bpm: float) -> dict[str, float]:
    """Return whether CNN-BT's tempo range holds `bpm`, and its ACF peaks (Holzapfel and Grill, Table 5)."""
    fps, bpm_range = activations.fps, tala.bpm_range
    acf = beat_autocorrelation(activations.events[:, 0], fps=fps, bpm_range=bpm_range)
    modes = tempo_modes(acf.cpu().numpy(), fps=fps, bpm_range=bpm_range)
    shortest, longest = period_limits(bpm_range, fps=fps)
    inside = SPAN[0] <= bpm / float(modes[0]) <= SPAN[1] and shortest <= 60 * fps / bpm <= longest
    return {"tempo_in_range": 100.0 * inside, "acf_peaks": len(modes)}


class Scorer:
    """Scores the methods that use one model.

    Args:
        model: its name in the plan, with weights in `file`; None for the methods that use no model.
        network: the dotted path of the class, if `file` holds a custom network.
        choose: the candidate talas under the condition `none`.
        folder: the score cache, keyed by the weights, the audio and the annotation.
    """

    def __init__(
        self,
        plan: Plan,
        model: str | None,
        file: Path | None,
        *,
        network: str | None,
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
        self.network = network
        self._digest = hashlib.sha256(file.read_bytes()).hexdigest() + (network or "") if file else None
        self._stems: dict[str, StemCache] = {}

    @cached_property
    def tracker(self) -> _OneClipTracker:
        return _OneClipTracker(self.file, self.device, network=self.network, observations=self.observations)

    def score(self, clip: Clip, source: CorpusSource, *, corpus: str, fold: int) -> list[Result]:
        """Return a result per method and condition; none if the clip has no beats or unreadable audio."""
        annotation = clip.excerpt_annotation()
        if not len(annotation.times):
            return []
        source_tala = find_tala(source.tala).name if source.tala else None
        tala = clip.tala or source_tala or counted_tala(annotation)
        path = self._path(clip, source, corpus=corpus, tala=tala)
        scores = _read_scores(path)
        wanted = [
            (name, method.method, each) for name, method in self.methods.items() for each in method.conditions
        ]
        pending: dict[tuple[str, int], list[str]] = defaultdict(list)
        for _, method, condition in wanted:
            if self._key(method, condition) not in scores:
                pending[condition, self._repeats(method)].append(method)
        if pending:
            self.tracker.cached = None
            try:
                with self._model_input(clip, source, corpus) as model_input:
                    for (condition, repeats), methods in pending.items():
                        scores |= self._measure_each(
                            model_input, methods, condition, tala=source_tala, repeats=repeats
                        )
                        write_text(path, json.dumps(scores))
            except _UnreadableError as error:
                log.warning("%s: skipped (%s)", clip.name, error)
                return []
        failure_scores = measures_of(annotated_only(score_beats(annotation, [], []), annotation))
        if self.plan.cycle_tolerance:
            failure_scores = {
                **failure_scores,
                **{name: 0.0 for name in CYCLE_MEASURES if name != "cycle_candidates"},
            }
        return [
            Result(
                method=name,
                condition=condition,
                corpus=corpus,
                fold=fold,
                clip=clip.name,
                tala=tala,
                group=clip.group or "",
                measures=scores.get(
                    key, failure_scores | ({"tala_right": 0.0} if condition == "none" else {})
                ),
                failed=key not in scores,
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
        annotation = clip.annotation()
        positions = None if annotation.positions is None else annotation.positions.tolist()
        stem = source.stem and (
            source.stem,
            self._stem_cache(source, corpus).separator.identity_for(clip.audio),
        )
        labels = (tala, clip.bpm, annotation.times.tolist(), positions, annotation.gaps)
        key = repr((self._digest, file_identity(clip.audio), clip.span, stem, labels))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"

    def _stem_cache(self, source: CorpusSource, corpus: str) -> StemCache:
        if corpus not in self._stems:
            self._stems[corpus] = StemCache(self.cache_dir / "stems", make_separator(source.separator))
        return self._stems[corpus]

    @contextmanager
    def _model_input(self, clip: Clip, source: CorpusSource, corpus: str) -> Iterator[Clip]:
        """Yield the clip, with its audio replaced by the stem if the source trains on one."""
        if source.stem is None:
            yield clip
            return
        _check_audio(clip)
        stems = self._stem_cache(source, corpus).stems(clip.audio, sample_rate=_STEM_RATE)
        with TemporaryDirectory() as folder:
            write_audio(path := Path(folder) / "stem.wav", getattr(stems, source.stem), _STEM_RATE)
            yield replace(clip, audio=path)

    def _measure_each(
        self, clip: Clip, methods: Sequence[str], condition: str, *, tala: str | None, repeats: int
    ) -> dict[str, Measures]:
        """Return the scores of the methods that succeed. They first run together, to share work."""
        options: dict[str, Any] = {"tala": tala, "repeats": repeats}
        try:
            return self._measure(clip, methods, condition, **options)
        except (AvartanError, MemoryError) as error:
            _check_audio(clip)
            if len(methods) == 1:
                log.warning("%s: %s (%s) failed, and scores 0: %s", clip.name, methods[0], condition, error)
                return {}
        alone = [self._measure_each(clip, [method], condition, **options) for method in methods]
        return {key: measures for found in alone for key, measures in found.items()}

    def _measure(
        self, clip: Clip, methods: Sequence[str], condition: str, *, tala: str | None, repeats: int
    ) -> dict[str, Measures]:
        by_seed = defaultdict(list)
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
                by_seed[row.method].append(_measures_of_row(row))
        found = {method: mean_measures(each) for method, each in by_seed.items()}
        annotation = clip.excerpt_annotation()
        if "cnn-bt" in found and condition == "tala" and self.tracker.cached and len(annotation.times) > 1:
            bpm = clip.bpm or 60 / float(np.median(np.diff(annotation.times)))
            given = find_tala(clip.tala or tala or counted_tala(annotation))
            found["cnn-bt"] |= tempo_measures(self.tracker.cached, tala=given, bpm=bpm)
        return {self._key(method, condition): measures for method, measures in found.items()}


class _UnreadableError(InputError):
    """The audio is at fault, and not the method."""


def _check_audio(clip: Clip) -> None:
    try:
        load_native_audio(clip.audio)
    except InputError as error:
        raise _UnreadableError(str(error)) from error


def _measures_of_row(row: ClipScores) -> dict[str, float]:
    cycles = asdict(row.cycle_scores) if row.cycle_scores else {}
    measures = measures_of(row.scores) | {
        f"cycle_{k}": value for k, value in cycles.items() if value is not None
    }
    return measures | ({"tala_right": 100.0 * (row.named == row.tala)} if row.named else {})


def _read_scores(path: Path) -> dict[str, Measures]:
    with suppress(ValueError):  # absent or damaged, it is measured again
        scores = json.loads(read_text(path))
        if isinstance(scores, dict) and all(isinstance(each, Mapping) for each in scores.values()):
            return scores
    return {}
