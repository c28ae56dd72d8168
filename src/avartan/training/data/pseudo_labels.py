"""Self-training: unannotated recordings, pseudo-labelled by the network that training starts from."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Annotation
from avartan.io.folders import find_recordings
from avartan.networks.custom import CustomNetwork
from avartan.pipelines.decode import decode_activations
from avartan.results import Rhythm
from avartan.tala import find_tala
from avartan.training.data.corpus_source import cache_audio
from avartan.training.data.feature_cache import FeatureCache, Recording, read_spectrogram

log = logging.getLogger(__name__)


def _agreement(activations: Activations, rhythm: Rhythm) -> float:
    """Return the mean log-likelihood ratio of the decoded positions against chance, in nats a beat."""
    if activations.positions is None or len(rhythm.times) < 2:
        return -math.inf
    middles = ((rhythm.times[1:] + rhythm.times[:-1]) / 2 * activations.fps).astype(int)
    evidence = activations.positions.cpu().numpy()[middles, rhythm.positions[:-1] - 1]
    return float(evidence.mean()) + math.log(activations.positions.shape[1])


@dataclass(frozen=True)
class PseudoLabelSource:
    """Each file is tracked in each of `talas`. The best result is kept if it reaches `min_agreement`."""

    path: str
    talas: Sequence[str]
    min_agreement: float = 0.2
    weight: float = 1.0
    settings: Mapping[str, Any] = field(default_factory=dict)

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        if split != "train":
            return []
        for name in self.talas:
            if not cache.network.position_classes(find_tala(name).name):
                custom = isinstance(cache.network, CustomNetwork)
                remedy = "a plain nn.Module predicts none" if custom else "set init_from"
                raise UsageError(f"self-training needs starting weights with positions for {name}: {remedy}")
        if not (files := find_recordings(self.path)):
            raise InputError(f"{self.path}: no audio to label")
        labelled = [self._label(audio, cache) for audio in files]
        return [recording for recording in labelled if recording]

    def _label(self, audio: Path, cache: FeatureCache) -> Recording | None:
        path = cache_audio(audio, cache)
        spectrogram, settings = read_spectrogram(path), DecoderSettings(**self.settings)
        candidates = []
        for tala in map(find_tala, self.talas):
            activations = cache.network.eval().activations(spectrogram, tala)
            (rhythm,) = decode_activations([activations], tala=tala, settings=settings)
            annotation = Annotation(rhythm.times, rhythm.positions)
            candidates.append(
                (_agreement(activations, rhythm), Recording(audio.stem, tala.name, annotation, path))
            )
        agreement, best = max(candidates, key=lambda pair: pair[0])
        kept = agreement >= self.min_agreement
        log.info(
            "%s: %s, agreement %.2f, %s", audio.name, best.tala, agreement, "kept" if kept else "left out"
        )
        return best if kept else None
