import numpy as np
import pytest

from avartan import Cycle, LaySection, Rhythm, Section, Segmentation
from avartan.description import Description, LocalTempo
from avartan.io.audio import write_audio


@pytest.fixture
def audio(tmp_path):
    path = tmp_path / "in" / "kriti.wav"
    write_audio(path, 0.01 * np.sin(2 * np.pi * 220 * np.arange(12 * 8000) / 8000), 8000)
    return path


@pytest.fixture
def rhythm():
    """Two seconds with no pulse, then rupak from its sixth beat."""
    times = 2.0004 + 0.5 * np.arange(20)
    sections = (Section(0, times[0], None, None, 0.9), Section(times[0], 12, "rupak", 120, 0.8, "madhya"))
    cycles = (Cycle(times[0], times[2], 0.2), Cycle(times[2], times[9], 0.9), Cycle(times[9], 12, 0.7))
    return Rhythm(times, (np.arange(20) + 5) % 7 + 1, sections, 12, cycles)


@pytest.fixture
def results(rhythm):
    sections = (LaySection(0, 5, 2, 0, 2, 50.0, "=solo", 0.6), LaySection(5, 12, 4, 16, 16, 55.0, None, 0.7))
    curve = (LocalTempo(3.0, 50.0), LocalTempo(9.0, 55.0))
    return {
        "track": rhythm,
        "segment": Segmentation(duration=12, sections=sections, tempo_curve=curve),
        "describe": Description(duration=12, bpm=55.0, meter="duple", tempo_map=curve, times=(1.0, 2.1, 3.2)),
    }
