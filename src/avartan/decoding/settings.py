"""The decoders' hyperparameters."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar

from avartan.decoding.grid.settings import GridSettings
from avartan.decoding.particles.settings import FilterSettings
from avartan.errors import UsageError

_Settings = TypeVar("_Settings", "DecoderSettings", GridSettings, FilterSettings)


@dataclass(frozen=True, kw_only=True)
class DecoderSettings:
    """The hyperparameters of every decoding method.

    Scores and costs are in nats and spans in seconds, so a setting means the same at any frame rate.
    `cnn-bt` keeps the paper's numbers and reads only `silence_threshold`.

    Attributes:
        beat_bias: Added to the logit of every beat. A beat helps a path when its probability exceeds
            sigmoid(-beat_bias), so a higher bias leans to faster tempi.
        sam_bias: Added to the logit of every sam.
        sam_weight: Weight of a sam's score, where a beat's has weight 1.
        background_ratio: Where activations are high between the beats too, both biases fall, so that a peak
            helps only if it exceeds the moving median this many times. 0 keeps the biases fixed.
        background_window: Length of that moving median.
        probability_floor: Probabilities are held this far from 0 and 1, which bounds the cost of a
            missing stroke.
        beat_window: A beat is scored by the highest activation in a window this long, centred on it.
        position_weight: Weight, per second, of the log probability of the beat's position in the cycle.
        position_floor: Least probability of a position in the cycle.
        tempo_change_cost: λ in the cost λ·|log(τ'/τ)| of going from period τ to τ'.
        tempo_prior_weight: Weight, per second, of how unusual a tempo is for a Carnatic tala. It is not
            used when a tempo or a range is given.
        restart_cost: Cost of a restart: a jump to any position in the cycle; 0 forbids it.
        jump_cost: What such a restart costs more if it takes up another tempo, however distant.
        recount_cost: Cost of a jump in position when the sam evidence is pooled over a whole piece, which
            needs restarts and the spectrogram; 0 keeps the Viterbi's positions.
        slip: Share of its period by which one beat may run short or long with no change of tempo.
        slip_cost: Cost of each such beat of a second or more; a shorter one pays in proportion.
        tempi: The largest number of tempi in the state space.
        bpm_drift: A given tempo allows bpm / bpm_drift to bpm * bpm_drift.
        support_threshold: Height above its surroundings from which a peak moves its beat's time.
        peak_scatter: How far a peak of height 1 typically lies from its beat; 0 turns smoothing off.
        beat_variation: Share by which a beat's length typically differs from the last, up to a second.
        silence_threshold: Activations less than this above the recording's lowest count as silence.
        beat_threshold: `cnn-pp` picks beats that exceed the moving mean by this much.
        sam_threshold: The same for sams.
        peak_distance: `cnn-pp` picks only the highest peak within this distance.
        mean_window: Length of the moving mean of `cnn-pp`.
        grid: The `GridSettings` of the `hmm` methods, or a mapping of them.
        filter: The `FilterSettings` of the particle filters, or a mapping of them.
    """

    beat_bias: float = 3.0
    sam_bias: float = 4.0
    sam_weight: float = 2.0
    background_ratio: float = 1.5
    background_window: float = 4.0
    probability_floor: float = 0.01
    beat_window: float = 0.04
    position_weight: float = 2.0
    position_floor: float = 0.01
    tempo_change_cost: float = 50.0
    tempo_prior_weight: float = 0.0
    restart_cost: float = 0.0
    jump_cost: float = 230.0
    recount_cost: float = 80.0
    slip: float = 0.04
    slip_cost: float = 0.5
    tempi: int = 60
    bpm_drift: float = 1.4
    support_threshold: float = 0.05
    peak_scatter: float = 0.005
    beat_variation: float = 0.02
    silence_threshold: float = 0.02
    beat_threshold: float = 0.15
    sam_threshold: float = 0.15
    peak_distance: float = 0.08
    mean_window: float = 2.0
    grid: GridSettings = field(default_factory=GridSettings)
    filter: FilterSettings = field(default_factory=FilterSettings)

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", _from_mapping(GridSettings, self.grid, kind="grid"))
        object.__setattr__(self, "filter", _from_mapping(FilterSettings, self.filter, kind="filter"))
        for name, value in vars(self).items():
            if name in ("grid", "filter"):
                continue
            if not isinstance(value, Real):
                raise UsageError(f"decoder setting {name} must be a number, not {value!r}")
            if not math.isfinite(value):
                raise UsageError(f"decoder setting {name} must be finite, not {value}")
            if value < 0 and not name.endswith("_bias"):
                raise UsageError(f"decoder setting {name} must not be negative, not {value}")
        if not isinstance(self.tempi, int):
            raise UsageError(f"decoder setting tempi must be a whole number, not {self.tempi}")
        for name, low, high in [
            ("probability_floor", 1e-6, 0.4),
            ("position_floor", 1e-12, 1.0),
            ("beat_variation", 1e-3, 1.0),
            ("slip", 0.0, 0.25),
            ("tempi", 2, 1000),
            ("bpm_drift", 1.0, 4.0),
        ]:
            if not low <= (value := getattr(self, name)) <= high:
                raise UsageError(f"decoder setting {name} must lie from {low:g} to {high:g}, not {value}")


def as_settings(values: DecoderSettings | Mapping[str, Any] | None) -> DecoderSettings:
    """Return `DecoderSettings` from an instance, a mapping of its fields, or None for the defaults."""
    return _from_mapping(DecoderSettings, {} if values is None else values, kind="decoder")


def _from_mapping(cls: type[_Settings], values: object, *, kind: str) -> _Settings:
    if isinstance(values, cls):
        return values
    if not isinstance(values, Mapping):
        raise UsageError(
            f"{kind} settings must be a {cls.__name__} or a mapping, not {type(values).__name__}"
        )
    known = [each.name for each in fields(cls)]
    for key in values:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise UsageError(f"unknown {kind} setting {key!r}: {hint}")
    return cls(**values)
