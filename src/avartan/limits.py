"""Limits on input size and tempo. Each lies well beyond real use, and the manual lists them."""

from avartan.errors import InputError

MAX_HOURS = 12  # a concert that lasts all night
MAX_CHANNELS = 64
RATE_RANGE = (1_000, 768_000)  # Hz
#: Beats in a cycle.
MAX_BEATS = 128
SLOWEST_BPM = 5.0
FASTEST_BPM = 1000.0
#: Matras a minute, for the metric tempo of Dhrupad.
METRIC_BPM_RANGE = (10.0, 500.0)


def check_length(seconds: float, *, name: object) -> None:
    """Raise InputError if `seconds` exceeds the limit on a recording's duration."""
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"{name}: longer than the limit of {MAX_HOURS:g} hours; cut it into parts")


def check_layout(*, rate: float, channels: int, name: object) -> None:
    """Raise InputError if the sample rate or the number of channels is out of range."""
    if not RATE_RANGE[0] <= rate <= RATE_RANGE[1]:
        raise InputError(
            f"{name}: {rate:g} Hz is not a sample rate for music ({RATE_RANGE[0]} to {RATE_RANGE[1]} Hz)"
        )
    if channels > MAX_CHANNELS:
        raise InputError(f"{name}: {channels} channels are more than the limit of {MAX_CHANNELS}")
