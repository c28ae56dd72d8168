"""Writes rendered concerts as a corpus in the `index.csv` layout."""

import csv
import io
from pathlib import Path

from tqdm import tqdm

from avartan.errors import InputError
from avartan.exports.results import write_json
from avartan.io.annotations import write_beats
from avartan.io.atomic import write_text
from avartan.io.audio import write_audio
from avartan.io.tables import spreadsheet_text
from avartan.synthesis.concert import Concert, Renderer
from avartan.synthesis.recital import Recital, RecitalRenderer

_COLUMNS = ("audio", "beats", "tala", "bpm", "split", "piece")


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists and is not an empty folder; name a new one with -o")


def write_corpus(
    renderer: Renderer, folder: Path, *, count: int, seed: int, split: str | None, stems: bool
) -> None:
    """Render `count` concerts into a new or empty `folder`, with their stems under `stems/` if asked."""
    require_empty(folder)
    index = io.StringIO()
    rows = csv.writer(index, lineterminator="\n")
    rows.writerow(_COLUMNS)
    try:
        for number in tqdm(range(count), desc="rendering", disable=None):
            name, own_seed = f"concert_{seed}_{number:04d}", f"synth/{split}/{seed}/{number}"
            if isinstance(renderer, RecitalRenderer):
                tala_and_bpm = _write_recital(renderer.perform(own_seed), folder, name)
            else:
                tala_and_bpm = _write_concert(renderer.render(own_seed), folder, name, stems=stems)
            rows.writerow([f"{name}.flac", f"{name}.beats", *tala_and_bpm, split, name])
    finally:  # what was rendered before an interruption is still a corpus
        write_text(folder / "index.csv", index.getvalue())


def _write_concert(concert: Concert, folder: Path, name: str, *, stems: bool) -> tuple[str, str]:
    write_audio(folder / f"{name}.flac", concert.mix, concert.sample_rate)
    write_beats(folder / f"{name}.beats", concert.annotation.times, concert.annotation.positions)
    for stem, sound in concert.stems.items() if stems else ():
        write_audio(folder / "stems" / f"{name}.{stem}.flac", sound, concert.sample_rate)
    return spreadsheet_text(concert.tala.name), f"{concert.bpm:.1f}" if concert.bpm else ""


def _write_recital(recital: Recital, folder: Path, name: str) -> tuple[str, str]:
    """It has no one tala or tempo: its sections go into a result file of their own."""
    write_audio(folder / f"{name}.flac", recital.mix, recital.sample_rate)
    write_beats(folder / f"{name}.beats", recital.truth.times, recital.truth.positions)
    write_json(folder / f"{name}.truth.json", recital.truth)
    return "", ""
