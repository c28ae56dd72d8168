"""Pseudo-labels that are kept only if they pass consistency tests that do not depend on the network."""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.corpora.datasets.tags_csv import TaggedClip
from avartan.decoding.methods.default import decode_default
from avartan.decoding.postprocess.confidence import beat_evidence, cycle_starts
from avartan.decoding.postprocess.sam_pooling import offset_scores, repeat_agreement
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.types import Beats, DecodeOptions
from avartan.errors import UsageError
from avartan.io.annotations import Annotation
from avartan.io.atomic import write_text
from avartan.networks.base import RhythmNetwork
from avartan.networks.weights import Weights, load_weights, required_class, shipped_weights
from avartan.pipelines.build_result import build_rhythm
from avartan.pipelines.tala_recognition.inference import collect_evidence, predict_span
from avartan.pipelines.tala_recognition.segmentation import segment_by_tala
from avartan.tala import Tala, find_tala, find_talas
from avartan.training.beat.augmentation import mixed, resample_axis
from avartan.training.data.feature_cache import FeatureCache, Recording, read_spectrogram
from avartan.training.data.weak_labels import AudioSource

#: Raise it when the same weights come to give other labels.
_LABELS_VERSION = 1
#: The speed and the transposition, in bands, of the views of the mix.
_VIEWS = ((1.0, 0.0), (0.86, 3.0), (1.16, -3.0))
_DRUMS_UP_DB = 8.0
_TALAS_TRIED = 3
_USUAL_DEVIATIONS = 2.2
_LEAST_REPEATS = 2.0  # nats a second
_LEAST_BEAT = 0.12  # a cycle's mean activation

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class ConsistentPseudoLabelSource(AudioSource):
    """Recordings that the starting network pseudo-labels, with one tala and one sam for each whole piece.

    The network runs on each at three speeds and, if it is `rebalanced`, with the drums louder and alone. The
    mean activations are decoded with the evidence pooled over the piece. Cycles with weak beats are masked.

    Attributes:
        talas: those to choose from, where there is no tag; by default the network's own of the tradition.
        min_agreement: the least share of the music's repeats that the labels must put at the same position
            in the cycle. The network has no part in finding those.
        margin: nats a second. A second sam within this of the best is trained on too; with more, none is.
        tradition_only: train recognition on the tradition, and not the tala.
        settings: of the decoder, over those that are stored with a `teacher`.
        teacher: a weights file, or `shipped`, to label with in place of the starting network. It must
            recognise talas, so a plain `nn.Module` can be the student but not the teacher.
    """

    talas: Sequence[str] = ()
    min_agreement: float = 0.7
    margin: float = 0.4
    tradition_only: bool = True
    settings: Mapping[str, Any] = field(default_factory=dict)
    teacher: str | None = None

    @cached_property
    def _teacher(self) -> Weights:
        path = shipped_weights() if self.teacher == "shipped" else Path(str(self.teacher))
        if required_class(path):
            raise UsageError(
                f"{path}: a custom network cannot be a teacher; teacher=shipped can label for it"
            )
        return load_weights(path)

    @property
    def _settings(self) -> dict[str, Any]:
        return {**(self._teacher.decoder if self.teacher else {}), **self.settings}

    def labelled(self, recording: Recording, clip: TaggedClip, cache: FeatureCache) -> list[Recording]:
        teacher_input = recording
        if self.teacher:
            teacher_input = self._cached(clip, cache := FeatureCache(cache.folder, self._teacher.network))
        network = cache.network.eval()
        if not network.recognises:
            raise UsageError(
                "pseudo-labels need weights that recognise talas: set init_from, or a source's teacher"
            )
        choice = clip.tala or list(self.talas) or recording.tradition
        rules = (choice, self.min_agreement, self.margin, self._settings)
        views = [path.name for path in (teacher_input.path, *(teacher_input.stems or ()))]
        path = cache.path((_LABELS_VERSION, _digest(network), views, rules)).with_suffix(".json")
        if not path.exists():
            record = self._label(teacher_input, find_talas(choice, known=network.talas), network)
            write_text(path, json.dumps(record, default=np.ndarray.tolist))
        record = json.loads(path.read_text(encoding="utf-8"))
        log.info("%s: %s", clip.name, record["verdict"])
        return [
            replace(
                recording,
                tala=record["tala"],
                annotation=Annotation(
                    np.array(times),
                    None if positions is None else np.array(positions),
                    gaps=tuple(map(tuple, record["gaps"])),
                ),
                tradition_only=self.tradition_only,
            )
            for times, positions in record["counts"]
        ]

    @torch.inference_mode()
    def _label(self, recording: Recording, talas: Sequence[Tala], network: RhythmNetwork) -> dict[str, Any]:
        settings, failures = DecoderSettings(**self._settings), []
        for tala in _likeliest(network, recording.read(), talas, settings):
            activations = mean_of_views(network, recording, tala)
            options = DecodeOptions(tala=tala, bpm_range=_usual_range(tala), settings=settings)
            (beats,) = decode_default([activations], options)
            agreement, weight = repeat_agreement(activations, beats, cycle=tala.beats)
            repeats = weight >= _LEAST_REPEATS * activations.duration
            if agreement < self.min_agreement or not repeats:
                cause = f"{agreement:.0%} of the repeats agree" if repeats else "too few repeats"
                failures.append(f"{tala.name}: {cause}")
                continue
            counts = candidate_labellings(
                beats, activations, tala=tala, settings=settings, margin=self.margin
            )
            tempo = 60 / np.median(np.diff(beats.times))
            sams = {1: "one sam", 2: "two candidate sams"}.get(len(counts), "no clear sam")
            if len(counts) > 2:
                on_beat = all(times[0] in beats.times for times, _ in counts)
                counts = [(beats.times, None)] if on_beat else []
            verdict = f"{tala.name} at {tempo:.0f} a minute, {agreement:.0%} of the repeats agree, {sams}"
            return {
                "verdict": verdict,
                "tala": tala.name,
                "counts": counts,
                "gaps": _gaps(beats, activations),
            }
        return {
            "verdict": f"not pseudo-labelled ({'; '.join(failures) or 'no pulse'})",
            "counts": [],
        }


def mean_of_views(network: RhythmNetwork, recording: Recording, tala: Tala) -> Activations:
    """Return the mean activations over the augmented views of a recording, on its own time axis."""
    mix = recording.read().numpy()
    views = [(mix, *view) for view in _VIEWS]
    if recording.stems:
        melody, rest = (read_spectrogram(path).numpy() for path in recording.stems)
        views += [(mixed(melody, rest, balance_db=_DRUMS_UP_DB), 1.0, 0.0), (rest, 1.0, 0.0)]
    found, curves = [], []
    for spectrogram, speed, shift in views:
        changed = resample_axis(spectrogram, np.arange(0, len(spectrogram), speed), 0)
        changed = resample_axis(changed, np.arange(spectrogram.shape[1]) + shift, 1)
        found.append(each := network.activations(torch.from_numpy(changed), tala))
        both = each.events if each.positions is None else torch.cat([each.events, each.positions.exp()], 1)
        curves.append(resample_axis(both.numpy(), np.arange(len(found[0].events)) / speed, 0))
    mean = torch.from_numpy(np.mean(curves, axis=0))
    return replace(found[0], events=mean[:, :2], positions=mean[:, 2:].log() if mean.shape[1] > 2 else None)


def candidate_labellings(
    beats: Beats, activations: Activations, *, tala: Tala, settings: DecoderSettings, margin: float
) -> list[tuple[NDArray[np.float64], NDArray[np.int64] | None]]:
    """Return the times and positions for each shift by half beats that scores within `margin` of best."""
    cycle, index = 2 * tala.beats, np.arange(2 * len(beats.times) - 1)
    halves = np.interp(index / 2, np.arange(len(beats.times)), beats.times)
    positions = 2 * (beats.positions[index // 2] - 1) + index % 2
    scores = offset_scores(activations, halves, beats=tala.beats, division=2, settings=settings)
    totals = np.take_along_axis(
        scores, ((positions - index)[:, None] + np.arange(cycle)) % cycle, axis=1
    ).sum(0)
    moved = [
        (positions + shift) % cycle
        for shift in np.flatnonzero(totals >= totals.max() - margin * np.ptp(halves))
    ]
    return [(halves[each % 2 == 0], each[each % 2 == 0] // 2 + 1) for each in moved]


def _likeliest(
    network: RhythmNetwork, spectrogram: torch.Tensor, talas: Sequence[Tala], settings: DecoderSettings
) -> Sequence[Tala]:
    if len(talas) == 1:
        return talas
    options = DecodeOptions(tala=talas[0], candidate_talas=tuple(talas[1:]), settings=settings)
    whole, evidence = collect_evidence(
        network, spectrogram, predict_span=partial(predict_span, network, spectrogram), options=options
    )
    section = build_rhythm(segment_by_tala(evidence, whole), whole=whole).longest_section
    return [find_tala(name) for name, _ in section.candidates[:_TALAS_TRIED]] if section else []


def _usual_range(tala: Tala) -> tuple[float, float] | None:
    """Return a Carnatic tala's usual tempi, since repeats cannot distinguish a tempo from its double."""
    if tala.tradition != "carnatic":
        return None
    median, spread = tala.usual_tempi[0]
    return median * np.exp(-_USUAL_DEVIATIONS * spread), median * np.exp(_USUAL_DEVIATIONS * spread)


def _gaps(beats: Beats, activations: Activations) -> list[tuple[float, float]]:
    """Return the spans of the cycles whose beats are weak, or that adjoin a break in the positions."""
    heights, last = beat_evidence(beats, activations).beat, len(beats.times) - 1
    return [
        (beats.times[max(first - 1, 0)], beats.times[min(stop, last)])
        for first, stop in pairwise([*cycle_starts(beats).tolist(), last + 1])
        if heights[first:stop].mean() < _LEAST_BEAT or first in beats.breaks or stop in beats.breaks
    ]


def _digest(network: RhythmNetwork) -> str:
    tensors = network.state_dict().values()
    return hashlib.sha256(b"".join(tensor.cpu().numpy().tobytes() for tensor in tensors)).hexdigest()
