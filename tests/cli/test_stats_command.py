import csv
import shutil
import subprocess
import sys

import numpy as np
import pytest

from avartan.cli.main import main
from avartan.corpus_stats import report
from avartan.io.annotations import read_beats, write_beats

# Srinivasamurthy's thesis. Table 4.7: pieces, beats, samas, and minutes of audio.
TABLE_4_7 = {
    "adi": (30, 5452, 696, 58.87),
    "rupaka": (30, 5148, 1725, 60.00),
    "mishra-chapu": (30, 8992, 1299, 60.00),
    "khanda-chapu": (28, 9133, 1840, 55.93),
    "all": (118, 28725, 5560, 234.80),
}
# Table 4.8, with the decimals to which each column is printed.
COLUMNS_4_8 = {"cycle": 2, "cycle sd": 3, "pulse": 2, "pulse sd": 3, "shortest": 2, "longest": 2}
TABLE_4_8 = {
    "adi": [5.32, 0.868, 0.17, 0.027, 2.88, 7.07],
    "rupaka": [2.12, 0.225, 0.18, 0.019, 1.40, 3.10],
    "mishra-chapu": [2.81, 0.272, 0.20, 0.019, 2.03, 3.65],
    "khanda-chapu": [1.87, 0.290, 0.19, 0.029, 1.00, 2.84],
}


def read(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def tables(folder, **options):
    tables = report.survey(folder, **options).tables()
    return {s.name: [dict(zip(s.header, row, strict=True)) for row in s.rows] for s in tables}


@pytest.fixture
def no_histograms(monkeypatch):
    """They take most of a run's time."""
    monkeypatch.setattr(report, "distributions", lambda clips: [])


def test_cmr_gives_tables_4_7_and_4_8_of_the_thesis(shared_data):
    found = tables(shared_data / "layouts" / "CMR_subset_1.0")
    counts = {row["tala"]: row for row in found["stats-counts"]}
    assert counts.keys() == TABLE_4_7.keys()
    for tala, (pieces, beats, sams, minutes) in TABLE_4_7.items():
        row = counts[tala]
        assert (row["clips"], row["pieces"], row["beats"], row["sams"]) == (pieces, pieces, beats, sams)
        # The audio runs on for up to two seconds beyond a piece's marks.
        assert 0 < 60 * (minutes - row["minutes"]) / pieces < 2
    assert {
        row["tala"]: [round(row[column], decimals) for column, decimals in COLUMNS_4_8.items()]
        for row in found["stats-lengths"]
    } == TABLE_4_8


@pytest.mark.parametrize(
    ("name", "sams_alone"),
    [
        *((f"layouts/{name}", False) for name in ("CMR_full_dataset_1.0", "HMR_1.0", "ballroom")),
        *((f"layouts/saraga1.5_{name}", True) for name in ("carnatic", "hindustani")),
        *((name, False) for name in ("carnatic", "hindustani", "gtzan", "spcup")),
    ],
)
def test_every_layout_is_measured(shared_data, name, sams_alone):
    found = tables(shared_data / name)
    total, tempo = found["stats-counts"][-1], found["stats-tempo"][-1]
    assert (total["beats"] == total["sams"]) == (total["interpolated"] > 0) == sams_alone
    assert total["odd cycles"] <= total["cycles"] / 20
    assert 8 < tempo["slowest"] <= tempo["fastest"] < 500


def test_the_dhrupad_set_gives_figure_4_of_its_paper(shared_data, tmp_path, no_histograms):
    folder = shared_data / "layouts" / "dhrupad-bandish"
    assert main(["stats", str(folder), "-o", str(tmp_path)]) == 0
    durations = {
        row["seconds"]: int(row["sections"]) for row in read(tmp_path / "stats-section-durations.csv")
    }
    assert sum(durations.values()) == 634 and max(durations, key=durations.get) == "6 to 9"
    ratios = sorted(read(tmp_path / "stats-lay-ratios.csv"), key=lambda row: -int(row["examples"]))
    assert {*[row["ratio"] for row in ratios if row["part"] == "pakhawaj"][:2]} == {"4", "8"}
    assert {*[row["ratio"] for row in ratios if row["part"] == "vocal"][:3]} == {"1", "2", "4"}
    assert (tmp_path / "stats-sections.png").is_file()
    assert [row["concerts"] for row in tables(folder, subset="dhamar")["stats-sections"]] == [8]


def test_lay_ratios_need_no_cycles(tmp_path, capsys):
    (tmp_path / "section_boundaries_labels.csv").write_text("a_Dhamar_0,0,17,2,4,4\n")
    assert main(["stats", str(tmp_path), "-o", str(tmp_path / "out")]) == 0
    assert [row["examples"] for row in read(tmp_path / "out" / "stats-lay-ratios.csv")] == ["2"] * 3


def test_without_audio_it_says_so_and_imports_neither_torch_nor_pyplot(drum_loop, tmp_path):
    drum_loop.unlink()
    script = (
        "import sys; from avartan.cli.main import main; status = main(sys.argv[1:]);"
        "sys.exit(status or bool({'torch', 'matplotlib.pyplot'} & set(sys.modules)))"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "stats",
        drum_loop.parent,
        "-o",
        tmp_path / "out",
        "--format",
        "svg",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "no audio, so no rhythm patterns" in done.stderr and "4 beats" in done.stdout
    assert len(list((tmp_path / "out").glob("*.svg"))) == 5


@pytest.mark.parametrize("marks", ["beats", "sams", "times"])
def test_the_pattern_peaks_on_the_beats_with_the_bass_on_the_sam(drum_loop, tmp_path, no_histograms, marks):
    path = drum_loop.with_suffix(".beats")
    beats = read_beats(path)
    kept = beats.positions == 1 if marks == "sams" else slice(2, None)
    write_beats(path, beats.times[kept], None if marks == "times" else beats.positions[kept])
    assert main(["stats", str(drum_loop.parent), "--tala", "4/4", "-o", str(tmp_path / "out")]) == 0
    rows = read(tmp_path / "out" / "stats-patterns.csv")
    low, high = (np.array([float(row[band]) for row in rows]).reshape(-1, 16) for band in ("low", "high"))
    assert (
        len(high) == (1 if marks == "times" else 4) and (tmp_path / "out" / "stats-pattern-4-4.png").is_file()
    )
    assert (np.roll(high, 8).argmax(1) == 8).all() and (high[:, 3:14] < 0.1).all()
    assert low[0, 0] == 1 and (low[1:] < 0.8).all()


def test_it_goes_on_past_bad_files_and_names_them(drum_loop, tmp_path, no_histograms, capsys):
    folder = drum_loop.parent
    for name in ("no-audio", "broken"):
        shutil.copy(folder / "loop.beats", folder / f"{name}.beats")
    (folder / "broken.wav").write_text("not audio")
    (folder / "garbled.beats").write_text("1.0\t1\n2.x\t2\n")
    shutil.copy(drum_loop, folder / "short.wav")
    write_beats(folder / "short.beats", 100 + np.arange(9), np.arange(9) % 4 + 1)
    assert main(["stats", str(folder), "-o", str(tmp_path / "out")]) == 1
    messages = capsys.readouterr().err
    for part in (
        "garbled.beats, line 2",
        "want of audio: no-audio",
        "broken.wav: ",
        "short.wav: no annotated beat",
    ):
        assert part in messages
    assert len(read(tmp_path / "out" / "stats-clips.csv")) == 4
    assert (tmp_path / "out" / "stats-pattern-4-beats.png").is_file()


@pytest.mark.parametrize("name", ["stats.md", "stats-clips.csv", "stats-tempo.png"])
def test_a_foreign_file_stops_it_before_anything_is_written(drum_loop, tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    assert main(["stats", str(drum_loop.parent), "--no-patterns", "-o", str(tmp_path / "out")]) == 1
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def test_a_subset_is_any_label_that_the_tables_show(tmp_path):
    for name, beat in (("slow", 2.0), ("fast", 0.25)):
        write_beats(tmp_path / "rupak" / f"{name}.beats", beat * np.arange(15), np.arange(15) % 7 + 1)
    for subset, bpm in (("long", 30), ("drut", 240)):
        assert [row["median"] for row in tables(tmp_path, subset=subset)["stats-tempo"]] == [bpm]


@pytest.mark.parametrize("option", [("--format", "gif"), ("--tala", "nothing"), ("--subset", "waltz")])
def test_wrong_usage(drum_loop, option):
    assert main(["stats", str(drum_loop.parent), *option]) == 2


def test_audio_is_not_missed_where_nothing_is_drawn(drum_loop, capsys):
    drum_loop.unlink()
    assert main(["stats", str(drum_loop.parent)]) == 0
    assert "no audio" not in capsys.readouterr().err
