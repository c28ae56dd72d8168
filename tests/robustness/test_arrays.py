"""Arrays and tensors give the result of the file."""

import io

import numpy as np
import pytest
import soxr
import torch

import avartan
from avartan import InputError

from . import forms
from .forms import RATE
from .likeness import assert_same_rhythm


def read_only(x):
    return np.frombuffer(x.tobytes(), dtype=x.dtype)


KINDS = {
    "float16": lambda x: x.astype("f2"),
    "float64, channels last": lambda x: np.stack([x, x], axis=1).astype("f8"),
    "float on the scale of 32 bits": lambda x: x * 2**31,
    "tiny floats": lambda x: x * 1e-20,
    "int8": lambda x: np.round(x * 2**7).astype("i1"),
    "uint8": lambda x: np.round(x * 2**7 + 2**7).astype("u1"),
    "int16, channels first": lambda x: np.stack([x * 2**15, x * -(2**15)]).astype("i2"),
    "big-endian int16": lambda x: (x * 2**15).astype(">i2"),
    "12 bits in uint16": lambda x: (x * 2**11 + 2**11).astype("u2"),
    "int32": lambda x: (x * 2**31).astype("i4"),
    "16 bits in int32": lambda x: (x * 2**15).astype("i4"),
    "24 bits in int64": lambda x: (x * 2**23).astype("i8"),
    "read-only": read_only,
    "a view with gaps, backwards": lambda x: np.repeat(x[::-1], 2)[::-2],
    "six channels in Fortran order": lambda x: np.asfortranarray(np.tile(x, (6, 1))),
    "a list": lambda x: x.tolist(),
    "a pair of channels": lambda x: (x, x),
    "a tensor with a gradient": lambda x: torch.tensor(x, requires_grad=True),
    "a half tensor, channels last": lambda x: torch.tensor(x).half()[:, None].expand(-1, 2),
    "a bfloat16 tensor": lambda x: torch.tensor(x).bfloat16(),
    "an int16 tensor": lambda x: (torch.tensor(x) * 2**15).short()[None],
    "a batch of one": lambda x: torch.tensor(x).expand(1, 2, -1),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory, music):
    return avartan.track(forms.WAV(tmp_path_factory.mktemp("clean"), music), tala="jhaptal")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind(music, clean, kind):
    assert_same_rhythm(avartan.track(KINDS[kind](music), sample_rate=RATE, tala="jhaptal"), clean)


@pytest.mark.parametrize("rate", [8_000, np.int32(16_000), 22_254.54, np.float32(48_000), 192_000])
def test_any_rate(music, clean, rate):
    assert_same_rhythm(avartan.track(soxr.resample(music, RATE, rate), sample_rate=rate), clean)


def test_a_tensor_on_any_device(music, clean, device):
    assert_same_rhythm(avartan.track(torch.tensor(music, device=device), sample_rate=RATE), clean)


@pytest.mark.parametrize("function", ["track", "describe", "segment", "separate"])
def test_the_callers_array_is_left_alone(music, function):
    samples = soxr.resample(music[: 4 * RATE], RATE, 16_000) * 1000 + 500
    before = samples.copy()
    getattr(avartan, function)(samples, sample_rate=16_000)
    assert np.array_equal(samples, before)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (b"RIFF", "not bytes"),
        (io.BytesIO(b"RIFF"), "not BytesIO"),
        (None, "integers or floats"),
        (np.ones(99, dtype=bool), "integers or floats"),
        (torch.ones(99, dtype=torch.complex64), "integers or floats"),
        (torch.ones(99, device="meta"), "not an array"),
        ([[0.0, 0.1], [0.0]], "not an array"),
        (np.zeros((4, 2, 999)), "channels"),
        (torch.empty(2, 0), "no samples"),
        (torch.tensor([0.0, torch.nan]), "NaN"),
        (np.array([0.0, 1e300]), "infinite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_recording_gets_one_line(samples, cause):
    with pytest.raises(InputError, match=f"^the audio[^\n]*{cause}[^\n]*$"):
        avartan.track(samples, sample_rate=RATE)
