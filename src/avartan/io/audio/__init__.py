"""Reading and writing audio."""

from avartan.io.audio.load import conform_audio, load_audio, load_native_audio, rough_seconds, write_audio

__all__ = ["conform_audio", "load_audio", "load_native_audio", "rough_seconds", "write_audio"]
