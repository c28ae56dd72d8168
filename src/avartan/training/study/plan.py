"""Parse and check the `study` key of a config, before any training."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from omegaconf import DictConfig, OmegaConf

from avartan.decoding.methods import AKSHARA_METHODS, find_method, find_pointer_method
from avartan.decoding.pointer.fit_file import is_fit_file, shipped_fit
from avartan.errors import InputError, UsageError, check_setting
from avartan.networks.weights import shipped_weights
from avartan.tala import find_talas
from avartan.training.study.results import HEADINGS

#: What a method is given: the tala; tala and tempo; those and the first sam; or nothing.
CONDITIONS = ("tala", "tempo", "sam", "none")
KINDS = ("network", "patterns", "file")
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Model:
    """A network to train, patterns to fit, or a weights or patterns file to score as it is.

    Attributes:
        changes: overrides of the config, for this model alone.
        path: the file, for `kind: file`. `shipped` and `shipped-patterns` name Avartan's own.
        network: a custom network. For `kind: network` it replaces the config's model, and is a dotted path or
            a mapping like `model.network`. For `kind: file` it is the dotted path of the weights' class.
    """

    kind: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    path: str | None = None
    network: str | Mapping[str, Any] | None = None

    @property
    def file(self) -> Path:
        own = {"shipped": shipped_weights(), "shipped-patterns": shipped_fit()}
        return own.get(str(self.path)) or Path(str(self.path)).expanduser()

    @property
    def observations(self) -> str:
        flux = is_fit_file(self.file) if self.kind == "file" else self.kind == "patterns"
        return "flux" if flux else "network"


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method of `avartan track`, the model that it uses, and the conditions under which it is scored."""

    method: str
    model: str | None = None
    conditions: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class PublishedResult:
    """A row of a published table: a method's `scores`, on one `corpus` of `data.sources` or on all."""

    where: str
    method: str
    scores: Mapping[str, float]
    condition: str = "tala"
    corpus: str | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The checked `study` settings; `conf/study/base.yaml` explains the fields."""

    models: Mapping[str, Model]
    methods: Mapping[str, Method]
    conditions: Sequence[str]
    reference: str | None
    initialisations: int
    repeats: int
    folds: Sequence[int] | None
    final: bool
    choose: str | None
    cycle_tolerance: bool
    published: Sequence[PublishedResult]


def read_plan(config: DictConfig) -> Plan:
    """Return the config's plan, without the methods that fit no condition and the unused models."""
    if not isinstance(config.get("study"), DictConfig):
        raise UsageError("a study needs its `study` settings: choose one with experiment=NAME")
    plan = _build(Plan, OmegaConf.to_object(config.study), "study")
    check_setting("study.initialisations", plan.initialisations, 1, 1000, whole=True)
    check_setting("study.repeats", plan.repeats, 1, 1000, whole=True)
    conditions = _conditions(plan.conditions, "study.conditions")
    models = {name: _model(name, entry) for name, entry in _entries(plan.models, "study.models").items()}
    methods = {
        name: _method(name, entry, models=models, default_conditions=conditions)
        for name, entry in _entries(plan.methods, "study.methods").items()
    }
    if not (methods := {name: method for name, method in methods.items() if method.conditions}):
        raise UsageError("study.methods has no method that can be scored under study.conditions")
    if plan.reference is not None and plan.reference not in methods:
        raise UsageError(f"study.reference is null or one of {', '.join(methods)}, not {plan.reference!r}")
    choose = ",".join(map(str, _listed(plan.choose))) if plan.choose else None
    if choose not in (None, "any"):
        find_talas(choose)
    used = {method.model for method in methods.values()}
    return replace(
        plan,
        models={name: model for name, model in models.items() if name in used},
        methods=methods,
        folds=None if plan.folds is None else _listed(plan.folds),
        choose=choose,
        published=[_published(entry) for entry in plan.published or ()],
    )


def _supports(method: str, condition: str, *, observations: str | None) -> bool:
    """Return whether a method can run under a condition."""
    if method in AKSHARA_METHODS:
        return condition in ("tala", "tempo")
    if method == "cnn-pp":
        return condition in ("tala", "none")
    return not (condition == "none" and observations == "flux" and find_pointer_method(method).mixture)


def _build(kind: Callable[..., T], entry: Any, key: str, **defaults: Any) -> T:
    if not isinstance(entry, Mapping):
        raise UsageError(f"{key} holds settings, such as those in conf/study/base.yaml, not {entry!r}")
    try:
        return kind(**{**defaults, **entry})
    except TypeError as error:
        raise UsageError(f"{key}: {str(error).partition('() ')[2] or error}") from error


def _entries(entries: Any, key: str) -> dict[str, Any]:
    named: dict[str, Any] = _build(dict, entries, key)
    return {name: entry for name, entry in named.items() if entry is not None}


def _listed(value: Any) -> list[Any]:
    return list(dict.fromkeys(value)) if isinstance(value, list | tuple) else [value]


def _conditions(value: Any, key: str) -> list[str]:
    if unknown := [name for name in _listed(value) if name not in CONDITIONS]:
        raise UsageError(f"{key} lists some of {', '.join(CONDITIONS)}, not {unknown[0]!r}")
    return _listed(value)


def _model(name: str, entry: Any) -> Model:
    key = f"study.models.{name}"
    model = _build(Model, entry, key)
    if not name.replace("-", "").replace("_", "").isalnum():
        raise UsageError(f"{key}: a model's name is that of a file, so keep to letters, digits, - and _")
    if model.kind not in KINDS:
        raise UsageError(f"{key}.kind is one of {', '.join(KINDS)}, not {model.kind!r}")
    if (model.kind == "file") != bool(model.path) or (model.path and model.changes):
        raise UsageError(f"{key}: kind=file takes a path, and the other kinds take changes")
    changes: dict[str, Any] = _build(dict, model.changes, f"{key}.changes")
    data: dict[str, Any] = _build(dict, changes.get("data", {}), f"{key}.changes.data")
    changed = {*changes, *(f"data.{name}" for name in data)}
    if shared := {"split", "fold", "corpus", "stem", "separator", "data.sources"} & changed:
        raise UsageError(f"{key}.changes: all models are tested on the same clips, so not {min(shared)}")
    if model.kind == "file" and not model.file.is_file():
        raise InputError(f"{model.file}: no such weights file")
    if model.network is not None:
        if model.observations == "flux":
            raise UsageError(f"{key}.network names a network's class, and patterns have none")
        with_arguments = model.kind == "network" and isinstance(model.network, Mapping)
        if not (with_arguments or isinstance(model.network, str)):
            raise UsageError(f"{key}.network is a dotted path such as mynet.Tiny, not {model.network!r}")
    return model


def _method(
    name: str, entry: Any, *, models: Mapping[str, Model], default_conditions: Sequence[str]
) -> Method:
    key = f"study.methods.{name}"
    found = _build(Method, entry, key, method=name)
    observations = None
    if found.method in AKSHARA_METHODS:
        if found.model is not None:
            raise UsageError(f"{key}: {found.method} uses no model")
    elif found.model is None or found.model not in models:
        raise UsageError(f"{key}.model is one of study.models ({', '.join(models)}), not {found.model!r}")
    else:
        observations = models[found.model].observations
        (find_pointer_method if observations == "flux" else find_method)(found.method)
    asked = _conditions(found.conditions or default_conditions, f"{key}.conditions")
    possible = [each for each in asked if _supports(found.method, each, observations=observations)]
    if found.conditions and possible != asked:
        raise UsageError(f"{key}: {found.method} has no condition {min(set(asked) - set(possible))}")
    return replace(found, conditions=possible)


def _published(entry: Any) -> PublishedResult:
    published = _build(PublishedResult, entry, "study.published")
    for name, value in _entries(published.scores, "study.published: scores").items():
        if name not in HEADINGS:
            raise UsageError(f"study.published: a score is one of {', '.join(HEADINGS)}, not {name!r}")
        check_setting(f"study.published: {name}", value, 0, 100, whole=False)
    return replace(published, scores=_entries(published.scores, "study.published: scores"))
