"""Settings of the grid decoders."""

from dataclasses import dataclass

from avartan.errors import UsageError, check_setting

#: The frame rate at which the settings are given: the thesis's frames of 20 ms.
THESIS_FPS = 50.0
#: The most states that a recording may have in all talas together.
MOST_STATES = 2**23


@dataclass(frozen=True, kw_only=True)
class GridSettings:
    """Settings of the `hmm-*` methods. The first two are scaled to the frame rate.

    Attributes:
        positions_per_beat: at 20 ms frames. 200 is the thesis's M = 1600 for adi, and puts the tempi
            15 beats a minute apart.
        tempo_change: p_n of Eq. 5.11, the probability of moving to a neighbouring tempo in 20 ms.
        slowest_step: the grid is refined until the slowest tempo moves this many positions a frame.
        refined_states: refining stops at this many states, once the slowest tempo moves one position a frame.
        memory_mb: megabytes of scores kept for backtracking. With fewer, more frames are computed again;
            the result is the same.
    """

    positions_per_beat: int = 200
    tempo_change: float = 0.02
    slowest_step: int = 3
    refined_states: int = 300_000
    memory_mb: int = 512

    def __post_init__(self) -> None:
        for name, low, high in [
            ("positions_per_beat", 16, 100_000),
            ("slowest_step", 1, 1000),
            ("refined_states", 1, MOST_STATES),
            ("memory_mb", 1, 2**20),
        ]:
            check_setting(f"grid setting {name}", getattr(self, name), low, high, whole=True)
        if not isinstance(self.tempo_change, float) or not 0 < self.tempo_change <= 0.5:
            raise UsageError(
                f"grid setting tempo_change must be above 0 and at most 0.5, not {self.tempo_change!r}"
            )
