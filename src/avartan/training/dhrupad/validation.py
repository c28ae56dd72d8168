"""Score whole concerts, predicting each step with the network that held out its section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from avartan.decoding.dhrupad.evidence import Evidence
from avartan.evaluation.tables.dhrupad import LayScores
from avartan.features.mel import step_count, step_times
from avartan.lay_choices import METHODS, METRIC_RANGE, PARTS, SOURCES, TEMPO_METHODS
from avartan.networks.dhrupad.base import LayNetwork
from avartan.pipelines.segment import autocorrelation_tempo, network_tempo, ratio_evidence, scan
from avartan.training.dhrupad.folds import Folds, step_folds
from avartan.training.dhrupad.sources import LayRecording


@dataclass(frozen=True)
class FoldEnsemble:
    """The networks of one role, keyed by their validation fold. Without folds the only key is 0."""

    networks: Mapping[int, LayNetwork]
    folds: Folds

    def evidence(self, recording: LayRecording, spectrogram: torch.Tensor) -> Evidence:
        chosen = step_folds(recording.performance, self.folds, step_times(step_count(len(spectrogram))))
        by_fold = {}
        for fold in np.unique(chosen).tolist():
            network = self.networks[fold]
            by_fold[fold] = (scan if network.role == "tempo" else ratio_evidence)(network, spectrogram)
        scores = np.stack([by_fold[fold].scores[step] for step, fold in enumerate(chosen.tolist())])
        return Evidence(by_fold[fold].classes, scores)


def score_concerts(
    recordings: Sequence[LayRecording], ensembles: Mapping[str, FoldEnsemble], *, device: torch.device
) -> LayScores:
    """Score the tempo and, given all three ratio networks, the sections of fully annotated concerts."""
    scores = LayScores()
    for recording in recordings:
        if not (performance := recording.performance).complete:
            continue
        spectrograms = recording.spectrograms(device)
        scores.add_tempo(
            performance, autocorrelation_tempo(spectrograms["mix"], METRIC_RANGE), method="odf-acf"
        )
        if "tempo" in ensembles:
            evidence = ensembles["tempo"].evidence(recording, spectrograms["mix"])
            for method in (method for method in TEMPO_METHODS if method != "odf-acf"):
                bpm = network_tempo(evidence, method=method, bpm_range=METRIC_RANGE)
                scores.add_tempo(performance, bpm, method=method)
        if ensembles.keys() >= set(SOURCES):
            by_part = {
                PARTS[source]: ensembles[source].evidence(recording, spectrograms[source])
                for source in SOURCES
            }
            scores.add_sections(performance, by_part, methods=METHODS, duration=recording.duration)
    return scores
