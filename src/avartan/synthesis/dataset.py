"""Write synthetic concerts as a corpus in the `index.csv` layout."""

from pathlib import Path

from tqdm import tqdm

from avartan.corpora.datasets.index_csv import COLUMNS
from avartan.corpora.listing import INDEX_FILE
from avartan.errors import InputError
from avartan.exports.results import write_json
from avartan.io.annotations import write_beats
from avartan.io.audio import write_audio
from avartan.io.tables import spreadsheet_text, write_csv
from avartan.synthesis.concert import Concert, Renderer
from avartan.synthesis.recital import Recital, RecitalRenderer


def require_empty(folder: Path) -> None:
    """Raise InputError unless `folder` is absent or empty."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists and is not an empty folder; name a new one with -o")


def write_corpus(
    renderer: Renderer, folder: Path, *, count: int, seed: int, split: str | None, stems: bool
) -> None:
    """Render `count` concerts into a new or empty `folder`, with their stems under `stems/` if asked."""
    require_empty(folder)
    rows = []
    try:
        for number in tqdm(range(count), desc="rendering", disable=None):
            name, concert_seed = f"concert_{seed}_{number:04d}", f"synth/{split}/{seed}/{number}"
            if isinstance(renderer, RecitalRenderer):
                tala_and_bpm = _write_recital(renderer.perform(concert_seed), folder, name)
            else:
                tala_and_bpm = _write_concert(renderer.render(concert_seed), folder, name, stems=stems)
            rows.append([f"{name}.flac", f"{name}.beats", *tala_and_bpm, split, name])
    finally:  # what was rendered before an interruption is still a corpus
        write_csv(folder / INDEX_FILE, [COLUMNS, *rows])


def _write_concert(concert: Concert, folder: Path, name: str, *, stems: bool) -> tuple[str, str]:
    write_audio(folder / f"{name}.flac", concert.mix, concert.sample_rate)
    write_beats(folder / f"{name}.beats", concert.annotation.times, concert.annotation.positions)
    for stem, sound in concert.stems.items() if stems else ():
        write_audio(folder / "stems" / f"{name}.{stem}.flac", sound, concert.sample_rate)
    return spreadsheet_text(concert.tala.name), f"{concert.bpm:.1f}" if concert.bpm else ""


def _write_recital(recital: Recital, folder: Path, name: str) -> tuple[str, str]:
    """A recital has no single tala or tempo, so its sections are written to a result file."""
    write_audio(folder / f"{name}.flac", recital.mix, recital.sample_rate)
    write_beats(folder / f"{name}.beats", recital.truth.times, recital.truth.positions)
    write_json(folder / f"{name}.truth.json", recital.truth)
    return "", ""
