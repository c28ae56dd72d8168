"""Decoding with pins: beats that are known to be right, which also adapt the tracker to the recording."""

from avartan.decoding.pins.types import PinError, Pins, PinsLike, as_pins

__all__ = ["PinError", "Pins", "PinsLike", "as_pins"]
