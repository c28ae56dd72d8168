"""Training checkpoints that survive a kill at any moment."""

import os
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO

from avartan.errors import InputError
from avartan.io.atomic import atomic_path


class AtomicCheckpoints(TorchCheckpointIO):
    """Lightning's own writer goes by way of /tmp, and from another disk the last step is a plain copy."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            torch.save(checkpoint, file)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file


def remove_leftovers(folder: Path) -> None:
    """Those of a process that was killed while it wrote a checkpoint."""
    for path in folder.glob(".tmp-*.ckpt"):
        path.unlink(missing_ok=True)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # damaged bytes can raise nearly anything
        raise InputError(f"{path}: not a readable training checkpoint") from error
