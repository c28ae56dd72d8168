"""Separate a recording into voice and accompaniment."""

from os import PathLike
from pathlib import Path

from avartan.errors import UsageError
from avartan.io.audio import load_native_audio
from avartan.io.audio.downmix import without_offset
from avartan.pipelines.inputs import Audio, File, choose_device, read_samples
from avartan.separation import Separator, Stems, load_separator


def separate(
    audio: Audio,
    *,
    sample_rate: int | None = None,
    separator: File | Separator = "builtin",
    device: str = "auto",
) -> tuple[Stems, int]:
    """Separate a recording into voice and accompaniment.

    Args:
        audio: a path, or samples (mono, or channels first or last).
        sample_rate: the rate of the samples, in Hz.
        separator: `builtin[:WEIGHTS]`, `spleeter[:PROGRAM]`, `demucs[:WEIGHTS]` or `stems[:DIR]`.
        device: `auto`, `cpu`, `cuda` or `mps`.

    Returns:
        The stems and their sample rate: mono float32 with no DC offset, at the recording's rate and length.

    Example:
        >>> (vocals, accompaniment), rate = avartan.separate("bandish.mp3")
    """
    chosen = load_separator(separator, device=choose_device(device))
    if isinstance(audio, str | PathLike) and sample_rate is None:
        samples, rate = load_native_audio(Path(audio))
        return chosen.separate(without_offset(samples), rate, origin=Path(audio)), rate
    samples = read_samples(audio, sample_rate=sample_rate, rate=sample_rate or 0, for_analysis=False)
    if sample_rate is None or sample_rate != int(sample_rate):
        raise UsageError(f"the sample rate must be a whole number, not {sample_rate!r}")
    return chosen.separate(without_offset(samples), int(sample_rate)), int(sample_rate)
