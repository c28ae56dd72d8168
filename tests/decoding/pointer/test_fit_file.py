import json
from dataclasses import replace

import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from avartan.decoding.pointer.fit_file import is_fit_file, load_fit, save_fit, shipped_fit
from avartan.errors import InputError
from avartan.features.flux import FluxSettings
from avartan.networks.weights import shipped_weights
from avartan.tala import catalogue


def test_a_fit_comes_back_as_it_was_saved(tmp_path):
    path, decoder = tmp_path / "fit.safetensors", {"grid": {"tempo_change": 0.1}}
    fit = replace(load_fit(shipped_fit()), features=FluxSettings(fps=100), decoder=decoder)
    save_fit(fit, path)
    again = load_fit(path)
    assert is_fit_file(path) and (again.features.fps, again.decoder) == (100, decoder)
    assert [t.bpm_range for t in again.talas.values()] == [t.bpm_range for t in fit.talas.values()]
    torch.testing.assert_close(load_file(path), load_file(shipped_fit()), atol=0, rtol=0)


def test_the_shipped_fit_is_small_and_knows_every_theka():
    fit = load_fit(shipped_fit())
    assert shipped_fit().stat().st_size < 2e6
    assert all(fit.knows(tala) for tala in catalogue() if tala.theka)


def test_other_files_are_told_apart_and_refused(tmp_path):
    cut = tmp_path / "cut.safetensors"
    cut.write_bytes(shipped_fit().read_bytes()[:-100])
    for path, cause in [
        (shipped_weights(), "holds no patterns"),
        (cut, "not a readable"),
        (tmp_path, "not a patterns file"),
        (tmp_path / "absent", "no such"),
    ]:
        assert not is_fit_file(path)
        with pytest.raises(InputError, match=cause):
            load_fit(path)
    assert not is_fit_file("a" * 5000) and not is_fit_file("a\0b")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda header, _: header.update(version=2), "needs a newer"),
        (lambda header, _: header.update(talas=[]), "damaged"),
        (lambda header, _: header.update(decoder=3), "decoder"),
        (lambda header, _: header["features"].update(fps=0), "fps"),
        (lambda header, _: header["talas"]["adi"].update(sections=[4, 0, 4]), "sections"),
        (lambda header, _: header["talas"]["adi"].update(sections=[4, 2, 3]), "wrong shape"),
        (lambda header, _: header["talas"]["adi"].update(bpm_range=[90, 40]), "tempo range"),
        (lambda _, tensors: tensors.pop("adi/cycle/means"), "adi/cycle/means' is missing"),
        (lambda _, tensors: tensors["generic/means"][3].fill_(float("nan")), "out of range"),
        (lambda _, tensors: tensors["generic/weights"][3].mul_(2), "not probabilities"),
        (lambda _, tensors: tensors["generic/covariances"][3].fill_(1), "positive definite"),
        (lambda _, tensors: tensors["adi/cycle/transitions"].zero_(), "not probabilities"),
        (lambda _, tensors: tensors["adi/section/transitions"].copy_(torch.eye(6)), "order of the sections"),
    ],
)
def test_damage_is_named_in_one_line(tmp_path, damage, cause):
    with safe_open(shipped_fit(), framework="pt") as file:
        header = json.loads(file.metadata()["avartan-patterns"])
    tensors = {name: value.clone() for name, value in load_file(shipped_fit()).items()}
    damage(header, tensors)
    save_file(tensors, path := tmp_path / "bad.safetensors", {"avartan-patterns": json.dumps(header)})
    with pytest.raises(InputError, match=cause) as caught:
        load_fit(path)
    assert str(caught.value).startswith(str(path)) and "\n" not in str(caught.value)
