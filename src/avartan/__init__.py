"""Beats, sam and tala of Indian art music.

>>> import avartan
>>> rhythm = avartan.track("kriti.mp3", tala="adi")  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from avartan.compat import install_aliases
from avartan.errors import AvartanError, InputError, UsageError

if TYPE_CHECKING:
    from avartan.decoding.pins import PinError
    from avartan.description import Description
    from avartan.evaluation.evaluate import evaluate
    from avartan.evaluation.result import Evaluation
    from avartan.io.annotations import load_sams
    from avartan.io.results import load_result
    from avartan.pipelines.decode import decode
    from avartan.pipelines.describe import describe
    from avartan.pipelines.export import export
    from avartan.pipelines.segment import segment
    from avartan.pipelines.separate import separate
    from avartan.pipelines.track import track
    from avartan.results import Candidate, Cycle, Rhythm, Section
    from avartan.segmentation import LaySection, Segmentation

__version__ = "0.1.0"

install_aliases()

__all__ = [
    "AvartanError",
    "Candidate",
    "Cycle",
    "Description",
    "Evaluation",
    "InputError",
    "LaySection",
    "PinError",
    "Rhythm",
    "Section",
    "Segmentation",
    "UsageError",
    "__version__",
    "decode",
    "describe",
    "evaluate",
    "export",
    "load_result",
    "load_sams",
    "segment",
    "separate",
    "track",
]

# Imported on first use, so that `avartan --help` does not wait for torch.
_LAZY = {
    "Candidate": "avartan.results",
    "Cycle": "avartan.results",
    "Description": "avartan.description",
    "Evaluation": "avartan.evaluation.result",
    "LaySection": "avartan.segmentation",
    "PinError": "avartan.decoding.pins",
    "Rhythm": "avartan.results",
    "Section": "avartan.results",
    "Segmentation": "avartan.segmentation",
    "decode": "avartan.pipelines.decode",
    "describe": "avartan.pipelines.describe",
    "evaluate": "avartan.evaluation.evaluate",
    "export": "avartan.pipelines.export",
    "load_result": "avartan.io.results",
    "load_sams": "avartan.io.annotations",
    "segment": "avartan.pipelines.segment",
    "separate": "avartan.pipelines.separate",
    "track": "avartan.pipelines.track",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'avartan' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
