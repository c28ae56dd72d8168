"""One pattern-fitting run, from a config to a patterns file and its scores."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from statistics import fmean
from typing import Any, TypeVar

from omegaconf import DictConfig, OmegaConf

from avartan.decoding.methods.pointer import POINTER_METHODS
from avartan.decoding.pointer.fit_file import load_fit, save_fit
from avartan.decoding.pointer.gmm import PatternFit
from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError
from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.features.flux import FluxSettings
from avartan.io.atomic import write_text
from avartan.pipelines.decode import decode_flux
from avartan.tala import Tala
from avartan.training.beat.validation import cycle_of
from avartan.training.data.feature_cache import Recording
from avartan.training.patterns.data import FluxData
from avartan.training.patterns.fitting import FitSettings, LabelledFlux, fit_patterns
from avartan.training.runner.run_dir import SCORES_FILE, record_scores
from avartan.training.runner.validate_config import CONFIG_FILE, FIT_FILE, check_fit_config
from avartan.training.study.tables import result_of, score_tables, write_study_tables

_READ_KEYS = (
    "name",
    "seed",
    "test",
    "model.features",
    "model.fit",
    "tracker",
    "data.cache_dir",
    "data.sources",
)
T = TypeVar("T")
log = logging.getLogger(__name__)


def fit_and_score(config: DictConfig, folder: Path) -> dict[str, float]:
    """Fit patterns into `folder`, and score them with the config's tracker."""
    check_fit_config(config, folder)
    method = config.tracker.method
    flux_methods = [name for name, found in POINTER_METHODS.items() if found.observations == "flux"]
    if method not in flux_methods:
        raise UsageError(f"model=patterns goes with tracker={'|'.join(flux_methods)}, not {method}")
    if not isinstance(config.seed, int):
        raise UsageError(f"seed must be a whole number, not {config.seed!r}")
    features = _settings(FluxSettings, config, "model.features")
    fit_settings = _settings(FitSettings, config, "model.fit")
    settings = _settings(DecoderSettings, config, "tracker.settings")
    data, record = FluxData(config.data, features), _record(config)

    recordings = (
        LabelledFlux(recording.read().numpy(), recording.annotation, cycle_of(recording))
        for found in data.split("train").values()
        for recording in found
    )
    fit = fit_patterns(recordings, features=features, settings=fit_settings, seed=config.seed)
    for name, tala in fit.talas.items():
        log.info("%-16s R = %d, %g to %g bpm", name, len(tala.spans["cycle"].transitions), *tala.bpm_range)
    if not fit.talas:
        log.warning("no clip has annotated beat positions, so these patterns can find beats but not the sam")
    (folder / SCORES_FILE).unlink(missing_ok=True)  # an earlier fit's
    save_fit(replace(fit, decoder=_changes(asdict(settings), asdict(DecoderSettings()))), folder / FIT_FILE)
    write_text(folder / CONFIG_FILE, record)

    fit = load_fit(folder / FIT_FILE)  # score the saved file, with its rounding
    scores: dict[str, float] = {}
    for split in ("val", "test") if config.test else ("val",):
        scored = {
            source: _scores(fit, found, method=method, settings=settings)
            for source, found in data.split(split).items()
        }
        means = {
            f"{split}/{source}/{name}": value
            for source, clips in scored.items()
            for name, value in _means([each for _, each in clips]).items()
        }
        results = [
            result_of(*clip, method=method, corpus=source, fold=config.get("fold", 0))
            for source, clips in scored.items()
            for clip in clips
        ]
        if split == "test" and results:
            write_study_tables(folder, results, score_tables(results))
        scores |= means | ({f"{split}/score": fmean(means.values())} if means else {})
    record_scores(scores, folder)
    log.info("patterns: %s", folder / FIT_FILE)
    return scores


def _plain(config: DictConfig, key: str) -> Any:
    value = OmegaConf.select(config, key, throw_on_missing=True)
    return OmegaConf.to_object(value) if OmegaConf.is_config(value) else value


def _settings(build: Callable[..., T], config: DictConfig, key: str) -> T:
    try:
        return build(**_plain(config, key))
    except TypeError as error:
        raise UsageError(f"{key}: {error}") from error


def _record(config: DictConfig) -> str:
    """Return the settings that a fit uses, as YAML. The others refer to keys that only networks have."""
    record = OmegaConf.create()
    for key in _READ_KEYS:
        OmegaConf.update(record, key, _plain(config, key))
    return OmegaConf.to_yaml(record)


def _changes(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that differ from the defaults, so that one fit serves every flux method."""
    return {
        name: _changes(value, defaults[name]) if isinstance(value, dict) else value
        for name, value in values.items()
        if value != defaults[name]
    }


def _scores(
    fit: PatternFit, recordings: list[Recording], *, method: str, settings: DecoderSettings
) -> list[tuple[Recording, Scores]]:
    by_tala: dict[Tala, list[Recording]] = defaultdict(list)
    for recording in recordings:
        if len(recording.annotation.times):
            by_tala[cycle_of(recording)].append(recording)
    scored = []
    for tala, found in by_tala.items():
        batch = [recording.read() for recording in found]
        rhythms = decode_flux(batch, fit=fit, tala=tala, method=method, settings=settings)
        for recording, rhythm in zip(found, rhythms, strict=True):
            scored.append((recording, score_beats(recording.annotation, rhythm.times, rhythm.positions)))
    return scored


def _means(scores: list[Scores]) -> dict[str, float]:
    values = {
        "beat_f": [each.beat_f for each in scores],
        "sam_f": [each.sam_f for each in scores if each.sam_f is not None],
    }
    return {name: fmean(each) for name, each in values.items() if each}
