from importlib.metadata import version

import pytest

import avartan


def test_every_public_name_resolves():
    assert all(callable(getattr(avartan, name)) for name in avartan.__all__ if name != "__version__")
    assert avartan.__version__ == version("avartan")


def test_other_names_do_not():
    with pytest.raises(AttributeError, match="trak"):
        _ = avartan.trak


def test_separate_is_public():
    assert "separate" in dir(avartan) and avartan.separate.__module__ == "avartan.pipelines.separate"
