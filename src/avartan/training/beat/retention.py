"""Keep what the starting weights can do while fine-tuning: replay synthetic audio, and distil them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.ndimage import median_filter
from torch import Tensor
from torch.nn import functional as F
from torch.utils.data import Dataset

from avartan.errors import UsageError, check_setting
from avartan.io.annotations import Annotation
from avartan.networks.base import NO_PULSE, UNKNOWN_TALA, Logits
from avartan.training.beat.dataset import Example, ExcerptDataset, Pool, RecognitionExample
from avartan.training.beat.targets import NO_POSITION
from avartan.training.data.corpus_source import Source
from avartan.training.data.feature_cache import Recording

# The weights of the distillation terms, each a mean over all the frames of a batch.
_EVENTS, _POSITIONS, _TALA, _PULSE = 8.0, 1.0, 1.0, 0.2
_DRUMLESS_FRAMES = 11  # a running median of this length removes strokes, and leaves notes
# An excerpt of a corpus is drawn again, so many times, until this share of it is annotated.
_DRAWS, _LEAST_ANNOTATED = 8, 0.25
_IMPOSSIBLE = -1e4  # a logit


@dataclass(frozen=True)
class Retention:
    """The settings under `model.retention`.

    Attributes:
        sources: the audio to replay. Its annotations are not used.
        share: the share of the excerpts that are replayed.
        warped: the share of those that are the corpus's own audio, with its pulse destroyed. They stand in
            for real alap, which synthetic audio is too unlike.
        weight: the weight of the distillation loss.
    """

    sources: Mapping[str, Source | None]
    share: float = 0.33
    warped: float = 0.35
    weight: float = 1.0

    def __post_init__(self) -> None:
        check_setting("model.retention.share", self.share, 0, 0.9, whole=False)
        check_setting("model.retention.warped", self.warped, 0, 1, whole=False)
        check_setting("model.retention.weight", self.weight, 0, 1000, whole=False)
        if not any(source and source.weight > 0 for source in self.sources.values()):
            raise UsageError(
                "model.retention.sources has nothing to replay; model.retention=null turns it off"
            )


class ReplayExample(NamedTuple):
    """An excerpt, and whether it is from the sources to replay."""

    example: Any
    replayed: bool


class ReplayDataset(Dataset[ReplayExample]):
    """Interleaves excerpts of the corpus with replayed ones, whose targets have no weight.

    Args:
        excerpts: makes a dataset from pools.
        corpus: the pools to learn from.
        replay: those of `settings.sources`.
        settings: the shares.
    """

    def __init__(
        self,
        excerpts: Callable[[Sequence[Pool]], ExcerptDataset],
        corpus: Sequence[Pool],
        replay: Sequence[Pool],
        settings: Retention,
    ) -> None:
        warped = [Pool(list(map(_warped, pool.recordings)), pool.weight) for pool in corpus]
        self.corpus, self.replay, self.warped = map(excerpts, (corpus, replay, warped))
        self.settings = settings

    def __getitem__(self, index: int) -> ReplayExample:
        if int((index + 1) * self.settings.share) > int(index * self.settings.share):
            rng = np.random.default_rng([self.corpus.seed, index, 1])
            if rng.random() >= self.settings.warped:
                return ReplayExample(_without_targets(self.replay[index]), True)
            example = _without_targets(self.warped[index])
            if rng.random() < 0.5:
                example.spectrogram[:] = median_filter(example.spectrogram, (_DRUMLESS_FRAMES, 1))
            return ReplayExample(example, False)
        # A few checked cycles may lie in minutes of unchecked audio.
        for draw in range(_DRAWS):
            example = self.corpus[index * _DRAWS + draw]
            if example.targets.weights.any(1).mean() >= _LEAST_ANNOTATED:
                break
        return ReplayExample(example, False)


def _warped(recording: Recording) -> Recording:
    """With no tala and no beats, it is conditioned on talas at random."""
    no_beats = Annotation(np.zeros(0), None)
    return Recording(recording.name, None, no_beats, recording.path, complete=True, warped=True)


def _without_targets(example: Example | RecognitionExample) -> Example | RecognitionExample:
    example.targets.weights[:] = 0
    example.targets.positions[:] = NO_POSITION
    if isinstance(example, RecognitionExample):
        example.tala_targets[:] = True
    return example


def distillation_terms(
    student: Logits, teacher: Logits, batch: ReplayExample, *, known_talas: int
) -> dict[str, Tensor]:
    """Return the divergences from the teacher's outputs, by name. All are 0 if the outputs are equal.

    Beats, sams and positions are held on replayed excerpts alone, since the teacher may be wrong about the
    corpus. Recognition is held everywhere, or a few recordings would teach that all real audio is in their
    tala. An annotation overrules the teacher on whether there is a pulse.

    Args:
        student: the logits of the network in training.
        teacher: those of the starting weights.
        batch: a collated batch.
        known_talas: how many of the talas the starting weights knew; the rest were added since.
    """
    replayed = torch.as_tensor(batch.replayed)[:, None]
    events = _divergence(*(F.pad(each.events[..., None], (0, 1)) for each in (student, teacher)))
    terms = {"kept_events": _EVENTS * (events.sum(-1) * replayed).mean()}
    if student.positions is not None and teacher.positions is not None:
        classes = torch.arange(student.positions.shape[-1], device=replayed.device)
        unused = classes >= batch.example.cycle[:, None, None]
        positions = [each.masked_fill(unused, _IMPOSSIBLE) for each in (student.positions, teacher.positions)]
        terms["kept_positions"] = _POSITIONS * (_divergence(*positions) * replayed).mean()
    if student.tala_logits is not None and teacher.tala_logits is not None:
        ours, theirs = student.tala_logits.float(), teacher.tala_logits.float()
        added = torch.arange(ours.shape[-1], device=replayed.device) > known_talas
        theirs = theirs.masked_fill(added, _IMPOSSIBLE)
        allowed, pulse = batch.example.tala_targets, _pulse_logit(theirs)
        agrees = torch.where(pulse > 0, allowed[..., NO_PULSE + 1 :].any(-1), allowed[..., NO_PULSE])
        # On the logit, since a divergence lets a confident output drift far before it costs anything.
        errors = F.smooth_l1_loss(_pulse_logit(ours), pulse, reduction="none")
        terms["kept_pulse"] = _PULSE * (errors * agrees).mean()
        # An added tala is free to win on the corpus, and is ruled out on replayed audio.
        ours = ours.masked_fill(added & ~replayed[..., None], _IMPOSSIBLE)
        unconditioned = batch.example.tala_id[:, None] == UNKNOWN_TALA
        tala = _divergence(ours[..., NO_PULSE + 1 :], theirs[..., NO_PULSE + 1 :])
        terms["kept_tala"] = _TALA * (tala * pulse.sigmoid() * unconditioned).mean()
    return terms


def _pulse_logit(tala_logits: Tensor) -> Tensor:
    return tala_logits[..., NO_PULSE + 1 :].logsumexp(-1) - tala_logits[..., NO_PULSE]


def _divergence(student: Tensor, teacher: Tensor) -> Tensor:
    """Return KL(teacher || student) over the last axis of the logits."""
    ours, theirs = student.float().log_softmax(-1), teacher.float().log_softmax(-1)
    return F.kl_div(ours, theirs, log_target=True, reduction="none").sum(-1)
