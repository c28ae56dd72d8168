"""Decoding with sams (downbeats) that the user has tapped."""

from avartan.decoding.taps.constraints import TapError

__all__ = ["TapError"]
