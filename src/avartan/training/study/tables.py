"""Test scores as tables: by clip, by tala and overall, with paired t-tests and published figures."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from hydra.utils import instantiate
from omegaconf import DictConfig

from avartan.decoding.settings import DecoderSettings
from avartan.evaluation.metrics.beats import Scores, annotated_only
from avartan.evaluation.significance import LEVEL, paired_test
from avartan.io.tables import Cell, Table, write_tables
from avartan.networks.weights import load_weights
from avartan.pipelines.inputs import choose_device
from avartan.training.beat.network import network_for
from avartan.training.beat.validation import cycle_of, predict_activations, score_activations
from avartan.training.data.feature_cache import FeatureCache, Recording
from avartan.training.runner.run_dir import WEIGHTS_FILE
from avartan.training.study.plan import PublishedResult
from avartan.training.study.results import (
    BEAT_MEASURES,
    CYCLE_MEASURES,
    HEADINGS,
    MAIN_MEASURES,
    TEMPO_MEASURES,
    Result,
    mean_measures,
)

DECIMALS = 2  # as in the papers; information gain needs them
_ROW = ("method", "condition")
log = logging.getLogger(__name__)


def score_tables(results: Sequence[Result]) -> list[Table]:
    """Return the mean scores overall, by tala, and by corpus, group and fold where those vary."""
    tables = [
        _means("scores", "Test scores", results, by=()),
        _means("scores-by-tala", "By tala", results, by=("tala",)),
    ]
    for key in ("corpus", "group", "fold"):
        if len({getattr(result, key) for result in results}) > 1:
            tables.append(_means(f"scores-by-{key}", f"By {key}", results, by=(key,)))
    tables += [
        _means("tempo-hypotheses", "Tempo hypotheses of CNN-BT", results, ("corpus",), TEMPO_MEASURES),
        _means("cycle-scores", "Period within 5%, sam within 7% of a cycle", results, (), CYCLE_MEASURES),
    ]
    return [table for table in tables if table.rows]


def clip_table(results: Sequence[Result]) -> Table:
    labels = (*_ROW, "corpus", "fold", "clip", "tala")
    names = _present(results, HEADINGS)
    rows = [
        [*(getattr(result, key) for key in labels), *map(result.measures.get, names), int(result.failed)]
        for result in results
    ]
    header = [*labels, *(HEADINGS[name] for name in names), "failed"]
    return Table("scores-by-clip", "By clip", header, rows, labels=len(labels), decimals=DECIMALS)


def t_test_table(results: Sequence[Result], *, reference: str | None) -> Table:
    """Test `reference` against each other method, and each method's other conditions against `tala`."""
    groups = grouped(results, _ROW)
    pairs = [
        ((reference, condition), (method, condition)) for method, condition in groups if method != reference
    ]
    pairs += [((method, condition), (method, "tala")) for method, condition in groups if condition != "tala"]
    rows: list[list[Cell]] = []
    for pair in (pair for pair in pairs if all(side in groups for side in pair)):
        sides = [f"{method} ({condition})" for method, condition in pair]
        for name, heading in (BEAT_MEASURES | {"cycle_sam_f": HEADINGS["cycle_sam_f"]}).items():
            test = paired_test(*(_by_clip(groups[side], name) for side in pair))
            if test.clips:
                verdict = ("higher" if test.difference > 0 else "lower") if test.significant else "no"
                p, verdict = (f"{test.p:.2g}", verdict) if test.p >= 0 else (None, "")
                rows.append(
                    [*sides, heading, test.clips, test.difference, test.low, test.high, test.t, p, verdict]
                )
    header = ["method", "against", "measure", "clips", "difference", "95% from", "95% to", "t", "p"]
    title = f"Paired t-tests over clips: two-sided, at {LEVEL:.0%}, not corrected for their number"
    return Table("t-tests", title, [*header, "significant"], rows, labels=3, decimals=DECIMALS)


def published_table(results: Sequence[Result], published: Sequence[PublishedResult]) -> Table:
    rows: list[list[Cell]] = []
    for entry in published:
        ours = [
            result.measures
            for result in results
            if (result.method, result.condition) == (entry.method, entry.condition)
            and entry.corpus in (None, result.corpus)
        ]
        labels = [entry.where, entry.method, entry.condition, entry.corpus or "all"]
        for name, value in entry.scores.items() if ours else ():
            rows.append([*labels, HEADINGS[name], len(ours), mean_measures(ours).get(name), float(value)])
    header = ["published in", *_ROW, "corpus", "measure", "clips here", "measured here", "published"]
    title = "Beside the published figures, which are their authors' and hold only for their audio"
    return Table("published", title, header, rows, labels=5, decimals=DECIMALS)


def write_study_tables(folder: Path, results: Sequence[Result], tables: Sequence[Table]) -> None:
    """Write `tables` to `results.md` and the per-clip table to `clips.md`, each also as CSV."""
    write_tables(folder, tables)
    write_tables(folder, [clip_table(results)], summary="clips.md")


def measures_of(scores: Scores) -> dict[str, float]:
    return {
        name: value for name, value in asdict(scores).items() if value is not None and not math.isnan(value)
    }


def result_of(recording: Recording, scores: Scores, *, method: str, corpus: str, fold: int) -> Result:
    return Result(
        method=method,
        corpus=corpus,
        fold=fold,
        clip=recording.name,
        tala=cycle_of(recording).name,
        group=recording.group or "",
        measures=measures_of(annotated_only(scores, recording.annotation)),
    )


def write_test_tables(config: DictConfig, folder: Path) -> list[Table]:
    """Score a single run's exported weights on its test clips, if any. Return the tables of means."""
    if not (config.test and (results := list(_test_results(config, folder / WEIGHTS_FILE)))):
        return []
    tables = score_tables(results)
    write_study_tables(folder, results, tables)
    log.info("test scores: %s", folder / "results.md")
    return tables


def scoring_device(config: DictConfig) -> str:
    """Return the trainer's accelerator as a name for `choose_device`."""
    accelerator = config.trainer.accelerator
    return accelerator if accelerator in ("cpu", "cuda", "mps") else "auto"


def _test_results(config: DictConfig, path: Path) -> Iterator[Result]:
    weights, method = load_weights(path, network=network_for(config, path)), config.tracker.method
    settings = DecoderSettings(**weights.decoder)
    cache = FeatureCache(Path(config.data.cache_dir).expanduser(), weights.network)
    found = {
        name: instantiate(source, _convert_="all").recordings("test", cache)
        for name, source in config.data.sources.items()
        if source is not None
    }
    network = weights.network.to(choose_device(scoring_device(config)))
    for name, recordings in found.items():
        for recording in (each for each in recordings if len(each.annotation.times)):
            activations = predict_activations(network, recording)
            scores = score_activations(activations, recording, method=method, settings=settings)
            yield result_of(recording, scores, method=method, corpus=name, fold=config.get("fold", 0))


def grouped(results: Sequence[Result], keys: Sequence[str]) -> dict[tuple, list[Result]]:
    groups = defaultdict(list)
    for result in results:
        groups[tuple(getattr(result, key) for key in keys)].append(result)
    return dict(groups)


def _present(results: Sequence[Result], measures: Mapping[str, str]) -> list[str]:
    return [name for name in measures if any(name in result.measures for result in results)]


def _by_clip(results: Sequence[Result], name: str) -> dict[tuple[str, str], float]:
    return {(each.corpus, each.clip): each.measures[name] for each in results if name in each.measures}


def _means(
    name: str,
    title: str,
    results: Sequence[Result],
    by: Sequence[str],
    measures: Mapping[str, str] = MAIN_MEASURES,
) -> Table:
    names = _present(results, measures)
    kept = [result for result in results if any(each in result.measures for each in names)]
    failures = any(result.failed for result in kept)
    rows: list[list[Cell]] = []
    for row, own in grouped(kept, _ROW).items():
        for part, group in sorted(grouped(own, by).items()):
            means = mean_measures(result.measures for result in group)
            failed = [sum(result.failed for result in group)] * failures
            rows.append([*row, *part, len(group), *map(means.get, names), *failed])
    header = [*_ROW, *by, "clips", *(measures[each] for each in names), *["failed"] * failures]
    return Table(name, title, header, rows, labels=len(_ROW) + len(by), decimals=DECIMALS)
