"""Self-training: recordings without annotations, labelled by the network that training starts from."""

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
from avartan.pipelines.decode import decode_activations
from avartan.results import Rhythm
from avartan.tala import find_tala
from avartan.training.data.corpus_source import cache_audio
from avartan.training.data.feature_cache import FeatureCache, Recording, read_spectrogram

log = logging.getLogger(__name__)


def _agreement(activations: Activations, rhythm: Rhythm) -> float:
    """Nats a beat by which the network's positions back the path more than a guess would."""
    if activations.positions is None or len(rhythm.times) < 2:
        return -math.inf
    middles = ((rhythm.times[1:] + rhythm.times[:-1]) / 2 * activations.fps).astype(int)
    backing = activations.positions.cpu().numpy()[middles, rhythm.positions[:-1] - 1]
    return float(backing.mean()) + math.log(activations.positions.shape[1])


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
                raise UsageError(f"self-training needs starting weights that can count {name}: set init_from")
        if not (files := find_recordings(self.path)):
            raise InputError(f"{self.path}: no audio to label")
        labelled = [self._label(audio, cache) for audio in files]
        return [recording for recording in labelled if recording]

    def _label(self, audio: Path, cache: FeatureCache) -> Recording | None:
        path = cache_audio(audio, cache)
        spectrogram, settings = read_spectrogram(path), DecoderSettings(**self.settings)
        tries = []
        for tala in map(find_tala, self.talas):
            activations = cache.network.eval().activations(spectrogram, tala)
            (rhythm,) = decode_activations([activations], tala=tala, settings=settings)
            labels = Annotation(rhythm.times, rhythm.positions)
            tries.append((_agreement(activations, rhythm), Recording(audio.stem, tala.name, labels, path)))
        agreement, best = max(tries, key=lambda pair: pair[0])
        kept = agreement >= self.min_agreement
        log.info(
            "%s: %s, agreement %.2f, %s", audio.name, best.tala, agreement, "kept" if kept else "left out"
        )
        return best if kept else None
