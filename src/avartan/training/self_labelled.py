"""Self-training: recordings without annotations, labelled by the network that training starts from."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from avartan.decoding.settings import DecoderSettings
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Annotation
from avartan.io.folders import find_audio
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala
from avartan.training.recordings import FeatureCache, Recording, read_levels
from avartan.training.sources import cache_audio

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SelfLabelledSource:
    """Each file is tracked in each of `talas`; the most confident result is kept if it is sure enough."""

    path: str
    talas: Sequence[str]
    min_confidence: float = 0.3
    weight: float = 1.0
    settings: Mapping[str, Any] = field(default_factory=dict)

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        if split != "train":
            return []
        if not cache.network.talas:
            raise UsageError("self-training needs a trained network: set init_from, or use a later stage")
        if not (files := find_audio(self.path)):
            raise InputError(f"{self.path}: no audio to label")
        labelled = [self._label(audio, cache) for audio in files]
        return [recording for recording in labelled if recording]

    def _label(self, audio: Path, cache: FeatureCache) -> Recording | None:
        path = cache_audio(audio, cache)
        levels, network = read_levels(path), cache.network.eval()
        settings = DecoderSettings(**self.settings)
        rhythms = [
            decode_activations([network.activations(levels, tala)], tala=tala, settings=settings)[0]
            for tala in map(find_tala, self.talas)
        ]
        best = max(rhythms, key=lambda rhythm: rhythm.sections[0].confidence)
        section = best.sections[0]
        kept = section.tala is not None and section.confidence >= self.min_confidence
        verdict = "kept" if kept else "left out"
        log.info("%s: %s with confidence %.2f, %s", audio.name, section.tala, section.confidence, verdict)
        return (
            Recording(audio.stem, section.tala, Annotation(best.times, best.positions), path)
            if kept
            else None
        )
