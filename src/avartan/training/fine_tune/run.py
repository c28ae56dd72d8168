"""The task of `experiment=fine-tune`: settle what can be held out, then run the study."""

import json
import logging
from pathlib import Path

from omegaconf import DictConfig, open_dict

from avartan.corpora.skipped import unreported
from avartan.corpora.stratified_split import find_groups
from avartan.errors import InputError
from avartan.io.atomic import write_text
from avartan.networks.weights import base_weights
from avartan.pipelines.inputs import choose_device
from avartan.training import progress
from avartan.training.beat.network import network_for
from avartan.training.engine.optimisers import cpu_has_bfloat16
from avartan.training.fine_tune.held_out import HeldOutFolds, StretchSource, cut_into_stretches, with_beats
from avartan.training.runner.run_dir import SCORES_FILE
from avartan.training.study.folds import corpus_sources, merged
from avartan.training.study.plan import read_plan
from avartan.training.study.run import run_study, train_without_testing
from avartan.training.study.tables import scoring_device

NOTE_FILE = "held-out.txt"
_RECORDINGS = "Each recording was scored by a network that was fine-tuned without it."
_STRETCHES = (
    "There is only one piece, so it was cut into stretches, and each was scored by a network that was"
    " fine-tuned without it. That shows the gain on the rest of this piece, and not on other music."
)
_FILES = " If its files repeat the same passage, the scores after are too high."
_LEAKS = " The shipped weights may have been trained on some of this audio: see leaks.csv."
_NOTHING = "Too few beats are annotated to hold any out, so there are no scores."
log = logging.getLogger(__name__)


def fine_tune(config: DictConfig, folder: Path) -> dict[str, float]:
    """Write `folder/tuned.safetensors`, the held-out scores before and after, and a note on those."""
    config = merged(config)
    with progress.reporting("reading the corpus"):
        read_plan(config)
        _settle_precision(config)
        _score_the_starting_weights(config)
        note = _settle_held_out(config)
        if note == _NOTHING:
            scores = train_without_testing(config, folder)
            write_text(folder / SCORES_FILE, json.dumps(scores) + "\n")
        else:
            scores = run_study(config, folder)
        if config.test:
            note += _LEAKS * (folder / "leaks.csv").exists()
            write_text(folder / NOTE_FILE, note + "\n")
            log.info("%s", note)
    return scores


def _settle_precision(config: DictConfig) -> None:
    if config.trainer.precision is None:
        is_faster = choose_device(scoring_device(config)).type == "cpu" and cpu_has_bfloat16()
        config.trainer.precision = "bf16-mixed" if is_faster else "32-true"


def _score_the_starting_weights(config: DictConfig) -> None:
    """Point the model of the `before` scores at `init_from`, unless the user has pointed it elsewhere."""
    before = config.study.models.get("shipped")
    if before and before.get("path") == "shipped" and config.init_from not in (None, "shipped"):
        before.path = str(base_weights() if config.init_from == "base" else config.init_from)
        with open_dict(before):
            before.network = network_for(config, before.path)


def _settle_held_out(config: DictConfig) -> str:
    """Switch the split to stretches if the corpus has one piece. Return the note on what is held out."""
    source = corpus_sources(config).get("corpus")
    if not (isinstance(source, StretchSource) and isinstance(splitter := source.splitter, HeldOutFolds)):
        return _RECORDINGS
    with unreported():  # the study reads it again
        clips = with_beats(source.read(source.path))
    if not clips:
        raise InputError(f"{source.path}: no beats are annotated or checked, so there is nothing to learn")
    if len(find_groups(clips, "recording")) > 1:
        return _RECORDINGS if splitter.group_by != "clip" else _RECORDINGS.replace("recording", "clip")
    if sum(len(cut_into_stretches(clip, splitter.folds)) for clip in clips) < 2:
        return _NOTHING
    config.split.group_by = "clip"
    with open_dict(config):
        config.data.sources.corpus.stretches = splitter.folds
    return _STRETCHES + _FILES * (len({clip.audio for clip in clips}) > 1)
