"""The separator that ships with Avartan, and its weights files."""

import hashlib
from pathlib import Path

import numpy as np
import torch

from avartan.devices import batch_limit, with_fallback
from avartan.io.weights import reading_model, write_model
from avartan.resources import shipped_folder
from avartan.separation.base import Separator, Stems
from avartan.separation.frames import hop_at
from avartan.separation.mask_network import MaskNetwork

FORMAT_VERSION = 1
_KIND = "avartan-separator"
_CHUNK_FRAMES = 2048


def shipped_separator() -> Path:
    return shipped_folder("checkpoints") / "separator.safetensors"


def save_network(network: MaskNetwork, path: Path, *, half: bool = False) -> None:
    header = {"version": FORMAT_VERSION, "options": network.options}
    write_model(path, network.state_dict(), kind=_KIND, header=header, half=half)


def load_network(path: Path) -> MaskNetwork:
    """Return the network in a weights file, on the CPU and in eval mode."""
    with reading_model(path, kind=_KIND, newest=FORMAT_VERSION) as (header, tensors):
        network = MaskNetwork(**header["options"])
        network.load_state_dict(tensors)
        return network.eval()


@torch.no_grad()
def split(
    network: MaskNetwork, samples: np.ndarray, sample_rate: int, *, chunk_frames: int = _CHUNK_FRAMES
) -> Stems:
    """Separate in chunks with a full receptive field of context, which gives the same result as one pass."""
    samples = np.asarray(samples, dtype=np.float32)
    hop, device = hop_at(sample_rate), next(network.parameters()).device
    step, context = chunk_frames * hop, network.receptive_field * hop
    vocals = np.empty(len(samples), dtype=np.float32)
    for start in range(0, len(samples), step):
        first = max(start - context, 0)
        chunk = torch.from_numpy(samples[first : start + step + context].copy()).to(device)
        vocals[start : start + step] = network(chunk[None], sample_rate)[0, start - first :][:step].cpu()
    return Stems(vocals, samples - vocals)


class BuiltinSeparator(Separator):
    """A small mask network that works at the recording's own rate. Its stems sum to the input.

    Args:
        weights: a file from `avartan train experiment=separator`; by default the shipped one.
    """

    def __init__(self, *, weights: str | Path | None = None, device: torch.device | str = "cpu") -> None:
        path = shipped_separator() if weights is None else Path(weights).expanduser()
        self.network, self.device = load_network(path), device
        self._digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]

    @property
    def identity(self) -> str:
        return f"builtin-{self._digest}"

    def separate(self, samples: np.ndarray, sample_rate: int, *, origin: Path | None = None) -> Stems:
        def split_on(device: torch.device) -> Stems:
            return split(
                self.network.to(device), samples, sample_rate, chunk_frames=batch_limit(_CHUNK_FRAMES)
            )

        return with_fallback(split_on, self.device)
