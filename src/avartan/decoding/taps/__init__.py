"""Decoding with sams (downbeats) that a listener has tapped."""

from avartan.decoding.taps.constraints import TapError

__all__ = ["TapError"]
