"""Lightning modules and data modules, for `avartan train` or a `Trainer` of your own.

>>> from pytorch_lightning import Trainer
>>> from avartan.training import BeatDataModule, BeatModule
>>> module = BeatModule(MyNetwork())  # doctest: +SKIP
>>> Trainer(max_epochs=10).fit(module, BeatDataModule(corpus="my-corpus"))  # doctest: +SKIP
>>> module.save_weights("weights.safetensors")  # doctest: +SKIP

Lightning is imported when a name is first used. Nothing on the inference path imports this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from avartan.networks.compact import CompactNetwork
    from avartan.networks.custom import CustomNetwork
    from avartan.training.beat.augmentation import Augmentation
    from avartan.training.beat.datamodule import BeatDataModule
    from avartan.training.beat.loss import RhythmLoss
    from avartan.training.beat.module import BeatModule
    from avartan.training.data.corpus_source import CorpusSource
    from avartan.training.data.synthetic_source import SyntheticSource
    from avartan.training.dhrupad.module import LayDataModule, LayModule
    from avartan.training.separator.datamodule import StemDataModule
    from avartan.training.separator.module import SeparatorModule

__all__ = [
    "Augmentation",
    "BeatDataModule",
    "BeatModule",
    "CompactNetwork",
    "CorpusSource",
    "CustomNetwork",
    "LayDataModule",
    "LayModule",
    "RhythmLoss",
    "SeparatorModule",
    "StemDataModule",
    "SyntheticSource",
]

_LAZY = {
    "Augmentation": "avartan.training.beat.augmentation",
    "BeatDataModule": "avartan.training.beat.datamodule",
    "BeatModule": "avartan.training.beat.module",
    "CompactNetwork": "avartan.networks.compact",
    "CorpusSource": "avartan.training.data.corpus_source",
    "CustomNetwork": "avartan.networks.custom",
    "LayDataModule": "avartan.training.dhrupad.module",
    "LayModule": "avartan.training.dhrupad.module",
    "RhythmLoss": "avartan.training.beat.loss",
    "SeparatorModule": "avartan.training.separator.module",
    "StemDataModule": "avartan.training.separator.datamodule",
    "SyntheticSource": "avartan.training.data.synthetic_source",
}
_TRAIN_EXTRA = ("pytorch_lightning", "hydra", "omegaconf")


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(_LAZY[name]), name)
    except ModuleNotFoundError as error:
        if str(error.name).partition(".")[0] not in _TRAIN_EXTRA:
            raise
        from avartan.extras import missing_extra

        raise ModuleNotFoundError(str(missing_extra(name, "train")), name=error.name) from error


def __dir__() -> list[str]:
    return list(__all__)
