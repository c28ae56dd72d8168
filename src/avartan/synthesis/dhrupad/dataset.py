"""Write synthetic Dhrupad as a corpus in the layout of the Dhrupad bandish set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from avartan.corpora.datasets.dhrupad import (
    CYCLES_FOLDER,
    CYCLES_SUFFIX,
    SECTIONS_FILE,
    Performance,
    fold_files,
    read_dhrupad,
)
from avartan.io.atomic import write_text
from avartan.io.audio import write_audio
from avartan.io.tables import spreadsheet_text, write_csv
from avartan.io.text import read_text
from avartan.synthesis.dataset import require_empty
from avartan.synthesis.dhrupad.concert import DhrupadRenderer

_HEADER = ["# Section ID", "Start time", "End time", "Vocal s.t.m.", "Pakhawaj s.t.m.", "Net s.t.m."]


def write_dhrupad(
    renderer: DhrupadRenderer,
    folder: Path,
    *,
    onto: Sequence[Performance | None],
    seconds: float | None,
    seed: int | str,
    stems: bool,
) -> None:
    """Render a concert for each of `onto`, with its annotations and name. None gives a random one."""
    require_empty(folder)
    rows: list[list[object]] = []
    try:
        for number, real in enumerate(tqdm(onto, desc="rendering", disable=None)):
            bandish = renderer.render(f"{seed}/{real.name if real else number}", seconds=seconds, onto=real)
            name = real.name if real else f"bandish_{number:04d}_{bandish.score.timeline.tala.name}"
            labels = bandish.score.performance(name)
            labels = replace(labels, sections=bandish.score.sections) if real else labels
            write_audio(folder / "audio" / f"{name}.flac", bandish.mix, bandish.sample_rate)
            for stem in ("vocals", "accompaniment") if stems else ():
                write_audio(
                    folder / "stems" / f"{name}.{stem}.flac", getattr(bandish, stem), bandish.sample_rate
                )
            sams = "".join(f"{time:.6f}\t{time:.6f}\n" for time in labels.sams.round(6) + 0.0 if time >= 0)
            write_text(folder / CYCLES_FOLDER / f"{name}{CYCLES_SUFFIX}", sams)
            rows.extend(
                [spreadsheet_text(label), s.start, s.end, *s.ratios] for label, s in labels.sections.items()
            )
    finally:  # what was rendered before an interruption is still a corpus
        write_csv(folder / SECTIONS_FILE, [_HEADER, *rows])


def copy_folds(annotations: Path, folder: Path) -> None:
    """Copy the published fold files, keeping only the sections that were rendered into `folder`."""
    rendered = {label for performance in read_dhrupad(folder) for label in performance.sections}
    for path in fold_files(annotations):
        kept = [line for line in read_text(path).splitlines() if line.strip() in rendered]
        write_text(folder.joinpath(*path.parts[-3:]), "".join(f"{line}\n" for line in kept))
