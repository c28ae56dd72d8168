"""Lay ratios of the real Dhrupad clips; sections and tempo of synthetic concerts that training never met.

python benchmarks/dhrupad.py ../shared/data
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from omegaconf import OmegaConf

from avartan.corpora.datasets.dhrupad import read_dhrupad
from avartan.decoding.dhrupad.evidence import Evidence
from avartan.evaluation.tables.dhrupad import LayScores
from avartan.features.mel import step_times
from avartan.io.tables import Table
from avartan.lay_choices import METHODS, PARTS, TEMPO_METHODS
from avartan.pipelines.dhrupad_features import separated_spectrograms
from avartan.pipelines.segment import Segmenter
from avartan.resources import shipped_folder
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.synthesis.dhrupad.score import annotated_score
from avartan.synthesis.random_draws import RandomDraws
from avartan.training.dhrupad.sources import SpectrogramCache


def real_clips(folder: Path, model: list[Path] | None) -> Table:
    """The ratio of the longest section of each `<source>_<ratio>.flac`."""
    rows = []
    for path in sorted(folder.glob("*_[0-9]*.flac")):
        source = path.stem.split("_")[0]
        segmenter = Segmenter(source=source, model=model)
        default, paper = (
            max(segmenter.segment(path, method=method).sections, key=lambda s: s.end - s.start)
            for method in ("default", "seg2+")
        )
        ratios = [getattr(section, PARTS[source]) for section in (default, paper)]
        rows.append([path.stem, *ratios, default.confidence, default.bpm])
    return Table("real", "Real clips", ["clip", "default", "seg2+", "confidence", "bpm"], rows, decimals=2)


def held_out_concerts(args: argparse.Namespace, segmenter: Segmenter):
    """Whole concerts on the timelines and sounds that the shipped recipe keeps from training."""
    recipe = OmegaConf.load(shipped_folder("conf") / "experiment" / "dhrupad-shipped.yaml")
    names = recipe.data.sources.rendered.held_out[args.split]
    renderer = DhrupadRenderer(sounds=[] if args.modelled else [args.data / "sounds"], part="held-out")
    cache = SpectrogramCache(Path(".cache/lay"), segmenter.separator)
    for real in read_dhrupad(args.data / "layouts" / "dhrupad-bandish"):
        for take in range(args.takes if real.name in names else 0):
            seed = f"{real.name}_take{take}"
            score = annotated_score(real, RandomDraws(f"{seed}/score"))

            def spectrograms(score=score, seed=seed):
                return separated_spectrograms(
                    renderer.play(score, RandomDraws(seed)).mix, segmenter.separator
                )

            yield cache.recording(score.performance(seed), (renderer.recipe, seed), spectrograms)


def without_triplets(evidence: Evidence) -> Evidence:
    kept = np.array([ratio for ratio in evidence.classes if ratio not in (3, 6, 12)])
    return Evidence(tuple(kept.tolist()), evidence.of(kept, missing=-np.inf))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--split", choices=("val", "test"), default="test")
    parser.add_argument("--takes", type=int, default=3, help="renderings of each concert")
    parser.add_argument("--modelled", action="store_true", help="render with no recorded sound")
    parser.add_argument("--model", type=Path, action="append")
    args = parser.parse_args()

    segmenter = Segmenter(model=args.model, device="cpu")
    scores = LayScores()
    trials = {
        name: LayScores() for name in ("given the true tempo", "given its own estimate", "no 3, 6 or 12")
    }
    for recording in held_out_concerts(args, segmenter):
        truth, spectrograms = recording.performance, recording.spectrograms(torch.device("cpu"))
        tempi = {
            method: segmenter.metric_tempo(spectrograms["mix"], method=method) for method in TEMPO_METHODS
        }
        for method, bpm in tempi.items():
            scores.add_tempo(truth, bpm, method=method)
        evidence = segmenter.predict_ratios(spectrograms)
        scores.add_sections(truth, evidence, methods=METHODS, duration=recording.duration)
        variants = (
            segmenter.predict_ratios(
                spectrograms, bpm=np.nan_to_num(truth.metric_tempo(step_times(len(bpm))))
            ),
            segmenter.predict_ratios(spectrograms, bpm=tempi["default"]),
            {part: without_triplets(each) for part, each in evidence.items()},
        )
        for trial, variant in zip(trials.values(), variants, strict=True):
            trial.add_sections(truth, variant, methods=["default", "seg2+"], duration=recording.duration)
    for method in ("default", "seg2+"):
        scores.sections |= {f"{method}, {name}": trial.sections[method] for name, trial in trials.items()}
    for table in [real_clips(args.data / "dhrupad", args.model), *scores.tables()[1:]]:
        print(table.markdown())


if __name__ == "__main__":
    main()
