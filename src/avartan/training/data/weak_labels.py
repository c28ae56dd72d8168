"""Training sources that need no beat annotations: weak tags, and self-supervision."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from tqdm import tqdm

from avartan.corpora.datasets.tags_csv import TaggedClip, find_tagged, tagged_split
from avartan.decoding.postprocess.confidence import beat_evidence
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.structure.self_similarity import find_pulse
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Annotation
from avartan.separation import Separator
from avartan.training.data.corpus_source import cache_audio, cache_stem
from avartan.training.data.feature_cache import FeatureCache, Recording
from avartan.training.data.stem_cache import SeparatorChoice, check_stem, make_separator

NO_BEATS = Annotation(np.empty(0), np.empty(0, dtype=int))
# A piece may open with an alap and close with applause: so much of either end may have no pulse.
_EDGE_SHARE, _EDGE_SECONDS = 0.22, 45.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class AudioSource:
    """A folder of recordings, with or without a `tags.csv`. Only its `train` rows are read.

    Attributes:
        held_out: artists, sources or clips that are kept for validation with `avartan evaluate`.
        tradition: in place of the tags' own.
        stem: `vocals` or `accompaniment`, to use that in place of the mix.
        rebalanced: separate each recording, so that `model.augmentation.rebalance` applies to it.
        overlay: the chance that an excerpt is mixed with one from `data.overlays`.
    """

    path: str
    weight: float = 1.0
    held_out: Sequence[str] = ()
    tradition: str | None = None
    stem: str | None = None
    separator: SeparatorChoice = "builtin"
    rebalanced: bool = False
    overlay: float = 0.0

    def __post_init__(self) -> None:
        check_stem(self.stem)

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        return self.read(self.clips(split), cache) if split == "train" else []

    def read(self, clips: Sequence[TaggedClip], cache: FeatureCache) -> list[Recording]:
        """Return these clips' training recordings. An unreadable clip is skipped, unless all are."""
        found, failures = [], []
        for clip in tqdm(clips, desc=Path(self.path).name, leave=False, disable=None):
            try:
                recording = self._cached(clip, cache)
            except InputError as error:
                log.warning("%s: skipped (%s)", clip.name, error)
                failures.append(error)
                continue
            found += self.labelled(recording, clip, cache)
        if failures and len(failures) == len(clips):
            raise failures[-1]
        return found

    def labelled(self, recording: Recording, clip: TaggedClip, cache: FeatureCache) -> list[Recording]:
        """Return any number of labelled versions of a recording whose only label is its tradition."""
        return [recording]

    def clips(self, split: str) -> list[TaggedClip]:
        return tagged_split(self.listed, split, held_out=self.held_out)

    @cached_property
    def listed(self) -> list[TaggedClip]:
        """The recordings of every split."""
        if not (clips := find_tagged(self.path)):
            raise InputError(f"{self.path}: no audio to learn from")
        return clips

    @cached_property
    def _separator(self) -> Separator:
        return make_separator(self.separator)

    def _cached(self, clip: TaggedClip, cache: FeatureCache) -> Recording:
        def features(stem: str | None) -> Path:
            if stem is None:
                return cache_audio(clip.audio, cache)
            return cache_stem(clip.audio, cache, stem=stem, separator=self._separator)

        stems = (features("vocals"), features("accompaniment")) if self.rebalanced else None
        tradition = self.tradition or clip.tradition
        # "other" is a tag for music of any kind, and not for the catalogue's Western and Turkish meters.
        tradition = None if tradition == "other" and not self.tradition else tradition
        return Recording(clip.name, None, NO_BEATS, features(self.stem), tradition=tradition, stems=stems)


@dataclass(frozen=True, kw_only=True)
class TaggedSource(AudioSource):
    """Trains recognition on the tags of each whole recording: its pulse, tradition and tala.

    Attributes:
        pulse: whether the recordings have one, apart from an opening and a close.
        tradition_only: leave out the tala. With few pieces of each, it would be learnt from the singer.
        max_beat: with no `pulse`, leave out a recording in which the starting network finds one whose beats
            have a higher mean activation than this.
    """

    pulse: bool = True
    tradition_only: bool = False
    max_beat: float | None = None

    def labelled(self, recording: Recording, clip: TaggedClip, cache: FeatureCache) -> list[Recording]:
        if not self.pulse:
            if self.max_beat is not None and (beat := _mean_beat(recording, cache)) > self.max_beat:
                log.info("%s: left out, since it seems to keep a pulse (%.2f)", clip.name, beat)
                return []
            return [replace(recording, complete=True, tradition=None)]
        seconds = len(recording.spectrogram()) / cache.network.features.fps
        edge = min(_EDGE_SHARE * seconds, _EDGE_SECONDS)
        tala = None if self.tradition_only else clip.tala
        return [replace(recording, tala=tala, pulse=((edge, seconds - edge / 2),))]


@dataclass(frozen=True, kw_only=True)
class WarpedSource(AudioSource):
    """Self-supervision: any music has no pulse once its speed changes wildly from second to second.

    Given the `vocals` of concerts whose beats are also trained on, the same voices come with and
    without a pulse, so that the network must distinguish them by rhythm alone.
    """

    def labelled(self, recording: Recording, clip: TaggedClip, cache: FeatureCache) -> list[Recording]:
        return [replace(recording, complete=True, warped=True, tradition=None)]


def check_folders(sources: Iterable[tuple[str, object]]) -> None:
    """Refuse a missing folder, one with nothing to train on, and a `held_out` name that no recording has.

    `sources` are (config key, source) pairs. Only an `AudioSource` with some weight is checked.
    """
    used = {key: each for key, each in sources if isinstance(each, AudioSource) and each.weight > 0}
    for key, source in used.items():
        if not Path(source.path).expanduser().is_dir():
            raise InputError(f"{source.path}: no such folder; give its parent as corpus, or set {key}=null")
        if not source.clips("train"):
            raise UsageError(f"{source.path}: every recording is held out or a test clip, so {key} is empty")
    clips = [clip for source in used.values() for clip in source.listed]
    for name in dict.fromkeys(name for source in used.values() for name in source.held_out):
        if not any(clip.matches([name]) for clip in clips):
            raise UsageError(f"held_out: no recording has the artist, source or name {name!r}")
    if held := {clip.audio for source in used.values() for clip in source.clips("val")}:
        log.info("recordings held out for validation: %d", len(held))


def _mean_beat(recording: Recording, cache: FeatureCache) -> float:
    activations = cache.network.eval().activations(recording.read(), None)
    pulse = find_pulse(activations, DecoderSettings(tempo_change_cost=400, slip_cost=2))
    return float(beat_evidence(pulse, activations).beat.mean()) if len(pulse.times) else 0.0
