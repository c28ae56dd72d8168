"""Whole concerts, each step judged by a network that never learnt from its section."""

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
    """The networks of one role, by the fold that each was validated on. Without folds there is only 0."""

    networks: Mapping[int, LayNetwork]
    folds: Folds

    def evidence(self, recording: LayRecording, spectrograms: torch.Tensor) -> Evidence:
        chosen = step_folds(recording.performance, self.folds, step_times(step_count(len(spectrograms))))
        found = {}
        for fold in np.unique(chosen).tolist():
            network = self.networks[fold]
            found[fold] = (scan if network.role == "tempo" else ratio_evidence)(network, spectrograms)
        scores = np.stack([found[fold].scores[step] for step, fold in enumerate(chosen.tolist())])
        return Evidence(found[fold].classes, scores)


def score_concerts(
    recordings: Sequence[LayRecording], panels: Mapping[str, FoldEnsemble], *, device: torch.device
) -> LayScores:
    """Sections need all three ratio networks. Concerts that are annotated only in places are left out."""
    scores = LayScores()
    for recording in recordings:
        if not (performance := recording.performance).complete:
            continue
        spectrograms = recording.spectrograms(device)
        scores.add_tempo(
            performance, autocorrelation_tempo(spectrograms["mix"], METRIC_RANGE), method="odf-acf"
        )
        if "tempo" in panels:
            evidence = panels["tempo"].evidence(recording, spectrograms["mix"])
            for method in (method for method in TEMPO_METHODS if method != "odf-acf"):
                bpm = network_tempo(evidence, method=method, bpm_range=METRIC_RANGE)
                scores.add_tempo(performance, bpm, method=method)
        if panels.keys() >= set(SOURCES):
            heard = {
                PARTS[source]: panels[source].evidence(recording, spectrograms[source]) for source in SOURCES
            }
            scores.add_sections(performance, heard, methods=METHODS, duration=recording.duration)
    return scores
