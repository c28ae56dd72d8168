import logging

import numpy as np
import pytest

from avartan.synthesis.concert import Renderer

from .forms import RATE


@pytest.fixture(scope="session")
def concert():
    """Nearly three cycles of jhaptal, entered mid-cycle."""
    renderer = Renderer(
        talas={"jhaptal": 1}, sample_rate=RATE, seconds=12, bpm_range=(130, 150), pulseless=0, plain=True
    )
    return renderer.render(1)


@pytest.fixture(scope="session")
def music(concert):
    return (0.8 * concert.mix / np.abs(concert.mix).max()).astype("f4")


@pytest.fixture
def warnings(caplog):
    """Gives the messages since it was last called."""

    def take():
        messages = [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]
        caplog.clear()
        return messages

    return take
