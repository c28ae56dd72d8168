from avartan import Rhythm, export
from avartan.corpora.reader import read_corpus

SAMS = "".join(f"{time:.6f}\t{time:.6f}\tsam\n" for time in (0.5, 4.0, 7.5))


def test_labels_beside_the_audio_are_annotations_and_notes_and_exports_are_not(tmp_path):
    for name in "abcd":
        (tmp_path / f"{name}.wav").touch()
    (tmp_path / "a.txt").write_text("0.500000\t0.500000\t1\n1.000000\t1.000000\t2\n")
    (tmp_path / "b.csv").write_text("0.500000000,1.1\n1.000000000,1.2\n")
    (tmp_path / "c.txt").write_text("Recorded in 1987\n1. Pallavi\n")
    export(Rhythm([0.5, 1], [1, 2], [], 2), "csv,sv,audacity", folder=tmp_path, name="d")
    clips = read_corpus(tmp_path)
    assert [(c.name, c.annotation().positions.tolist()) for c in clips] == [("a", [1, 2]), ("b", [1, 2])]


def test_sams_alone_are_filled_in_by_the_tala(tmp_path):
    (tmp_path / "rupak").mkdir()
    for stem in ("rupak/a", "unknown"):
        (tmp_path / f"{stem}.wav").touch()
        (tmp_path / f"{stem}.txt").write_text(SAMS)
    rupak, unknown = read_corpus(tmp_path)
    assert rupak.annotation().times.tolist() == [0.5 * beat for beat in range(1, 16)]
    assert rupak.annotation().interpolated and unknown.annotation().times.tolist() == [0.5, 4.0, 7.5]
