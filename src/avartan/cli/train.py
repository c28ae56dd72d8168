"""`avartan train`: its arguments go to Hydra unparsed."""

from collections.abc import Sequence
from importlib.util import find_spec

from avartan.errors import UsageError


def run_hydra(argv: Sequence[str]) -> int:
    if not (find_spec("hydra") and find_spec("pytorch_lightning")):
        raise UsageError('training needs an extra: run pip install ".[train]" in the Avartan checkout')
    from avartan.training.launch import launch

    launch(argv)
    return 0
