import numpy as np
import pytest

from avartan.io.annotations import write_beats
from avartan.io.audio import write_audio


@pytest.fixture(scope="session")
def click_corpus(tmp_path_factory):
    """Six clips of clicks in three, with a low thump on the sam."""
    folder = tmp_path_factory.mktemp("clicks")
    rows = ["audio,beats,tala,bpm,split,piece"]
    time = np.arange(1600) / 16000
    for number, split in enumerate(["train"] * 4 + ["val", "test"]):
        times = np.arange(0.3, 7.8, [0.45, 0.5, 0.6, 0.65, 0.55, 0.52][number])
        positions = (np.arange(len(times)) + number) % 3 + 1
        samples = np.random.default_rng(number).normal(0, 1e-3, 8 * 16000)
        for start, position in zip((times * 16000).astype(int), positions, strict=True):
            hz = 120 if position == 1 else 1500
            samples[start : start + 1600] += 0.5 * np.sin(2 * np.pi * hz * time) * np.exp(-40 * time)
        write_audio(folder / f"{number}.wav", samples, 16000)
        write_beats(folder / f"{number}.beats", times, positions)
        rows.append(f"{number}.wav,{number}.beats,rupaka,,{split},piece{number}")
    (folder / "index.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture
def small(click_corpus, tmp_path):
    """The overrides of a quick run of a small network on the clicks, without its `run_dir`."""
    return [
        *f"experiment=debug corpus={click_corpus} trainer.accelerator=cpu".split(),
        f"data.cache_dir={tmp_path / 'cache'}",
        "model.network={fine_channels:16,coarse_channels:16,dilations:[1,4]}",
        "model.frames=200",
    ]
