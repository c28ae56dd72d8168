import json
from dataclasses import asdict

import pytest

from avartan.decoding.particles.settings import FilterSettings
from avartan.errors import UsageError


def test_settings_pass_through_json():
    settings = FilterSettings(compression=1, most_clusters=1)
    assert FilterSettings(**json.loads(json.dumps(asdict(settings)))) == settings


def test_particles_grow_with_the_patterns():
    assert [FilterSettings().particles(patterns) for patterns in (1, 4, 6)] == [6000, 6000, 9000]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("compression", 0),
        ("compression", 1.5),
        ("most_clusters", 0),
        ("least_particles", 10.5),
        ("first_clusters", True),
        ("tempo_noise", float("nan")),
        ("merge_distance", -1),
        ("resampling_interval", "long"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(UsageError, match=name):
        FilterSettings(**{name: value})
