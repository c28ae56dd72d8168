"""Tapped sams as constraints on the particle filter: their windows, and a proposal that meets them."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.schedule import Schedule, Seconds
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.state import Particles
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.particles.transitions import tempo_noise
from avartan.decoding.pointer.model import Pattern
from avartan.decoding.taps.constraints import unsatisfied
from avartan.decoding.types import TAP_TOLERANCE

#: Particles aim at this share of a window, since a path is rebuilt at a slightly different tempo.
AIM = 0.8
#: Nats for each second by which a particle misses a window. It outweighs any evidence.
MISS_COST = 1e4
_MARGIN = 1e-3  # seconds; keeps a sam inside its window when times are rounded for a file
_TEMPO_SLACK = 1.25  # a beat this far outside the tempo range was forced by a tap, and not tracked


def tap_windows(sams: Sequence[float], *, duration: float) -> Seconds:
    """Return (windows, 2) ascending spans that must each hold a sam. Close taps share one window."""
    windows: list[list[float]] = []
    for tap in sorted(sams):
        low, high = max(tap - TAP_TOLERANCE, 0) + _MARGIN, min(tap + TAP_TOLERANCE, duration) - _MARGIN
        if not low < high:
            raise unsatisfied([tap], cause=f"a recording of {duration:.2f} s")
        if windows and low < windows[-1][1]:
            windows[-1][0] = low
        else:
            windows.append([low, high])
    return np.array(windows)


def fits(windows: Seconds, pattern: Pattern) -> NDArray[np.bool_]:
    """Return whether whole cycles of the pattern's tala can lie between each window and the next."""
    fewest, most = _cycles_between(windows, pattern)
    return fewest <= most


def check_fit(sams: Sequence[float], windows: Seconds, patterns: Sequence[Pattern]) -> None:
    """Raise `TapError` if no tala fits the taps, naming the taps that the best-fitting tala violates."""
    pattern = max(patterns, key=lambda each: int(fits(windows, each).sum()))
    if len(gaps := np.flatnonzero(~fits(windows, pattern))):
        middles = windows[np.union1d(gaps, gaps + 1)].mean(1)
        named = [tap for tap in sorted(set(sams)) if np.abs(middles - tap).min() <= TAP_TOLERANCE]
        low, high = pattern.bpm_range
        raise unsatisfied(named, cause=f"whole cycles of {pattern.tala.name} at {low:g} to {high:g} bpm")


def _cycles_between(windows: Seconds, pattern: Pattern) -> tuple[Seconds, Seconds]:
    """Return the fewest and the most cycles from each window to the next."""
    slowest, fastest = (bpm / 60 / pattern.tala.beats for bpm in pattern.bpm_range)
    shortest = windows[1:, 0] - windows[:-1, 1] - 2 * _MARGIN
    longest = windows[1:, 1] - windows[:-1, 0] + 2 * _MARGIN
    return np.ceil(shortest * slowest).clip(min=1), np.floor(longest * fastest)


def pin(times: Seconds, beats: Seconds, windows: Seconds, *, pattern: Pattern) -> tuple[Seconds, Seconds]:
    """Adjust a path (`times`, `beats`) so that a sam lies in each window. The tala must fit the windows.

    Where every particle missed by far, the best was forced into the window at an impossible tempo. The beats
    since the previous window are then spaced evenly.
    """
    cycle, (slowest, fastest) = pattern.tala.beats, pattern.bpm_range
    sams = cycle * np.rint(np.interp(windows.mean(1), times, beats) / cycle)
    passed = np.interp(sams, beats, times).clip(*windows.T)
    for gap, (fewest, most) in enumerate(zip(*_cycles_between(windows, pattern), strict=True)):
        first, last = sams[gap : gap + 2]
        extra = np.clip(last - first, cycle * fewest, cycle * most) - (last - first)
        lengths = np.diff(np.interp(np.arange(first, last + 1), beats, times))
        if (
            extra
            or lengths.min() < 60 / fastest / _TEMPO_SLACK
            or lengths.max() > 60 / slowest * _TEMPO_SLACK
        ):
            before, after = times < passed[gap], times > passed[gap + 1]
            sams[gap + 1 :] += extra
            times = np.concatenate([times[before], passed[gap : gap + 2], times[after]])
            beats = np.concatenate([beats[before], sams[gap : gap + 2], beats[after] + extra])
            beats = np.maximum.accumulate(np.where(times < passed[gap], beats.clip(max=first), beats))
    more = np.union1d(times, windows)
    beats = np.interp(more, times, beats)
    for (low, high), sam in zip(windows, sams, strict=True):
        beats = np.where(more <= low, np.minimum(beats, sam - 1e-6), beats)
        beats = np.where(more >= high, np.maximum(beats, sam + 1e-6), beats)
    return more, beats


class TapProposal:
    """Biases the particles towards a sam in each window. The middle of every window ends a block."""

    def __init__(
        self, windows: Sequence[Seconds], schedule: Schedule, space: StateSpace, settings: FilterSettings
    ) -> None:
        self._space, self._settings = space, settings
        # For the end of each block: seconds to the next window (-1 for none), its half-width, and the
        # standard deviation in seconds of the time of arrival there, for each unit of tempo noise.
        table = np.tile(np.array([-1.0, 1.0, 0.0])[:, None, None], (1, len(schedule), len(windows)))
        variances = schedule.noise_scale.cpu().numpy().astype(np.float64) ** 2
        for recording, (spans, timeline) in enumerate(zip(windows, schedule.timelines, strict=True)):
            ahead = np.searchsorted(spans.mean(1), timeline.block_edges[1:])
            blocks = np.flatnonzero(ahead < len(spans))
            coming = spans[ahead[blocks]]
            wait = coming.mean(1) - timeline.block_edges[1:][blocks]
            rate = variances[: len(timeline.hops), recording].sum() / timeline.hops.sum()
            spread = np.sqrt(rate * wait**3 / 3)
            table[:, blocks, recording] = wait, AIM * np.diff(coming)[:, 0] / 2, spread
        self.ends_at_tap: list[bool] = (table[0] == 0).any(1).tolist()
        self.tap_ahead: list[bool] = (table[0] > 0).any(1).tolist()
        self._wait, self._half_width, self._spread = (
            torch.from_numpy(table).float().to(space.size.device)[..., None]
        )

    def constrain(
        self, block: int, particles: Particles, path: Tensor, tempo: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Scale the `path` of a block that ends in a window, to end near a sam. Returns it and its cost.

        So a path exists even if no particle reaches the window unaided: that of the nearest one.
        """
        phase, cycle = particles.phase(self._space), lookup(self._space.cycle, particles.pattern)
        speed, distance = tempo.exp(), path[:, -1]
        half_width = self._half_width[block] * speed
        first = ((phase - half_width) / cycle).floor() + 1
        sam = torch.maximum(((phase + distance) / cycle).round(), first) * cycle - phase
        needed = distance.clamp(sam - half_width, sam + half_width).where(self._wait[block] == 0, distance)
        stretch = (needed / distance).where(distance > 0, 1.0)
        return path * stretch[:, None], MISS_COST * (needed - distance).abs() / speed

    def lookahead(self, block: int, particles: Particles) -> Tensor:
        """Approximate the log probability that each particle meets the next window, at a block's end."""
        space, wait = self._space, self._wait[block]
        phase, cycle = particles.phase(space), lookup(space.cycle, particles.pattern)
        speed, half_width = particles.tempo.exp(), self._half_width[block]

        def seconds_off(rate: Tensor) -> Tensor:
            cycles = (phase + rate * wait) / cycle
            return (cycles - cycles.round()).abs() * cycle / speed

        spread = self._spread[block] * tempo_noise(particles, space, self._settings)
        log_density = -0.5 * seconds_off(speed).square() / (spread.square() + half_width.square())
        slowest, fastest = (lookup(ends.exp(), particles.pattern) for ends in (space.slowest, space.fastest))
        leeway = (fastest - slowest) / 2 * wait / speed + half_width
        miss = (seconds_off((slowest + fastest) / 2) - leeway).clamp(min=0)
        return (log_density - MISS_COST * miss).where(wait > 0, 0.0)
