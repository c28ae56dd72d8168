import pytest

from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError


@pytest.mark.parametrize(
    ("name", "value"),
    [("probability_floor", 0), ("tempi", 1), ("tempi", 9.5), ("slip_cost", -1), ("beat_bias", float("nan"))],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(UsageError, match=name):
        DecoderSettings(**{name: value})
