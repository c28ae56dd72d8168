"""`avartan.evaluate`: score beat trackers, descriptors or Dhrupad sections on a corpus."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from avartan import lay_choices
from avartan.corpora import Clip
from avartan.corpora.datasets.audio_folder import has_pairs
from avartan.corpora.datasets.checked import has_checked_cycles
from avartan.corpora.datasets.dhrupad import Performance, is_dhrupad, read_dhrupad, with_audio
from avartan.corpora.datasets.tags_csv import TaggedClip, is_tagged
from avartan.corpora.layouts import find_layout
from avartan.corpora.listing import INDEX_FILE
from avartan.corpora.reader import read_checked_sections
from avartan.errors import InputError, UsageError
from avartan.evaluation.corpus import ANY_TALA, ClipScores, describe_clip, evaluate_clip
from avartan.evaluation.estimates import Estimates, File, Folders, name_folders
from avartan.evaluation.result import Evaluation, Row
from avartan.evaluation.selection import all_clips, select_clips, select_tagged_clips
from avartan.evaluation.tables.beats import check_folder, score_tables, scores_text, write_csvs
from avartan.evaluation.tables.descriptors import description_tables
from avartan.evaluation.tables.dhrupad import LayScores
from avartan.evaluation.tags import evaluate_tags, tag_tables
from avartan.features.mel import step_times
from avartan.io.folders import find_files
from avartan.io.tables import Table, write_tables
from avartan.networks.weights import NetworkChoice
from avartan.pipelines.segment import Segmenter, check_choice
from avartan.pipelines.track import Tracker
from avartan.report.messages import failure_line
from avartan.tala import find_tala, find_talas

_Item = TypeVar("_Item", Clip, TaggedClip, Performance)
_Scores = TypeVar("_Scores")
_HINTS = ("observations", "known_tempo", "known_sam", "choose")

log = logging.getLogger(__name__)


def evaluate(
    corpus: File,
    *,
    split: str | None = None,
    splits: File | None = None,
    subset: str | Sequence[str] | None = None,
    method: str | Sequence[str] | None = None,
    estimates: Folders | None = None,
    model: File | Sequence[File] | None = None,
    network: NetworkChoice = None,
    tala: str | None = None,
    known_tempo: bool = False,
    known_sam: bool = False,
    choose: str | Sequence[str] | None = None,
    cycle_tolerance: bool = False,
    describe: bool = False,
    observations: str | None = None,
    seed: int = 0,
    separator: File = "builtin",
    device: str = "auto",
    output: File | None = None,
    verbose: bool = False,
) -> Evaluation:
    """Score Avartan's methods and other trackers' estimates on a corpus, as `avartan evaluate` does.

    Beat annotations give beat F, sam (downbeat) F, CMLt, AMLt and information gain. Dhrupad annotated with
    lay ratios gives scores of sections and tempo. A `tags.csv` without beats gives scores of tradition and
    tala. A clip that fails is left out for every method; a missing or unreadable estimate is scored as no
    beats. Both are logged, and listed in the result's `failures`.

    Args:
        corpus: a published corpus, a folder with an `index.csv` or a `tags.csv`, or one of `.beats` files.
        split: a split's name, or `all`. By default `test` if there is one, else all.
        splits: a training run's `splits.csv`, to take the splits from.
        subset: only these talas, lays or groups; with a `tags.csv`, any name or tag.
        method: one or more methods of `track` or `segment`. By default `default`; none if `estimates` is
            given without `model`; and all for Dhrupad.
        estimates: a folder of another tracker's `<stem>.beats` files, a list of folders, or a mapping from
            row names to folders. Scoring them needs no audio.
        model: weights or patterns from `avartan train`, in place of the shipped ones.
        network: the class of a custom network in `model`, or its dotted path.
        tala: the tala of clips for which the corpus names none.
        known_tempo: give the tracker each clip's annotated tempo.
        known_sam: give the tracker each clip's first sam.
        choose: make the tracker recognise the tala among these, or among all with `any`.
        cycle_tolerance: also score the period within 5% and the sam within 7% of the cycle.
        describe: score `avartan.describe` instead: tempo, cycle length and meter.
        observations: `flux` or `network`, for the methods that can observe either.
        seed: fixes the result of a particle filter.
        separator: as for `segment`.
        device: `auto`, `cpu`, `cuda` or `mps`.
        output: a folder in which to write the tables as CSV files.
        verbose: show a progress bar on a terminal, and print the tables.

    Returns:
        The scores by clip and by tala, under the column names of the CSV files.

    Example:
        >>> scores = avartan.evaluate("corpus", method="default", estimates={"madmom": "madmom-beats"})
        >>> pandas.DataFrame(scores.by_tala)
    """
    if network is not None and not model:
        raise UsageError("network= names the class of a custom network: give its weights with model=")
    run = _Run(
        corpus=Path(corpus),
        split=split,
        splits=Path(splits) if splits else None,
        subset=_with_commas(subset),
        method=list(dict.fromkeys([method] if isinstance(method, str) else method or [])),
        estimates=estimates,
        model=model,
        network=network,
        tala=tala,
        known_tempo=known_tempo,
        known_sam=known_sam,
        choose=_with_commas(choose),
        cycle_tolerance=cycle_tolerance,
        describe=describe,
        observations=observations,
        seed=seed,
        separator=separator,
        device=device,
        output=Path(output) if output else None,
        verbose=verbose,
    )
    if run.output and run.output.exists() and not run.output.is_dir():
        raise InputError(f"{run.output}: not a folder")
    if _has_tags_alone(run):
        return _score_tags(run)
    if is_dhrupad(run.corpus):
        return _score_sections(run, run.corpus)
    if (layout := find_layout(run.corpus)).kind == "dhrupad":
        return _score_sections(run, layout.root)
    if not describe and (checked := read_checked_sections(layout.root)):
        return _score_sections(run, layout.root, checked)
    return _score_descriptors(run) if describe else _score_beats(run)


@dataclass(frozen=True)
class _Run:
    """The arguments of `evaluate`, and the steps that every kind of evaluation shares."""

    corpus: Path
    split: str | None
    splits: Path | None
    subset: str | None
    method: list[str]
    estimates: Folders | None
    model: File | Sequence[File] | None
    network: NetworkChoice
    tala: str | None
    known_tempo: bool
    known_sam: bool
    choose: str | None
    cycle_tolerance: bool
    describe: bool
    observations: str | None
    seed: int
    separator: File
    device: str
    output: Path | None
    verbose: bool
    failures: list[str] = field(default_factory=list)

    def refuse(self, *options: str, because: str) -> None:
        for option in options:
            if getattr(self, option):
                raise UsageError(f"--{option.replace('_', '-')} does not apply to {because}")

    def clips(self, *, need_audio: bool = True, estimates: Sequence[Path] = ()) -> list[Clip]:
        clips = select_clips(
            self.corpus,
            split=self.split,
            splits=self.splits,
            subset=self.subset,
            infer_talas=self.tala is None,
            need_audio=need_audio,
            estimates=estimates,
        )
        if self.tala and all(clip.tala for clip in clips):
            log.warning("--tala is not used: the corpus names the tala of every clip")
        return clips

    def tracker(self, methods: Sequence[str]) -> Tracker:
        tracker = Tracker(
            self.model, self.device, network=self.network, observations=self.observations, seed=self.seed
        )
        tracker.check_use(methods)
        return tracker

    def score_each(self, clips: Sequence[_Item], score: Callable[[_Item], _Scores | None]) -> list[_Scores]:
        """Return the scores of the clips that have any. A clip that fails does not stop the others."""
        scores, failed = [], 0
        with logging_redirect_tqdm([logging.getLogger("avartan")]) if self.verbose else nullcontext():
            for clip in tqdm(clips, unit="clip", leave=False, disable=None if self.verbose else True):
                try:
                    if own := score(clip):
                        scores.append(own)
                except (InputError, MemoryError) as error:
                    self.failures.append(failure_line(clip.audio or self.corpus, error))
                    log.error("%s", self.failures[-1])
                    failed += 1
        if not scores:
            raise InputError(f"{self.corpus}: no clip could be scored")
        if failed:
            log.error("%d of %d clips failed, and are not in the means", failed, len(clips))
        return scores

    def finish(
        self, tables: dict[str, list[Row]], text: str, write: Callable[[Path], list[Path]]
    ) -> Evaluation:
        if self.verbose:  # first, so that the scores survive a failure to write
            print(text)
        if self.output:
            log.info("wrote %s", ", ".join(map(str, write(self.output))))
        for row in (row for rows in tables.values() for row in rows):
            row |= {key: None for key, cell in row.items() if isinstance(cell, float) and math.isnan(cell)}
        return Evaluation(tables, text=text, failures=self.failures)

    def finish_tables(self, tables: Sequence[Table], *, summary: str) -> Evaluation:
        return self.finish(
            {each.name: [dict(zip(each.header, row, strict=True)) for row in each.rows] for each in tables},
            "\n\n".join(table.text() for table in tables),
            partial(write_tables, tables=tables, summary=summary),
        )


def _with_commas(names: str | Sequence[str] | None) -> str | None:
    return names if names is None or isinstance(names, str) else ",".join(names)


def _has_tags_alone(run: _Run) -> bool:
    if not is_tagged(run.corpus) or (run.corpus / INDEX_FILE).exists() or has_checked_cycles(run.corpus):
        return False
    if run.estimates:  # the audio may be absent
        return not find_files(run.corpus, suffixes={".beats"}) and not has_pairs(run.corpus)
    return not has_pairs(run.corpus, results=False)


def _score_beats(run: _Run) -> Evaluation:
    tala = None if run.tala is None else find_tala(run.tala).name
    methods = run.method or (["default"] if run.model or not run.estimates else [])
    if not methods:
        run.refuse(*_HINTS, because="--estimates alone: add --method default")
    folders = name_folders(run.estimates, taken=methods)
    clips = run.clips(need_audio=bool(methods), estimates=list(folders.values()))
    if run.output:
        check_folder(run.output, cycle_tolerance=run.cycle_tolerance)
    corpus = all_clips(run.corpus, estimates=list(folders.values())) if folders else []
    others = [Estimates(name, folder, clips=clips, corpus=corpus) for name, folder in folders.items()]
    run.failures.extend(line for other in others for line in other.failures)
    tracker = run.tracker(methods) if methods else None

    def score(clip: Clip) -> list[ClipScores]:
        rows = [
            row for each in others for row in each.score(clip, tala=tala, cycle_tolerance=run.cycle_tolerance)
        ]
        if tracker is None:
            if not rows:
                log.warning("%s: left out, since it has no beats", clip.beats)
            return rows
        ours = evaluate_clip(
            clip,
            tracker=tracker,
            methods=methods,
            tala=tala,
            known_tempo=run.known_tempo,
            known_sam=run.known_sam,
            cycle_tolerance=run.cycle_tolerance,
            choose=run.choose,
        )
        return ours + rows

    rows = [row for own in run.score_each(clips, score) for row in own]
    if sams_alone := {row.clip for row in rows if math.isnan(row.scores.beat_f)}:
        log.warning("%d clip(s) annotate the sams (downbeats) alone, and get no beat scores", len(sams_alone))
    return run.finish(score_tables(rows), scores_text(rows), partial(write_csvs, rows=rows))


def _score_descriptors(run: _Run) -> Evaluation:
    run.refuse("method", "estimates", "model", *_HINTS, "cycle_tolerance", because="--describe")
    tala = None if run.tala is None else find_tala(run.tala).name
    rows = run.score_each(run.clips(), partial(describe_clip, tala=tala, device=run.device))
    return run.finish_tables(description_tables(rows), summary="descriptions.md")


def _score_tags(run: _Run) -> Evaluation:
    for_beats = ("splits", "method", "estimates", "known_tempo", "known_sam", "cycle_tolerance", "describe")
    run.refuse(*for_beats, because=f"{run.corpus}, which has tags and no beats")
    if run.tala and run.choose:
        raise UsageError("give --tala or --choose, not both")
    tala = run.tala or (None if run.choose == ANY_TALA else run.choose)
    find_talas(tala)
    clips = select_tagged_clips(run.corpus, split=run.split, subset=run.subset)
    rows = run.score_each(clips, partial(evaluate_tags, tracker=run.tracker(["default"]), tala=tala))
    return run.finish_tables(tag_tables(rows), summary="tags.md")


def _score_sections(run: _Run, root: Path, checked: Sequence[Performance] = ()) -> Evaluation:
    for_beats = ("splits", "subset", "estimates", "network", "tala", "known_sam", "choose", "observations")
    split = () if run.split == "all" else ("split",)
    run.refuse(*split, *for_beats, "cycle_tolerance", "describe", because="Dhrupad sections")
    methods = run.method or lay_choices.METHODS
    for method in methods:
        check_choice("method for Dhrupad sections", method, lay_choices.METHODS)
    concerts = with_audio(list(checked) or read_dhrupad(root), root)
    if incomplete := [concert.name for concert in concerts if not concert.complete]:
        log.warning("%s: left out, being only partly annotated: %s", root, ", ".join(incomplete))
    segmenter, scores = Segmenter(separator=run.separator, model=run.model, device=run.device), LayScores()

    def score(concert: Performance) -> LayScores:
        assert concert.audio
        spectrograms, duration = segmenter.extract_features(concert.audio)
        for method in lay_choices.TEMPO_METHODS:
            bpm = segmenter.metric_tempo(spectrograms["mix"], method=method)
            scores.add_tempo(concert, bpm, method=method)
        known = np.nan_to_num(concert.metric_tempo(step_times(len(bpm)))) if run.known_tempo else None
        evidence = segmenter.predict_ratios(spectrograms, bpm=known)
        scores.add_sections(concert, evidence, methods=methods, duration=duration)
        return scores

    run.score_each([concert for concert in concerts if concert.complete], score)
    return run.finish_tables(scores.tables(), summary="results.md")
