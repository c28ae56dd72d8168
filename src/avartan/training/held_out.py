"""From a network's output on held-out recordings to mean scores, and to the peak picker's thresholds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from torch import Tensor, nn

from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.evaluation.metrics import Scores, score_beats
from avartan.features.spectrogram import FeatureSettings
from avartan.networks.base import RhythmNetwork
from avartan.pipelines.decode import decode_activations
from avartan.tala import Tala
from avartan.training.recordings import Recording
from avartan.training.scoring import cycle_of, tune_peak_thresholds


class Heard(NamedTuple):
    """A recording's beat and sam activations alone, which take 1.4 MB an hour at 50 frames a second."""

    source: str
    recording: Recording
    activations: Activations


def score_activations(
    activations: Activations, recording: Recording, *, method: str, settings: DecoderSettings
) -> Scores:
    rhythm = decode_activations([activations], tala=cycle_of(recording), method=method, settings=settings)[0]
    return score_beats(recording.annotation, rhythm.times, rhythm.positions)


def mean_scores(split: str, scored: Iterable[tuple[str, Scores]]) -> dict[str, float]:
    """`<split>/<source>/beat_f` and `sam_f` for each source, and the mean of those as `<split>/score`."""
    values = defaultdict(list)
    for source, scores in scored:
        values[f"{split}/{source}/beat_f"].append(scores.beat_f)
        if scores.sam_f is not None:
            values[f"{split}/{source}/sam_f"].append(scores.sam_f)
    means = {name: fmean(each) for name, each in values.items()}
    return means | {f"{split}/score": fmean(means.values()) if means else 0.0}


def with_best_thresholds(
    heard: Sequence[Heard], settings: DecoderSettings, *, features: FeatureSettings
) -> DecoderSettings:
    """`tune_peak_thresholds` with no further pass of the network."""
    recordings = [_Remembered(**vars(each.recording), events=each.activations.events) for each in heard]
    return tune_peak_thresholds(_Echo(features), recordings, settings)


@dataclass(frozen=True, kw_only=True)
class _Remembered(Recording):
    """Reads as the activations that a network once gave for it."""

    events: Tensor

    def read(self) -> Tensor:
        return self.events


class _Echo(RhythmNetwork):
    """A network whose activations are its input."""

    def __init__(self, features: FeatureSettings) -> None:
        super().__init__(features=features, talas=())
        self.device_marker = nn.Parameter()

    def analyse(self, samples: Tensor) -> Tensor:
        return samples

    def activations(self, levels: Tensor, tala: Tala | None) -> Activations:
        return Activations(levels, self.features.fps)
