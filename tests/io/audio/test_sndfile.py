import threading

import numpy as np
import pytest
import soundfile

from avartan import InputError
from avartan.io.audio.sndfile import open_sndfile, sndfile_blocks

BLOCK = 5000


def written(path, subtype, *, frames):
    samples = np.random.default_rng(frames).uniform(-1, 1, (frames, 2))
    samples[:2] = [[-1, 1], [1, -1]]
    soundfile.write(path, samples, 44_100, subtype)
    return path


def blocks_of(path):
    with open_sndfile(path) as file:
        yield from (block for block, _ in sndfile_blocks(file, path, block_frames=BLOCK, warn=pytest.fail))


@pytest.mark.parametrize("frames", [BLOCK - 1, 8 * BLOCK, 11 * BLOCK + 1])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_blocks_join_to_what_one_plain_read_gives(tmp_path, name, subtype, frames):
    path = written(tmp_path / name, subtype, frames=frames)
    joined = np.concatenate(list(blocks_of(path)))
    assert joined.dtype == np.float32
    np.testing.assert_array_equal(joined, soundfile.read(path, dtype="float32")[0])


@pytest.mark.parametrize("damage", ["cut", "hole"])
def test_damage_in_a_long_flac_file_is_named(tmp_path, damage):
    path = written(tmp_path / "a.flac", "PCM_16", frames=20 * BLOCK)
    data = path.read_bytes()
    half = len(data) // 2
    path.write_bytes(data[:half] + (bytes(30_000) + data[half + 30_000 :] if damage == "hole" else b""))
    with pytest.raises(InputError, match=r"a\.flac: damaged or cut short"):
        list(blocks_of(path))


def test_no_decoder_outlives_a_read_that_is_given_up(tmp_path):
    before = set(threading.enumerate())
    blocks = blocks_of(written(tmp_path / "a.flac", "PCM_16", frames=20 * BLOCK))
    next(blocks)
    assert set(threading.enumerate()) > before
    blocks.close()
    assert set(threading.enumerate()) <= before
