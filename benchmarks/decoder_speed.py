"""Time and memory of Avartan's decoder and madmom's, on the same two minutes of activations at 100 fps.

python benchmarks/decoder_speed.py

Each decoder runs in a process of its own, so that its peak memory is its own. madmom needs about 8 GB.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from peers import import_madmom

FPS = 100
SECONDS = 120
BPM = 87.0


@dataclass(frozen=True)
class Case:
    beats: int
    bpm_range: tuple[int, int]
    madmom_runs: int


@dataclass(frozen=True)
class Measure:
    seconds: float
    megabytes: float
    tempi: int
    beats_found: int


CASES = [Case(8, (55, 215), madmom_runs=3), Case(16, (10, 370), madmom_runs=1)]
AVARTAN_RUNS = 9

Decoder = Callable[[np.ndarray], int]


def make_activations(beats: int) -> np.ndarray:
    """(frames, 2) peaks of uneven height over noise; the beat column includes the sams."""
    rng = np.random.default_rng(0)
    clock = np.arange(SECONDS * FPS) / FPS
    activations = rng.uniform(0.001, 0.02, (len(clock), 2))
    for index, moment in enumerate(np.arange(0.4, SECONDS, 60 / BPM)):
        peak = rng.uniform(0.5, 0.9) * np.exp(-0.5 * ((clock - moment) / 0.02) ** 2)
        activations[:, : 1 if index % beats else 2] += peak[:, None]
    return activations.astype(np.float32)


def avartan_decoder(case: Case) -> tuple[Decoder, int]:
    from avartan import decode
    from avartan.decoding.dbn.state_space import period_grid
    from avartan.decoding.settings import DecoderSettings

    slowest, fastest = case.bpm_range
    tempi = len(period_grid(60 * FPS / fastest, 60 * FPS / slowest, tempi=DecoderSettings().tempi))
    return lambda a: len(decode(a, fps=FPS, tala=str(case.beats), bpm_range=case.bpm_range).times), tempi


def madmom_decoder(case: Case) -> tuple[Decoder, int]:
    """madmom builds its state space here, outside the timing; Avartan's is built inside it."""
    slowest, fastest = case.bpm_range
    processor = import_madmom().DBNDownBeatTrackingProcessor(
        beats_per_bar=[case.beats], min_bpm=slowest, max_bpm=fastest, fps=FPS
    )
    tempi = len(np.unique(processor.hmms[0].transition_model.state_space.state_intervals))

    def run(activations: np.ndarray) -> int:
        beat, sam = activations.T
        return len(processor(np.column_stack([np.maximum(beat - sam, 1e-3), sam])))  # its beats exclude sams

    return run, tempi


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def measure(build: Callable[[Case], tuple[Decoder, int]], case: Case, runs: int) -> Measure:
    """The median time of `runs` decodes, and what the first adds to the peak memory of the process."""
    activations = make_activations(case.beats)
    decoder, tempi = build(case)
    before = peak_megabytes()
    seconds, added = [], []
    for _ in range(runs):
        start = time.perf_counter()
        found = decoder(activations)
        seconds.append(time.perf_counter() - start)
        added.append(peak_megabytes() - before)
    return Measure(statistics.median(seconds), added[0], tempi, found)


def measure_apart(build: Callable[[Case], tuple[Decoder, int]], case: Case, runs: int) -> Measure:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, build, case, runs).result()


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    print("| Cycle, tempo range | Decoder | Tempi | Beats found | Seconds | Added MB | Speed |")
    print("|---|---|---|---|---|---|---|")
    for case in CASES:
        ours = measure_apart(avartan_decoder, case, AVARTAN_RUNS)
        theirs = measure_apart(madmom_decoder, case, case.madmom_runs)
        for name, result in [("madmom", theirs), ("Avartan", ours)]:
            print(
                f"| {case.beats} beats, {case.bpm_range[0]}–{case.bpm_range[1]} | {name} | {result.tempi} "
                f"| {result.beats_found} | {result.seconds:.3f} | {result.megabytes:.0f} "
                f"| {theirs.seconds / result.seconds:.1f}× |",
                flush=True,
            )


if __name__ == "__main__":
    main()
