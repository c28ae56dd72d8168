"""Write and read training checkpoints, and find the weights that a run starts from."""

import logging
import os
import shutil
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO

from avartan.errors import InputError
from avartan.io.atomic import atomic_path
from avartan.networks.weights import base_weights, shipped_weights

log = logging.getLogger(__name__)


class AtomicCheckpoints(TorchCheckpointIO):
    """Writes checkpoints atomically. Lightning's writer copies from /tmp, so a kill can leave half a file."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            torch.save(checkpoint, file)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file


def remove_partial_checkpoints(folder: Path) -> None:
    """Delete the temporary files of a process that was killed while it wrote a checkpoint."""
    for path in folder.glob(".tmp-*.ckpt"):
        path.unlink(missing_ok=True)


def starting_weights(init_from: str | None, folder: Path) -> Path | None:
    """Return the weights file that the run in `folder` starts from, or None.

    A run keeps a copy of the shipped weights, since its checkpoints may not fit those of a later release.
    """
    if init_from != "shipped":
        return base_weights() if init_from == "base" else Path(init_from) if init_from else None
    copy = folder / "checkpoints" / "start.safetensors"
    if (folder / "checkpoints" / "last.ckpt").exists():
        if copy.exists():
            return copy
        log.warning(
            "%s began from the weights that are now `base`; new runs and folds start from others", folder
        )
        return base_weights()
    with atomic_path(copy) as temporary:
        shutil.copyfile(shipped_weights(), temporary)
    return copy


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Load a checkpoint onto the CPU, without running any code that it holds."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # damaged bytes can raise nearly anything
        raise InputError(f"{path}: not a readable training checkpoint") from error
