import numpy as np
import pytest

from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.errors import InputError
from avartan.io.annotations import read_beats
from avartan.io.audio import load_audio, write_audio
from avartan.synthesis.concert import Renderer
from avartan.synthesis.instruments.sound_library import SoundLibrary


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    root = tmp_path_factory.mktemp("sounds")
    time = np.arange(4000) / 8000
    ping = np.concatenate([np.zeros(400), 0.5 * np.cos(2 * np.pi * 500 * time) * np.exp(-12 * time)])
    for take in range(5):
        for folder in ("tabla-mine/na", "tabla-mine/Ghe", "mridangam/thom", "drones"):
            write_audio(root / folder / f"{take}.wav", ping, 8000)
        for song in "ab":
            write_audio(root / "voices" / f"singer{take}_{song}.wav", np.tile(ping, 4), 8000)
    return root


def test_held_out_sounds_and_singers_are_never_trained_on(sounds):
    train, held, whole = (
        set(SoundLibrary([sounds], part=part).files) for part in ("train", "held-out", "all")
    )
    assert not train & held and train | held == whole == set(sounds.rglob("*.wav"))
    assert {path.stem for path in held} == {"4", "singer4_a", "singer4_b"}


def test_a_stroke_starts_on_its_attack(sounds):
    stroke = SoundLibrary().stroke(sounds / "tabla-mine" / "na" / "0.wav", 8000)
    assert np.argmax(np.abs(stroke) > 0.5) == 8


def test_recorded_sounds_are_played(sounds):
    renderer = Renderer(
        talas={"tintal": 1, "adi": 1, "chautal": 1}, sample_rate=8000, seconds=5, sounds=[sounds]
    )
    read, used = renderer.library.recording, set()
    renderer.library.recording = lambda path, rate: used.add(path.parent.name) or read(path, rate)
    assert all(np.isfinite(renderer.render(seed).mix).all() for seed in range(25))
    assert used == {"na", "Ghe", "thom", "drones", "voices"}


def test_a_folder_without_sounds_is_named(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path}: holds no folder"):
        SoundLibrary([tmp_path])


def test_synth_writes_a_corpus_and_overwrites_nothing(sounds, tmp_path, capsys):
    options = f"-o {tmp_path} --count 3 --seconds 6 --tala dhrupad,4/4 --lay madhya --split test --stems"
    command = ["synth", *options.split(), "--sounds", str(sounds)]
    assert main(command) == 0
    clips = read_corpus(tmp_path, split="test")
    assert len(clips) == 3 and len(list((tmp_path / "stems").iterdir())) == 9
    for clip in clips:
        assert len(load_audio(clip.audio, sample_rate=22050)) == 6 * 22050
        assert clip.bpm is None or 60 / np.median(np.diff(read_beats(clip.beats).times)) == pytest.approx(
            clip.bpm, abs=0.5
        )
    assert main(command) == 1
    assert "not an empty folder" in capsys.readouterr().err


def test_splits_of_one_seed_are_different_concerts(tmp_path):
    for split in ("train", "test"):
        assert (
            main(f"synth -o {tmp_path / split} --count 1 --seconds 5 --lay drut --split {split}".split()) == 0
        )
    first, second = (read_beats(read_corpus(tmp_path / split)[0].beats).times for split in ("train", "test"))
    assert not np.array_equal(first, second)
