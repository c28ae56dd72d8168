"""Background sounds with no pulse: the drone and applause."""

import numpy as np

from avartan.synthesis.dsp import add_at, burst, damped, retuned
from avartan.synthesis.instruments.plucked import Strings
from avartan.synthesis.instruments.sound_library import SoundLibrary
from avartan.synthesis.random_draws import RandomDraws


def drone(sa_hz: float, library: SoundLibrary, draws: RandomDraws, rate: int, length: int) -> np.ndarray:
    """Render a tanpura, recorded or modelled. Its plucks are independent of the beat."""
    track = np.zeros(length, dtype=np.float32)
    if library.drones and draws.chance(0.8):
        take = library.recording(draws.choice(library.drones), rate)[: 20 * rate]
        take = retuned(take, draws.log_uniform(0.8, 1.25))
        fade = max(len(take) // 6, 1)
        take = damped(damped(take, len(take), fade)[::-1], len(take), fade)[::-1]
        for start in range(-draws.randint(fade, len(take)), length, max(len(take) - fade, 1)):
            add_at(track, take, start)
        return track
    strings = Strings(sa_hz, draws, rate, ring=3.0)
    swell = np.linspace(0.2, 1, int(draws.uniform(0.02, 0.3) * rate), dtype=np.float32)
    gap, now = draws.uniform(0.5, 1.1), -draws.uniform(2, 5)
    while now < length / rate:
        for pitch, wait in ((-5, 1.3), (0, 1), (0, 1), (-12, 2)):
            sound = strings.note(pitch).copy()
            sound[: len(swell)] *= swell
            add_at(track, sound, round(now * rate), draws.uniform(0.6, 1))
            now += gap * wait * draws.uniform(0.9, 1.1)
    return track


def applause(draws: RandomDraws, rate: int, length: int) -> np.ndarray:
    track = np.zeros(length, dtype=np.float32)
    claps = [
        burst(draws, rate, centre_hz=draws.log_uniform(700, 3000), decay=0.006, quality=2) for _ in range(8)
    ]
    for _ in range(int(draws.log_uniform(20, 200) * length / rate)):
        position = draws.betavariate(1.3, 2.2)
        add_at(track, draws.choice(claps), int(position * length), draws.gain(-18, 0))
    return track
