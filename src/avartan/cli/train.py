"""`avartan train`: its arguments go to Hydra unparsed."""

from collections.abc import Sequence
from importlib.util import find_spec

from avartan.cli.options import Subparsers
from avartan.extras import missing_extra


def add_parser(subparsers: Subparsers) -> None:
    """List the command in `--help`. `main` hands it to `run_hydra` before anything is parsed."""
    subparsers.add_parser("train", help="train a network, configured by Hydra overrides")


def run_hydra(argv: Sequence[str]) -> int:
    if not (find_spec("hydra") and find_spec("pytorch_lightning")):
        raise missing_extra("training", "train")
    from avartan.training.runner.hydra_main import launch

    launch(argv)
    return 0
