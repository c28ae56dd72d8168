"""Names from earlier releases, kept working for the programs, configs and run folders that use them.

Nothing else in the package uses an old name. Dotted names in the tables are relative to `avartan`.
"""

import re
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

_PACKAGE = "avartan."
_Class = TypeVar("_Class", bound=type)

#: Old module: the module that has its contents now.
MOVED = {
    "decoding.confidence": "decoding.postprocess.confidence",
    "decoding.observations": "decoding.dbn.observations",
    "decoding.pieces": "decoding.dbn.parallel",
    "decoding.request": "decoding.types",
    "decoding.states": "decoding.dbn.state_space",
    "decoding.transitions": "decoding.dbn.transitions",
    "decoding.viterbi": "decoding.dbn.viterbi",
    "evaluation.description_tables": "evaluation.tables.descriptors",
    "evaluation.descriptions": "evaluation.metrics.descriptors",
    "evaluation.lay_tables": "evaluation.tables.dhrupad",
    "evaluation.statistics": "corpus_stats.summary",
    "networks.lay": "networks.dhrupad",
    "networks.lay.base": "networks.dhrupad.base",
    "networks.lay.multi_filter": "networks.dhrupad.multi_filter",
    "networks.lay.periodic": "networks.dhrupad.periodic",
    "pipelines.batches": "pipelines.batch_runner",
    "pipelines.recognition": "pipelines.tala_recognition.scoring",
    "report.formats": "exports.registry",
    "training.augmentation": "training.beat.augmentation",
    "training.consistent_labels": "training.data.consistent_pseudo_labels",
    "training.datamodule": "training.beat.datamodule",
    "training.decoder_sweep": "training.runner.tune_decoder",
    "training.launch": "training.runner.hydra_main",
    "training.lay": "training.dhrupad",
    "training.lay.data": "training.dhrupad.data",
    "training.lay.examples": "training.dhrupad.dataset",
    "training.lay.run": "training.dhrupad.run",
    "training.lay.sources": "training.dhrupad.sources",
    "training.lay.windows": "training.dhrupad.windows",
    "training.loss": "training.beat.loss",
    "training.optimisers": "training.engine.optimisers",
    "training.predict": "training.runner.predict",
    "training.recordings": "training.data.feature_cache",
    "training.rendered": "training.data.synthetic_source",
    "training.scaled_adam": "training.engine.optimisers",
    "training.self_labelled": "training.data.pseudo_labels",
    "training.separator.data": "training.separator.datamodule",
    "training.separator.remixes": "training.separator.dataset",
    "training.sources": "training.data.corpus_source",
    "training.study.few": "training.study.small_corpus_cv",
    "training.tagged": "training.data.weak_labels",
}

#: Old dotted name of a class or function: its name in the module that has it now.
RENAMED = {
    "decoding.confidence.backing": "beat_evidence",
    "decoding.observations.place_scores": "position_scores",
    "decoding.request.Request": "DecodeOptions",
    "features.spectrogram.spectrogram": "log_spectrogram",
    "pipelines.recognition.Hearing": "TalaEvidence",
    "training.consistent_labels.ConsistentSource": "ConsistentPseudoLabelSource",
    "training.datamodule.RhythmData": "BeatDataModule",
    "training.lay.sources.RenderedDhrupad": "SyntheticDhrupad",
    "training.rendered.RenderedSource": "SyntheticSource",
    "training.scaled_adam.scaled_adam": "scaled_adam",
    "training.self_labelled.SelfLabelledSource": "PseudoLabelSource",
    "training.separator.data.StemData": "StemDataModule",
    "training.study.few.FewFolds": "CappedKFold",
    "training.study.few.FewRecordings": "TrainAsValSource",
}

#: Class: its fields, old to new.
_FIELDS = {
    "Activations": {"levels": "spectrogram"},
    "DecodeOptions": {"rivals": "candidate_talas"},
    "Logits": {"identities": "tala_logits"},
}

#: Members of `RhythmNetwork`, old to new.
_NETWORK_MEMBERS = {
    "activations_for_each": "activations_per_tala",
    "after_front_end": "forward_from_front_end",
    "analyse": "compute_features",
    "for_each": "forward_talas",
    "margin": "input_padding",
    "reach": "receptive_field",
}
_OTHER_NAME = _NETWORK_MEMBERS | {new: old for old, new in _NETWORK_MEMBERS.items()}


def current_name(name: str) -> str:
    """Return today's dotted path of a class or function, such as a `_target_`. Other text is unchanged."""
    if not name.startswith(_PACKAGE):
        return name
    path = name.removeprefix(_PACKAGE)
    module, dot, attribute = path.rpartition(".")
    return f"{_PACKAGE}{MOVED.get(module, module)}{dot}{RENAMED.get(path, attribute)}"


def with_released_paths(text: str) -> str:
    """Return `text` with each dotted path as it was first released, so that a move changes no digest."""
    names = {current_name(_PACKAGE + old): _PACKAGE + old for old in RENAMED}
    modules = {_PACKAGE + new: _PACKAGE + old for old, new in reversed(MOVED.items())}

    def released(match: re.Match[str]) -> str:
        module, _, attribute = match[0].rpartition(".")
        return names.get(match[0], f"{modules.get(module, module)}.{attribute}")

    return re.sub(r"\bavartan(\.\w+)+", released, text)


class _Aliases(MetaPathFinder, Loader):
    """Imports an old module path as a module with the public names of the new one, and their old names."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = fullname.removeprefix(_PACKAGE)
        if old == fullname or old not in MOVED:
            return None
        return ModuleSpec(fullname, self, is_package=any(name.startswith(f"{old}.") for name in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)
        new = import_module(_PACKAGE + MOVED[old])
        for name, value in vars(new).items():
            # A package's submodules have aliases of their own.
            if not name.startswith("_") and not isinstance(value, ModuleType):
                setattr(module, name, value)
        for path, name in RENAMED.items():
            if path.rpartition(".")[0] == old:
                setattr(module, path.rpartition(".")[2], getattr(new, name))


def install_aliases() -> None:
    """Make the old module paths importable. Nothing is imported until one is asked for."""
    if not any(isinstance(finder, _Aliases) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Aliases())  # first: an upgrade may leave an empty folder of the old name


def released_attributes(module: str) -> Callable[[str], Any]:
    """Return a module `__getattr__` that serves the old names of a module which has not moved."""

    def lookup(name: str) -> Any:
        if new := RENAMED.get(f"{module.removeprefix(_PACKAGE)}.{name}"):
            return getattr(sys.modules[module], new)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return lookup


def with_released_names(cls: _Class) -> _Class:
    """Let a dataclass or named tuple take and give its fields under their old names too."""
    fields = _FIELDS[cls.__name__]
    constructor = "__new__" if issubclass(cls, tuple) else "__init__"
    construct = getattr(cls, constructor)

    @wraps(construct)
    def translated(*arguments: Any, **keywords: Any) -> Any:
        keywords |= {new: keywords.pop(old) for old, new in fields.items() if old in keywords}
        return construct(*arguments, **keywords)

    setattr(cls, constructor, translated)
    for old, new in fields.items():
        setattr(cls, old, property(attrgetter(new)))
    return cls


class ReleasedNetworkNames:
    """Keeps each renamed member of a network under both names, whichever a subclass defines or sets."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name, value in list(vars(cls).items()):
            if name in _OTHER_NAME and _OTHER_NAME[name] not in vars(cls):
                setattr(cls, _OTHER_NAME[name], value)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in _OTHER_NAME:
            super().__setattr__(_OTHER_NAME[name], value)
