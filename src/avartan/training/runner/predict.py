"""`experiment=predict`: track every recording in a folder, on all the trainer's devices."""

import json
import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import LightningModule

from avartan.corpora import read_corpus
from avartan.decoding.validation import checked_options
from avartan.errors import InputError, UsageError, check_setting
from avartan.exports.results import write_result
from avartan.io.atomic import write_text
from avartan.io.folders import find_recordings
from avartan.io.results import load_result
from avartan.io.tables import Cell, Table, write_tables
from avartan.networks.weights import shipped_weights
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm
from avartan.tala import find_talas
from avartan.training.beat.network import network_for
from avartan.training.data.stem_cache import file_identity
from avartan.training.engine.loggers import log_tables
from avartan.training.engine.samplers import evaluation_shard, gathered, listed
from avartan.training.engine.trainer import Trainers

TRACKS_FOLDER = "tracks"
_RECORD_FILE = "predict.json"
_HEADER = ("recording", "tala", "seconds", "bpm", "beats", "sams")
log = logging.getLogger(__name__)


class _Job(NamedTuple):
    audio: Path
    #: The path of the result files, without a suffix.
    stem: Path
    tala: str | None


class Predictor(LightningModule):
    """Tracks one recording per step and writes its result. A failure does not stop the other recordings."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        self.settings = settings
        self.failures: list[str] = []

    def tracker(self, device: str) -> Tracker:
        model, observations, seed = (self.settings[key] for key in ("model", "observations", "seed"))
        return Tracker(
            model, device, observations=observations, seed=seed, network=self.settings.get("network")
        )

    def on_predict_start(self) -> None:
        # Lightning has made this process's GPU the current one.
        self._tracker = self.tracker(self.device.type)

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        return batch

    def predict_step(self, job: _Job, index: int) -> None:
        if not job:
            return
        hints = {key: self.settings[key] for key in ("bpm", "bpm_range", "method")}
        try:
            rhythm = self._tracker.track(job.audio, tala=job.tala, **hints)
            write_result(rhythm, folder=job.stem.parent, stem=job.stem.name)
        except (InputError, MemoryError) as error:
            cause = "not enough memory" if isinstance(error, MemoryError) else str(error)
            self.failures.append(cause if job.audio.name in cause else f"{job.audio}: {cause}")


def predict(config: DictConfig, folder: Path) -> dict[str, float]:
    """Track each recording under `corpus` that has no result yet, writing the files of `avartan track`."""
    settings = _settings(config)
    predictor, trainers = Predictor(settings), Trainers(config)
    tracker = predictor.tracker("cpu")
    tracker.check_use([settings["method"]])
    for tala in find_talas(None if settings["tala"] == "corpus" else settings["tala"])[:1]:
        checked_options(tala, bpm=settings["bpm"], bpm_range=settings["bpm_range"], settings=tracker.settings)
    jobs = _jobs(Path(config.corpus), folder / TRACKS_FOLDER, tala=settings["tala"])
    _check_record(folder, {**settings, "corpus": str(Path(config.corpus).resolve())})
    # Longest first, so that the ranks get about equal work.
    waiting = sorted((job for job in jobs if not _finished_result(job)), key=lambda job: -_size(job.audio))
    log.info("%d recordings, of which %d are done", len(jobs), len(jobs) - len(waiting))
    failures = trainers.run(_predict, predictor, waiting) if waiting else []
    for failure in sorted(failures):
        log.error("%s", failure)
    rows = [_row(job, rhythm, folder / TRACKS_FOLDER) for job in jobs if (rhythm := _finished_result(job))]
    table = Table("tracks", "Tracked recordings", _HEADER, rows, labels=2)
    write_tables(folder, [table], summary="tracks.md")
    log_tables(config, folder, [table])
    log.info("results: %s", folder / TRACKS_FOLDER)
    if failures:
        raise InputError(f"{len(failures)} of {len(jobs)} recordings could not be tracked")
    return {"recordings": len(rows)}


def _predict(trainers: Trainers, predictor: Predictor, jobs: list[_Job]) -> list[str]:
    # 32 bits, as in `avartan track`, whatever the training precision.
    trainer = trainers.make(logger=False, enable_checkpointing=False, precision="32-true")
    loader = evaluation_shard(listed(jobs), rank=trainers.rank, size=trainers.size)
    trainer.predict(predictor, loader, return_predictions=False)
    return gathered(predictor.failures, size=trainers.size)


def _settings(config: DictConfig) -> dict[str, Any]:
    if "predict" not in config:
        raise UsageError("predicting takes its settings from experiment=predict")
    settings: Any = OmegaConf.to_container(config.predict, resolve=True)
    if unknown := settings.keys() - {"model", "tala", "bpm", "bpm_range", "method", "observations", "seed"}:
        raise UsageError(f"predict.{min(unknown)} is not a setting")
    check_setting("predict.seed", settings["seed"], 0, 2**32 - 1, whole=True)
    model = None if settings["model"] == "shipped" else settings["model"]
    files = [str(file) for file in (model if isinstance(model, list) else [model]) if file is not None]
    tala = settings["tala"]
    tala = ",".join(map(str, tala)) if isinstance(tala, list) else tala if tala is None else str(tala)
    for file in files:  # the key is absent otherwise, as in the records of earlier runs
        if network := network_for(config, file):
            settings["network"] = network
    return settings | {"model": files, "tala": tala}


def _jobs(corpus: Path, output: Path, *, tala: str | None) -> list[_Job]:
    """List a job for each recording. The folders in `output` mirror those in `corpus`."""
    if not corpus.is_dir():
        raise InputError(f"{corpus}: no such folder")
    if not (files := find_recordings(corpus)):
        raise InputError(f"{corpus}: no audio files in this folder")
    annotated_talas: dict[Path, set[str]] = {}
    for clip in read_corpus(corpus, skip_faulty=True) if tala == "corpus" else ():
        annotated_talas.setdefault(clip.audio.resolve(), set()).update([clip.tala] if clip.tala else [])
    uses = Counter(str(path.with_suffix("")).casefold() for path in files)
    jobs = []
    for path in files:
        name = path.stem if uses[str(path.with_suffix("")).casefold()] == 1 else path.name
        own = ",".join(sorted(annotated_talas.get(path.resolve(), ()))) or None if tala == "corpus" else tala
        jobs.append(_Job(path, output / path.relative_to(corpus).with_name(name), own))
    return jobs


def _check_record(folder: Path, settings: dict[str, Any]) -> None:
    """Record the settings, and refuse a folder whose results were made with others."""
    states = [file_identity(Path(file)) for file in settings["model"]]
    text = json.dumps(settings | {"model": states}, indent=2) + "\n"
    record = folder / _RECORD_FILE
    if (folder / TRACKS_FOLDER).exists() and not (record.exists() and record.read_bytes() == text.encode()):
        raise UsageError(f"{folder} holds results of another model, corpus or setting: name another run_dir")
    if not states and record.exists() and record.stat().st_mtime < shipped_weights().stat().st_mtime:
        log.warning("%s holds results from before the shipped weights were installed; they are kept", folder)
    write_text(record, text)


def _size(audio: Path) -> int:
    return audio.stat().st_size if audio.exists() else 0


def _finished_result(job: _Job) -> Rhythm | None:
    """Return the job's result if it is complete and newer than the audio. The JSON file is written last."""
    path = Path(f"{job.stem}.json")
    try:
        if not Path(f"{job.stem}.beats").exists() or path.stat().st_mtime_ns < job.audio.stat().st_mtime_ns:
            return None
        return result if isinstance(result := load_result(path), Rhythm) else None
    except (OSError, InputError):
        return None


def _row(job: _Job, rhythm: Rhythm, output: Path) -> list[Cell]:
    longest = rhythm.longest_section
    tala, bpm = (longest.tala, longest.bpm) if longest else (None, None)
    name = job.stem.relative_to(output).as_posix()
    return [name, tala, float(rhythm.duration), bpm, len(rhythm.times), len(rhythm.sams)]
