"""Separation with torchaudio's Hybrid Demucs."""

import hashlib
import logging
import pickle
from collections.abc import Iterator
from functools import cached_property, partial
from http.client import HTTPException
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from avartan.devices import with_fallback
from avartan.errors import UsageError
from avartan.extras import missing_extra
from avartan.separation.base import Separator, Stems
from avartan.separation.chunks import separate_in_chunks

# The file of torchaudio's HDEMUCS_HIGH_MUSDB_PLUS. Its `get_model` would unpickle it under an older torch.
HUB_KEY = "models/hdemucs_high_trained.pt"
_HUB_URL = f"https://download.pytorch.org/torchaudio/{HUB_KEY}"
_RATES = {1024: 8_000, 2048: 16_000, 4096: 44_100}  # by FFT size: hdemucs_low, _medium and _high
_CHUNK_SECONDS, _OVERLAP_SECONDS = 10.0, 1.0

log = logging.getLogger(__name__)


class DemucsSeparator(Separator):
    """Hybrid Demucs. The accompaniment is the sum of its drums, bass and other sources.

    Args:
        weights: the state dict of an `HDemucs`, from `torch.save` or as safetensors, with the vocals as its
            last source. By default those on torchaudio's hub, which are downloaded on first use.
    """

    def __init__(self, *, weights: str | Path | None = None, device: torch.device | str = "cpu") -> None:
        self.weights = None if weights is None else Path(weights).expanduser()
        self.device = device
        if self.weights and not self.weights.is_file():
            raise UsageError(f"{self.weights}: no such weights file")

    @cached_property
    def identity(self) -> str:
        if self.weights is None:
            return f"demucs-{Path(HUB_KEY).stem}"
        with self.weights.open("rb") as file:
            return f"demucs-{hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"

    @cached_property
    def network(self) -> nn.Module:
        architecture = _architecture()
        path = self.weights or _hub_weights()
        state = _read_state(path)
        try:
            with torch.random.fork_rng(devices=[]):  # initialisation must not disturb the caller's seed
                network = architecture(**_architecture_options(state))
            network.load_state_dict(state)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise UsageError(f"{path}: not the weights of torchaudio's HDemucs ({_brief(error)})") from error
        return network.eval()

    def separate(self, samples: np.ndarray, sample_rate: int, *, origin: Path | None = None) -> Stems:
        return with_fallback(partial(self._separate_on, samples, sample_rate), self.device)

    def _separate_on(self, samples: np.ndarray, sample_rate: int, device: torch.device) -> Stems:
        self.network.to(device)
        return separate_in_chunks(
            partial(self._separate_chunks, device=device),
            samples,
            sample_rate,
            model_rate=_RATES[getattr(self.network, "nfft")],  # noqa: B009 (mypy takes it for a tensor)
            seconds=_CHUNK_SECONDS,
            overlap=_OVERLAP_SECONDS,
            peak=1.0,
        )

    def _separate_chunks(self, chunks: Iterator[np.ndarray], *, device: torch.device) -> Iterator[Stems]:
        channels = getattr(self.network, "audio_channels")  # noqa: B009
        for chunk in chunks:
            with torch.no_grad():
                mix = torch.from_numpy(chunk).to(device).expand(1, channels, -1)
                sources = self.network(mix)[0].mean(dim=1).cpu().numpy()
            yield Stems(sources[-1], sources[:-1].sum(axis=0))


def _architecture() -> type[nn.Module]:
    try:
        from torchaudio.models import HDemucs
    except (ImportError, OSError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError) and (error.name or "").startswith("torchaudio"):
            raise missing_extra("demucs", "separate") from error
        # Installing it again would change nothing.
        raise UsageError(
            f"demucs needs a torchaudio that was built for torch {torch.__version__}, and the one installed "
            f"fails to load: install the two from the same index ({_brief(error)})"
        ) from error
    return HDemucs


def _hub_weights() -> Path:
    path = Path(torch.hub.get_dir(), "torchaudio", HUB_KEY)  # where torchaudio keeps it too
    if not path.exists():
        log.info("downloading Demucs's weights to %s", path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            torch.hub.download_url_to_file(_HUB_URL, str(path), progress=False)
        except (OSError, HTTPException) as error:
            raise UsageError(
                f"cannot download {_HUB_URL} ({_brief(error)}): fetch it yourself, and choose demucs:FILE"
            ) from error
    return path


def _read_state(path: Path) -> dict[str, Tensor]:
    try:
        if path.suffix == ".safetensors":
            return load_file(path)
        return torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, SafetensorError, EOFError, LookupError, OSError, RuntimeError) as error:
        raise UsageError(f"{path}: damaged, or not a file of tensors alone") from error


def _architecture_options(state: dict[str, Tensor]) -> dict[str, object]:
    """Infer the arguments of `HDemucs` from the tensor shapes. The rest must be torchaudio's defaults."""
    channels, audio_channels, _ = state["time_encoder.0.conv.weight"].shape
    depth = len({name.split(".")[1] for name in state if name.startswith("freq_encoder.")})
    sources = len(state[f"freq_decoder.{depth - 1}.conv_tr.bias"]) // (2 * audio_channels)
    nfft = 8 * len(state["freq_emb.embedding.weight"])
    if nfft not in _RATES or sources < 2:
        raise ValueError(f"{sources} sources and an FFT of {nfft}")
    names = [f"source {number}" for number in range(sources)]
    return {
        "sources": names,
        "audio_channels": audio_channels,
        "channels": channels,
        "nfft": nfft,
        "depth": depth,
    }


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:120]
