import numpy as np
import pytest
import torch

from avartan import InputError, Rhythm, Section, UsageError, decode
from avartan.activations import Activations
from avartan.decoding.methods import METHODS
from avartan.decoding.settings import DecoderSettings
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala

every_method = pytest.mark.parametrize("method", METHODS)


def pulses(frames, period=25, seed=0):
    activations = np.random.default_rng(seed).uniform(0, 0.1, (frames, 2))
    activations[10::period, 0] = activations[10 :: 8 * period, 1] = 0.9
    return activations


def assert_sound(rhythm, *, frames, fps, beats):
    (section,) = rhythm.sections
    assert (section.start, section.end, rhythm.duration) == (0, frames / fps, frames / fps)
    assert 0 <= section.confidence <= 1
    assert (section.tala is None) == (len(rhythm.times) == 0)
    assert (np.diff(rhythm.times) > 0).all()
    assert ((rhythm.times >= 0) & (rhythm.times < rhythm.duration)).all()
    assert ((rhythm.positions >= 0) & (rhythm.positions <= beats)).all()


@every_method
def test_a_batch_equals_its_recordings_decoded_alone(method, device):
    shapes = [(1300, 25), (0, 25), (2100, 31), (1025, 19), (3, 25), (900, 44), (90, 20)]
    batch = [torch.tensor(pulses(*shape, seed), device=device) for seed, shape in enumerate(shapes)]
    together = decode(batch, fps=50, tala="adi", method=method)
    assert together == [decode(item, fps=50, tala="adi", method=method) for item in batch]
    assert together[0].sections[0].bpm == pytest.approx(120, rel=0.01)


def test_a_batch_may_mix_frame_rates_and_outputs():
    events = torch.tensor(pulses(800))
    positions = torch.rand(800, 8, generator=torch.Generator().manual_seed(0)).log_softmax(1)
    batch = [Activations(events, 50), Activations(events, 60), Activations(events[:700], 50, positions[:700])]
    tala = find_tala("adi")
    assert decode_activations(batch, tala=tala) == [decode_activations([a], tala=tala)[0] for a in batch]


def test_arrays_tensors_and_lists_are_read_alike():
    array = pulses(400)
    expected = decode(array, fps=50, tala="adi")
    assert isinstance(expected, Rhythm)
    reversed_view = array[::-1].copy()[::-1]
    for form in [torch.tensor(array, requires_grad=True), array.tolist(), list(array), reversed_view]:
        assert decode(form, fps=50, tala="adi") == expected
    assert decode((array, array.tolist()), fps=np.int64(50), tala="adi") == [expected, expected]
    assert decode([], fps=50, tala="adi") == []


@every_method
@pytest.mark.parametrize("frames", [0, 1, 300])
def test_silent_activations_have_no_pulse(method, frames):
    rhythm = decode(np.zeros((frames, 2)), fps=100, tala="adi", method=method)
    assert len(rhythm.times) == 0
    assert rhythm.sections == (Section(0.0, frames / 100, None, None, 0.0),)


@every_method
def test_activations_of_exactly_0_and_1_decode(method):
    activations = pulses(800) > 0.5
    activations[1:] |= activations[:-1].copy()  # two frames wide, as the bins of Eq. 4 expect
    rhythm = decode(activations, fps=50, tala="adi", method=method)
    np.testing.assert_allclose(rhythm.sams, [0.2, 4.2, 8.2, 12.2], atol=0.07)


@every_method
@pytest.mark.parametrize("seed", range(24))
def test_any_probabilities_give_a_sound_rhythm(method, seed):
    rng = np.random.default_rng(seed)
    frames = int(rng.choice([1, 2, 3, 7, 60, 400]))
    fps, beats = float(rng.choice([10, 43.07, 50, 100, 250])), int(rng.choice([2, 3, 7, 16]))
    values = rng.random((frames, 2))
    values = [values, values**8, values.round(), np.ones_like(values)][seed % 4]
    slowest = rng.uniform(5, 290)
    hint = [{}, {"bpm": slowest}, {"bpm_range": (slowest, slowest * rng.choice([1, 3]))}][seed % 3]
    rhythm = decode(values, fps=fps, tala=str(beats), method=method, **hint)
    assert_sound(rhythm, frames=frames, fps=fps, beats=beats)
    if method != "cnn-pp":
        assert (np.diff(rhythm.positions) % beats == 1).all()


@pytest.mark.parametrize(
    ("activations", "message"),
    [
        (np.zeros((10, 3)), r"shape \(frames, 2\)"),
        (np.float32(0.5), "shape"),
        (np.array([-3.0, 2.0]), "apply a sigmoid"),
        ([np.zeros((5, 2)), np.full(5, np.nan)], r"activations\[1\] must not hold NaN"),
        (np.zeros((2, 10)), r"not \(2, 10\)"),
        (np.zeros((3, 10, 2)), "shape"),
        (np.array([[0, 0], [0, np.nan]]), "NaN"),
        (np.array([[0, np.inf]]), "from 0 to 1"),
        (np.array([[-0.1, 0]]), "from 0 to 1"),
        ([np.zeros((5, 2)), np.full((5, 2), 2.0)], r"activations\[1\]"),
        ("kriti.mp3", "real numbers"),
        (None, "real numbers"),
        ([[0, 1], [0]], "real numbers"),
    ],
)
def test_bad_activations_get_one_line(activations, message):
    with pytest.raises(InputError, match=message) as caught:
        decode(activations, fps=100, tala="adi")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fps": 0}, "fps"),
        ({"fps": "100"}, "fps"),
        ({"bpm": float("nan")}, "bpm"),
        ({"bpm": 1e-3}, "from 5 to 1000"),
        ({"bpm": 90, "bpm_range": (60, 120)}, "not both"),
        ({"bpm_range": (120, 60)}, "slower tempo first"),
        ({"bpm_range": (0, 60)}, "bpm_range"),
        ({"bpm_range": 60}, "pair"),
        ({"bpm": 400, "fps": 10}, "two frames"),
        ({"method": "cnn"}, "cnn-bt"),
        ({"tala": "aadhii taalx"}, "unknown tala"),
        ({"settings": {"beat_bais": 1}}, "unknown decoder setting 'beat_bais': did you mean beat_bias"),
        ({"settings": {"filter": {"zest": 1}}}, "unknown filter setting 'zest'"),
        ({"settings": {"grid": {3: 1}}}, "unknown grid setting 3"),
        ({"settings": {"grid": 3}}, "must be a GridSettings or a mapping"),
        ({"settings": {"slip": "0.1"}}, "slip must be a number"),
        ({"settings": "fast"}, "must be a DecoderSettings or a mapping"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(UsageError, match=message):
        decode(pulses(100), **({"fps": 100, "tala": "adi"} | arguments))


@pytest.mark.parametrize("positions", [torch.zeros(100, 7), torch.ones(100, 8), torch.zeros(100, 8) / 0])
def test_bad_positions_are_refused(positions):
    with pytest.raises(InputError, match="positions"):
        decode_activations([Activations(torch.zeros(100, 2), 50, positions)], tala=find_tala("adi"))


def test_settings_reach_the_method():
    activations = pulses(800)
    picked = decode(activations, fps=50, tala="adi", method="cnn-pp")
    assert len(picked.times) == 32
    strict = {"beat_threshold": 0.95}
    for settings in (strict, DecoderSettings(**strict)):
        found = decode(activations, fps=50, tala="adi", method="cnn-pp", settings=settings)
        assert found.times.tolist() == picked.sams.tolist()


def test_nested_settings_reach_the_particle_filter():
    options = {"fps": 50, "tala": "adi", "method": "ampf-0"}
    few = {"filter": {"least_particles": 1, "particles_per_pattern": 1}}
    assert decode(pulses(400), **options, settings=few) != decode(pulses(400), **options)
