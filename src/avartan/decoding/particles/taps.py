"""Tapped sams: where they allow a sam, and how the particles are led there."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.layout import Layout
from avartan.decoding.particles.motion import tempo_noise
from avartan.decoding.particles.schedule import Schedule, Seconds
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.swarm import Swarm
from avartan.decoding.pointer.model import Pattern
from avartan.decoding.taps.constraints import unsatisfied
from avartan.decoding.types import TAP_TOLERANCE

#: Particles aim at this share of a window, since a path is rebuilt at a slightly different tempo.
AIM = 0.8
#: Nats for each second by which a particle misses a window. It outweighs any evidence.
MISS_COST = 1e4
_MARGIN = 1e-3  # seconds; keeps a sam inside its window when times are rounded for a file
_STRAIN = 1.25  # a beat this far outside the tempo range was pushed there, and not tracked


def tap_windows(sams: Sequence[float], *, duration: float) -> Seconds:
    """(windows, 2) ascending spans that must each hold a sam. Taps that one sam can satisfy share one."""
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
    """Whether whole cycles of the pattern's tala can lie between each window and the next."""
    fewest, most = _cycles_between(windows, pattern)
    return fewest <= most


def check_fit(sams: Sequence[float], windows: Seconds, patterns: Sequence[Pattern]) -> None:
    """Refuse taps that none of these talas fits, naming those that stand in the way of the nearest."""
    pattern = max(patterns, key=lambda each: int(fits(windows, each).sum()))
    if len(gaps := np.flatnonzero(~fits(windows, pattern))):
        middles = windows[np.union1d(gaps, gaps + 1)].mean(1)
        named = [tap for tap in sorted(set(sams)) if np.abs(middles - tap).min() <= TAP_TOLERANCE]
        low, high = pattern.bpm_range
        raise unsatisfied(named, cause=f"whole cycles of {pattern.tala.name} at {low:g} to {high:g} bpm")


def _cycles_between(windows: Seconds, pattern: Pattern) -> tuple[Seconds, Seconds]:
    """The fewest and the most cycles from each window to the next."""
    slowest, fastest = (bpm / 60 / pattern.tala.beats for bpm in pattern.bpm_range)
    shortest = windows[1:, 0] - windows[:-1, 1] - 2 * _MARGIN
    longest = windows[1:, 1] - windows[:-1, 0] + 2 * _MARGIN
    return np.ceil(shortest * slowest).clip(min=1), np.floor(longest * fastest)


def pin(times: Seconds, beats: Seconds, windows: Seconds, *, pattern: Pattern) -> tuple[Seconds, Seconds]:
    """A path through (`times`, `beats`), bent where its sam just misses a window. The tala must fit them.

    Where every particle missed by far, the winner was pushed to the window at an impossible tempo. The beats
    since the window before are then laid evenly.
    """
    cycle, (slowest, fastest) = pattern.tala.beats, pattern.bpm_range
    sams = cycle * np.rint(np.interp(windows.mean(1), times, beats) / cycle)
    passed = np.interp(sams, beats, times).clip(*windows.T)
    for gap, (fewest, most) in enumerate(zip(*_cycles_between(windows, pattern), strict=True)):
        first, last = sams[gap : gap + 2]
        extra = np.clip(last - first, cycle * fewest, cycle * most) - (last - first)
        lengths = np.diff(np.interp(np.arange(first, last + 1), beats, times))
        if extra or lengths.min() < 60 / fastest / _STRAIN or lengths.max() > 60 / slowest * _STRAIN:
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


class Guide:
    """Leads the particles to a sam in each window. The middle of every window is the end of a step."""

    def __init__(
        self, windows: Sequence[Seconds], schedule: Schedule, layout: Layout, settings: FilterSettings
    ) -> None:
        self._layout, self._settings = layout, settings
        # For the end of each step: seconds to the next window (-1 for none), its reach, and the standard
        # deviation in seconds of the time of arrival there, for each unit of tempo noise.
        table = np.tile(np.array([-1.0, 1.0, 0.0])[:, None, None], (1, len(schedule), len(windows)))
        shaken = schedule.shakes.cpu().numpy().astype(np.float64) ** 2
        for recording, (spans, leg) in enumerate(zip(windows, schedule.legs, strict=True)):
            ahead = np.searchsorted(spans.mean(1), leg.knots[1:])
            steps = np.flatnonzero(ahead < len(spans))
            coming = spans[ahead[steps]]
            wait = coming.mean(1) - leg.knots[1:][steps]
            rate = shaken[: len(leg.hops), recording].sum() / leg.hops.sum()
            table[:, steps, recording] = wait, AIM * np.diff(coming)[:, 0] / 2, np.sqrt(rate * wait**3 / 3)
        self.arrives: list[bool] = (table[0] == 0).any(1).tolist()
        self.waits: list[bool] = (table[0] > 0).any(1).tolist()
        self._wait, self._reach, self._spread = (
            torch.from_numpy(table).float().to(layout.size.device)[..., None]
        )

    def steer(self, step: int, swarm: Swarm, path: Tensor, tempo: Tensor) -> tuple[Tensor, Tensor]:
        """Stretch the `path` of a step that ends in a window so that it ends near a sam; also gives the cost.

        So there is a path even if no particle got there by itself: that of the one which came nearest.
        """
        phase, cycle = swarm.phase(self._layout), lookup(self._layout.cycle, swarm.pattern)
        speed, travel = tempo.exp(), path[:, -1]
        reach = self._reach[step] * speed
        first = ((phase - reach) / cycle).floor() + 1
        sam = torch.maximum(((phase + travel) / cycle).round(), first) * cycle - phase
        needed = travel.clamp(sam - reach, sam + reach).where(self._wait[step] == 0, travel)
        stretch = (needed / travel).where(travel > 0, 1.0)
        return path * stretch[:, None], MISS_COST * (needed - travel).abs() / speed

    def outlook(self, step: int, swarm: Swarm) -> Tensor:
        """Roughly the log probability that each particle meets the next window, from the end of a step."""
        layout, wait = self._layout, self._wait[step]
        phase, cycle, speed = swarm.phase(layout), lookup(layout.cycle, swarm.pattern), swarm.tempo.exp()

        def seconds_off(pace: Tensor) -> Tensor:
            cycles = (phase + pace * wait) / cycle
            return (cycles - cycles.round()).abs() * cycle / speed

        spread = self._spread[step] * tempo_noise(swarm, layout, self._settings)
        likely = -0.5 * seconds_off(speed).square() / (spread.square() + self._reach[step].square())
        slowest, fastest = (lookup(ends.exp(), swarm.pattern) for ends in (layout.slowest, layout.fastest))
        leeway = (fastest - slowest) / 2 * wait / speed + self._reach[step]
        miss = (seconds_off((slowest + fastest) / 2) - leeway).clamp(min=0)
        return (likely - MISS_COST * miss).where(wait > 0, 0.0)
