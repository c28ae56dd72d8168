"""Run a study, from its config to its tables. `conf/study/base.yaml` names `run_study` as the task."""

import json
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from omegaconf import DictConfig, OmegaConf, open_dict
from tqdm import tqdm

from avartan.errors import InputError, UsageError, check_setting
from avartan.io.atomic import write_text
from avartan.io.tables import Cell, Table
from avartan.training import progress
from avartan.training.engine.loggers import log_tables
from avartan.training.runner.run_dir import SCORES_FILE
from avartan.training.runner.validate_config import CONFIG_FILE, FIT_FILE, fits_patterns
from avartan.training.study.folds import Fold, corpus_sources, fold_count, make_folds, merged, record_split
from avartan.training.study.leaks import shipped_leaks
from avartan.training.study.models import Run, check_model, custom_class, make_model, publish
from avartan.training.study.plan import Plan, read_plan
from avartan.training.study.results import Result, mean_measures
from avartan.training.study.scorer import Scorer
from avartan.training.study.tables import (
    DECIMALS,
    grouped,
    published_table,
    score_tables,
    scoring_device,
    t_test_table,
    write_study_tables,
)

# For the progress lines.
_SCORING_SHARE, _NEARLY_DONE, _FINAL_LABEL = 0.1, 0.99, "training on the whole corpus"
log = logging.getLogger(__name__)


def run_study(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train, score and write tables in `folder`, skipping work that is already done there."""
    plan = read_plan(config)
    _check(config, plan, folder)
    count = fold_count(config)
    folds = make_folds(config, folder, count=count, only=plan.folds)
    if plan.final and count == 1:
        raise UsageError("study.final trains on every fold's test clips, so it goes with cross-validation")
    choose = _candidate_talas(plan, folds)
    for leak in (leaks := shipped_leaks(plan, folds)):
        log.warning("%s", leak)
    for fold in folds:
        record_split(fold)
    write_text(folder / CONFIG_FILE, _resolved(config))
    (folder / SCORES_FILE).unlink(missing_ok=True)  # it marks a finished study

    results: list[Result] = []
    trained: dict[str, dict[str, list[Run]]] = {}
    all_folds = len(folds) == count
    parts = len(folds) + (plan.final and all_folds)
    for index, fold in enumerate(folds):
        name, scoring = f"fold {index + 1} of {len(folds)}", (index + 1 - _SCORING_SHARE) / parts
        with progress.part(index / parts, scoring, f"training {name}"):
            runs = _make_models(
                fold.config, plan, fold.folder, publish_to=folder if count == 1 else fold.folder
            )
        trained[str(fold.number)] = runs
        if config.test:
            with progress.part(scoring, (index + 1) / parts, f"scoring {name}"):
                results += _score(fold, plan, runs, choose=choose)
    if not all_folds:
        log.warning(
            "the tables hold %d of %d folds; run it with all of them to finish the study", len(folds), count
        )
    if plan.final and all_folds:
        with progress.part(1 - 1 / parts, _NEARLY_DONE, _FINAL_LABEL):
            trained["final"] = _train_on_all(config, plan, folder, number=count)
    if config.test and not results:
        raise InputError("no test clip could be scored")

    order = [(name, condition) for name, method in plan.methods.items() for condition in method.conditions]
    results.sort(key=lambda result: order.index((result.method, result.condition)))
    tables = [
        Table("leaks", "Leaks", ["leak"], [[leak] for leak in leaks]),
        *(means := score_tables(results)),
        t_test_table(results, reference=plan.reference),
        published_table(results, plan.published),
        _run_table(trained),
    ]
    for table in tables:
        if not table.rows:
            _remove_stale(folder, table)
    if tables := [table for table in tables if table.rows]:
        write_study_tables(folder, results, tables)
        log_tables(config, folder, tables)
    scores = _scores(plan, results, trained)
    if all_folds:
        write_text(folder / SCORES_FILE, json.dumps(scores, indent=2) + "\n")
    if means:
        print(means[0].text())
    log.info("tables: %s", folder / "results.md")
    return scores


def train_without_testing(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train the study's models on all the clips, for a corpus too small to split. Return `val/score`."""
    plan = read_plan(config)
    _check(config, plan, folder)
    if any(folder.glob("fold-*")):
        raise UsageError(f"{folder} was trained on another split of the clips: name another run_dir")
    with progress.part(0, _NEARLY_DONE, _FINAL_LABEL):
        models = _train_on_all(config, plan, folder, number=0)
    write_text(folder / CONFIG_FILE, _resolved(config))
    return _scores(plan, [], {"all": models})


def _check(config: DictConfig, plan: Plan, folder: Path) -> None:
    check_setting("seed", config.seed, 0, 2**31, whole=True)
    if config.fold != 0:
        raise UsageError("a study runs every fold; study.folds=[N] picks some")
    if config.trainer.devices != 1 or config.trainer.get("num_nodes", 1) != 1:
        raise UsageError("a study trains on one device; spread its folds over several with study.folds=[N]")
    if any((folder / name).exists() for name in ("checkpoints", FIT_FILE)):
        raise UsageError(f"{folder} holds a plain run: name another run_dir")
    for name in plan.models:
        check_model(config, plan, name)


def _resolved(config: DictConfig) -> str:
    own = merged(config)
    if fits_patterns(own):  # the rest of `data` refers to a network's settings
        with open_dict(own):
            own.data = {key: own.data[key] for key in ("cache_dir", "sources")}
    return OmegaConf.to_yaml(own, resolve=True)


def _candidate_talas(plan: Plan, folds: Sequence[Fold]) -> str:
    """Return the talas to choose from under `none`: by default the corpus's, as in the thesis."""
    if plan.choose or not any("none" in method.conditions for method in plan.methods.values()):
        return plan.choose or ""
    clips = (clip for split in ("train", "val", "test") for _, clip in folds[0].clips(split))
    if len(talas := sorted({clip.tala for clip in clips if clip.tala})) < 2:
        raise UsageError("the condition `none` needs a corpus of several talas, or a list in study.choose")
    return ",".join(talas)


def _make_models(config: DictConfig, plan: Plan, folder: Path, *, publish_to: Path) -> dict[str, list[Run]]:
    made = {}
    for name in (name for name, model in plan.models.items() if model.kind != "file"):
        made[name] = make_model(config, plan, name, folder)
        path = publish(made[name][0], publish_to)
        flag = ["--network", choice] if (choice := custom_class(config, plan, name, path)) else []
        log.info("for `avartan track --model`: %s", shlex.join([str(path), *flag]))
    return made


def _train_on_all(config: DictConfig, plan: Plan, folder: Path, *, number: int) -> dict[str, list[Run]]:
    """Train in `folder/final` on all clips, less the usual share for validation, and publish to `folder`."""
    own, split = merged(config), config.split
    with open_dict(own):
        kept = {key: split[key] for key in ("val", "seed", "group_by") if key in split}
        own.split = {"_target_": "avartan.corpora.splits.FixedSplit", "test": 0, **kept}
    record_split(final := Fold(number, own, corpus_sources(own), folder / "final"))
    return _make_models(own, plan, final.folder, publish_to=folder)


def _score(fold: Fold, plan: Plan, runs: dict[str, list[Run]], *, choose: str) -> list[Result]:
    results, config = [], fold.config
    for model in dict.fromkeys(method.model for method in plan.methods.values()):
        file = None if model is None else runs[model][0].file if model in runs else plan.models[model].file
        scorer = Scorer(
            plan,
            model,
            file,
            network=custom_class(config, plan, model, file) if model and file else None,
            choose=choose,
            device=scoring_device(config),
            folder=fold.folder / ".scores",
            cache_dir=Path(config.data.cache_dir).expanduser(),
            seed=config.seed,
        )
        log.info("fold %d: scoring %s", fold.number, ", ".join(scorer.methods))
        for corpus, clip in tqdm(list(fold.clips("test")), unit="clip", leave=False, disable=None):
            results += scorer.score(clip, fold.sources[corpus], corpus=corpus, fold=fold.number)
    return results


def _run_table(trained: dict[str, dict[str, list[Run]]]) -> Table:
    rows: list[list[Cell]] = [
        [fold, run.model, run.seed, run.score, "yes" if run is runs[0] else "no"]
        for fold, models in trained.items()
        for runs in models.values()
        for run in sorted(runs, key=lambda run: run.seed)
    ]
    header = ["fold", "model", "seed", "val/score", "chosen"]
    return Table("models", "Models, chosen on validation", header, rows, labels=2, decimals=DECIMALS)


def _remove_stale(folder: Path, table: Table) -> None:
    """Delete the file of a now empty table, which an earlier run with other methods may have written."""
    path = folder / f"{table.name}.csv"
    if path.is_file() and path.read_bytes().startswith(table.csv().encode()):
        path.unlink()


def _scores(
    plan: Plan, results: Sequence[Result], trained: dict[str, dict[str, list[Run]]]
) -> dict[str, float]:
    """Return the test means, and for sweeps the `val/score` of the reference's model, or else the first."""
    folds = [models for fold, models in trained.items() if fold != "final" and models]
    reference = plan.methods[plan.reference].model if plan.reference else None
    chosen = [models.get(str(reference), next(iter(models.values())))[0].score for models in folds]
    scores = {"val/score": fmean(found)} if (found := [each for each in chosen if each is not None]) else {}
    for (method, condition), group in grouped(results, ("method", "condition")).items():
        for name, value in mean_measures(result.measures for result in group).items():
            scores[f"test/{method}/{condition}/{name}"] = value
    return scores
