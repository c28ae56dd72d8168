"""Settings of the particle filter."""

from dataclasses import dataclass, fields

from avartan.errors import check_setting

#: The thesis's frame, in seconds. Tempo noise is given for this much time at any frame rate.
THESIS_FRAME = 0.02
MOST_PARTICLES = 1_000_000
MOST_CLUSTERS = 1000

_LIMITS = {
    "particles_per_pattern": (1, MOST_PARTICLES),
    "least_particles": (1, MOST_PARTICLES),
    "tempo_noise": (0, 0.5),
    "resampling_interval": (0.001, 10),
    "peak_resampling_interval": (0.001, 10),
    "compression": (0.01, 1),
    "first_clusters": (1, MOST_CLUSTERS),
    "most_clusters": (1, MOST_CLUSTERS),
    "peaks_per_resampling": (1, 1000),
    "peak_resamplings_per_clustering": (1, 1000),
    "longest_hop": (0.02, 10),
    "peak_distance": (0, 10),
}


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """Settings of the auxiliary mixture particle filter (AMPF), by default its authors'. Times are in s.

    `most_clusters=1` makes it the auxiliary filter (APF), `compression=1` the mixture filter (MPF), and both
    together plain sequential importance sampling with resampling (SISR).

    Attributes:
        particles_per_pattern: particles for each pattern of the model.
        least_particles: the minimum number of particles in all.
        tempo_noise: standard deviation of the change of tempo in 20 ms, as a share of the tempo (Eq. 5.6).
        slow_bpm: below this tempo the noise shrinks, so that the change in one beat stops growing.
        resampling_interval: time between two resamplings; 30 frames at 50 a second.
        compression: particles are drawn in proportion to this power of their weights.
        position_weight: radius of the circle on which clustering lays a cycle of 8 beats (Eq. 5.16).
        tempo_weight: distance between tempi 3% apart.
        pattern_weight: distance between neighbouring patterns, and between neighbouring talas.
        merge_distance: clusters whose centres are nearer than this are merged.
        split_spread: a cluster is split if its mean squared distance from its centre exceeds this.
        first_clusters: clusters at the start, but no more than `most_clusters`.
        most_clusters: beyond this many, the lightest clusters are dissolved.
        peak_distance: an onset peak is the highest point within this distance.
        peak_threshold: it exceeds the moving mean by this many standard deviations of the onset strength.
        peak_resampling_interval: most time between two resamplings, when hopping from peak to peak.
        peaks_per_resampling: most hops between them.
        peak_resamplings_per_clustering: resamplings between two clusterings, when hopping from peak to peak.
        longest_hop: a longer gap between two peaks is crossed in several hops.
    """

    particles_per_pattern: int = 1500
    least_particles: int = 6000
    tempo_noise: float = 0.02
    slow_bpm: float = 60.0
    resampling_interval: float = 0.6
    compression: float = 0.25
    position_weight: float = 30.0
    tempo_weight: float = 1.0
    pattern_weight: float = 100.0
    merge_distance: float = 20.0
    split_spread: float = 30.0
    first_clusters: int = 32
    most_clusters: int = 100
    peak_distance: float = 0.04
    peak_threshold: float = 0.25
    peak_resampling_interval: float = 1.4
    peaks_per_resampling: int = 8
    peak_resamplings_per_clustering: int = 6
    longest_hop: float = 0.5

    def __post_init__(self) -> None:
        for field in fields(self):
            low, high = _LIMITS.get(field.name, (0, 10_000))
            check_setting(
                f"filter setting {field.name}", getattr(self, field.name), low, high, whole=field.type is int
            )

    def particles(self, patterns: int) -> int:
        """Return the number of particles for one recording, in a model of so many patterns."""
        return max(self.least_particles, self.particles_per_pattern * patterns)
