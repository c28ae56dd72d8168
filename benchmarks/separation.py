"""The built-in separator beside harmonic-percussive separation (HPSS) and the ideal mask.

python benchmarks/separation.py DATA --plot spectrograms.png

Rendered clips have sounds and seeds that training never met, as do the real solos that are mixed. The real
excerpt has no true stems, so its table is the agreement with Spleeter's.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import librosa
import numpy as np
from material import print_table
from omegaconf import OmegaConf
from scipy import signal
from tqdm import tqdm

from avartan.corpora.datasets.tags_csv import read_tags, tagged_split
from avartan.evaluation.metrics.separation import attacks, both_sound, improvements, si_sdr
from avartan.io.audio import load_audio
from avartan.resources import shipped_folder
from avartan.separation.base import Stems
from avartan.separation.builtin import BuiltinSeparator
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.training.separator.singing import SingingRenderer

RATE, SECONDS = 16000, 20
STFT = {"n_fft": 1024, "hop_length": 256}
Methods = dict[str, Callable[[np.ndarray], Stems]]


def masked(mix: np.ndarray, mask: np.ndarray) -> Stems:
    vocals = librosa.istft(librosa.stft(mix, **STFT) * mask, length=len(mix), **STFT)
    return Stems(vocals, mix - vocals)


def hpss(mix: np.ndarray) -> Stems:
    """The harmonic part stands for the voice."""
    return masked(mix, librosa.decompose.hpss(np.abs(librosa.stft(mix, **STFT)), mask=True)[0])


def ideal(mix: np.ndarray, stems: Stems) -> Stems:
    """Each bin is shared out by the power of the true stems."""
    voice, rest = (np.abs(librosa.stft(stem, **STFT)) ** 2 for stem in stems)
    return masked(mix, voice / (voice + rest + 1e-20))


def clips(data: Path, count: int) -> Iterator[tuple[str, np.ndarray, Stems]]:
    sounds = {"sample_rate": RATE, "sounds": [data / "sounds"], "part": "held-out"}
    dhrupad = DhrupadRenderer(**sounds)
    singing = SingingRenderer(talas={"chautal": 1, "dhamar": 1}, seconds=SECONDS, **sounds)
    for index in tqdm(range(count), unit="clip", disable=None):
        bandish = dhrupad.render(f"separation-benchmark/{index}", seconds=SECONDS)
        stems = Stems(bandish.vocals, bandish.accompaniment)
        yield "Dhrupad, sum of the stems", sum(stems), stems
        yield "Dhrupad, with hiss, limiter, tape or codec", bandish.mix, stems
        if index % 2:
            stems = singing.render(f"separation-benchmark/{index}")
            yield "Recorded singers over rendered drums", sum(stems), stems
    alaps = tagged_split(read_tags(data / "alap"), "test")
    recipe = OmegaConf.load(shipped_folder("conf") / "data" / "stems-real.yaml")
    solos = tagged_split(read_tags(data / "drums"), "val", held_out=recipe.sources.drums.held_out)
    for pair in product(alaps, solos):
        melody, drums = (load_audio(clip.audio, sample_rate=RATE)[: SECONDS * RATE] for clip in pair)
        stems = Stems(melody, drums * melody.std() / drums.std() / 2)
        yield "Real alaps over real drums", sum(stems), stems


def on_mixtures(data: Path, methods: Methods, count: int) -> None:
    scores, left_out = defaultdict(lambda: defaultdict(list)), defaultdict(int)
    for material, mix, stems in clips(data, count):
        if not both_sound(stems):
            left_out[material] += 1
            continue
        found = {"none": Stems(mix, mix)} | {name: method(mix) for name, method in methods.items()}
        for name, estimate in (found | {"ideal mask": ideal(mix, stems)}).items():
            gains = improvements(estimate, stems, mix)
            sharpness = attacks(estimate.accompaniment, stems.accompaniment, RATE)
            scores[material][name].append([*gains, np.mean(gains), *sharpness])
    for material, rows in scores.items():
        print(f"{material}: {len(rows['none'])} clips; {left_out[material]} with a silent stem left out\n")
        heads = ["SI-SDR gain, dB", "Vocals", "Accompaniment", "Mean", "Attack level", "Attack rise"]
        table = [[name, *(f"{mean:z.1f}" for mean in np.nanmean(row, 0))] for name, row in rows.items()]
        print_table(heads, table)


def real_excerpt(data: Path) -> tuple[np.ndarray, Stems]:
    """The mix and Spleeter's stems, which were trimmed each in its own way, cut to what they share."""
    names = ("mix", "spleeter_vocals", "spleeter_accompaniment")
    sounds = [load_audio(data / f"dhrupad/choutal_excerpt_{name}.flac", sample_rate=RATE) for name in names]
    lags = [int(np.abs(signal.correlate(sounds[0], sound)).argmax()) - len(sound) + 1 for sound in sounds]
    placed = list(zip(sounds, lags, strict=True))
    start, end = max(lags), min(lag + len(sound) for sound, lag in placed)
    mix, *stems = (sound[start - lag : end - lag] for sound, lag in placed)
    gains = np.linalg.lstsq(np.transpose(stems), mix, rcond=None)[0]
    return mix, Stems(stems[0] * gains[0], stems[1] * gains[1])


def on_real(data: Path, methods: Methods, picture: Path | None) -> None:
    mix, spleeter = real_excerpt(data)
    found = {name: method(mix) for name, method in methods.items()}
    fit = si_sdr(sum(spleeter), mix)
    print(f"Real excerpt: {len(mix) / RATE:.0f} s; Spleeter's aligned stems sum to it at {fit:.0f} dB\n")
    table = []
    for name, stems in ({"none": Stems(mix, mix)} | found).items():
        pairs = list(zip(stems, spleeter, strict=True))
        onsets = [[librosa.onset.onset_strength(y=y, sr=RATE, **STFT) for y in pair] for pair in pairs]
        agreement = [f"{si_sdr(*pair):z.1f}" for pair in pairs]
        table.append([name, *agreement, *(f"{np.corrcoef(pair)[0, 1]:.2f}" for pair in onsets)])
    heads = ["Vocals, dB", "Accompaniment, dB", "Vocal onsets, r", "Accompaniment onsets, r"]
    print_table(["Against Spleeter", *heads], table)
    if picture:
        plot(mix, {"Spleeter": spleeter, **found}, picture)


def plot(mix: np.ndarray, found: dict[str, Stems], path: Path) -> None:
    from matplotlib.figure import Figure

    def level(sound: np.ndarray) -> np.ndarray:
        return 20 * np.log10(np.abs(librosa.stft(sound[: 16 * RATE], n_fft=768, hop_length=128)) + 1e-9)

    figure = Figure(figsize=(20, 3.2 * (len(found) + 1)), layout="constrained")
    top = level(mix).max()
    rows = figure.subplots(len(found) + 1, 2, sharex=True, sharey=True)
    for row, (name, stems) in zip(rows, ({"mix": Stems(mix, mix)} | found).items(), strict=True):
        for axes, part, stem in zip(row, Stems._fields, stems, strict=True):
            scale = {"extent": (0, 16, 0, RATE / 2), "vmin": top - 65, "vmax": top, "cmap": "magma"}
            axes.imshow(level(stem), origin="lower", aspect="auto", **scale)
            axes.set(title=name if name == "mix" else f"{name}: {part}", ylim=(0, 4000))
    figure.supxlabel("seconds")
    figure.supylabel("Hz")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--count", type=int, default=24, help="rendered Dhrupad clips")
    parser.add_argument("--weights", type=Path, help="instead of the shipped ones")
    parser.add_argument("--plot", type=Path, help="a picture of the real excerpt's stems; needs matplotlib")
    args = parser.parse_args()
    separator = BuiltinSeparator(weights=args.weights)
    methods = {"builtin": lambda mix: separator.separate(mix, RATE), "HPSS": hpss}
    on_mixtures(args.data, methods, args.count)
    on_real(args.data, methods, args.plot)


if __name__ == "__main__":
    main()
