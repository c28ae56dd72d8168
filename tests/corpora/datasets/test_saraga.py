import numpy as np
import pytest

from avartan import InputError
from avartan.corpora import read_corpus
from avartan.corpora.datasets.saraga_files import SAMAS, Track
from avartan.corpora.sam_annotations import fill_cycles
from avartan.io.annotations import within
from avartan.tala import find_tala


@pytest.mark.parametrize(
    ("names", "tempo", "cycle", "tala"),
    [
        (["Ādi"], "343, 86, 5.6, 32, 4", 5.6, "adi"),
        (["Ādi"], "229, 76, 6.3, 24, 3", 6.3, "adi"),
        (["Ādi"], "343, 86, 11.2, 64, 4", 11.2, "adi-2kalai"),
        (["Ādi"], "173, 43, 11.1, 32, 4", 11.1, "adi-2kalai"),
        (["Ādi"], "0, NaN, 6.1, 0, 0", 6.1, "adi"),
        (["Rūpaka"], None, 2.1, "rupaka"),
        ([], "307, 153, 2.7, 14, 2", 2.7, "mishra-chapu"),
    ],
)
def test_aksharas_become_beats(saraga, names, tempo, cycle, tala):
    (clip,) = read_corpus(saraga("Kriti", cycle * np.arange(1, 5), tempo=tempo, talas=names))
    beats, annotation = find_tala(tala).beats, clip.annotation()
    assert (clip.tala, clip.audio.name, annotation.interpolated) == (tala, "Kriti.mp3.mp3", True)
    assert annotation.times == pytest.approx(cycle + cycle / beats * np.arange(3 * beats + 1))
    assert annotation.positions.tolist() == [k % beats + 1 for k in range(3 * beats + 1)]


def test_no_beats_are_invented_across_a_pause_or_a_missed_sam():
    annotation = fill_cycles(
        [0, 2, 4, 4.01, 6, 10, 12, 14, 40, 42, 44], beats=4, no_pulse=[(13, 39), (50, 60)]
    )
    assert annotation.gaps == ((6, 10), (14, 40)) and annotation.no_pulse == ((14, 39), (50, 60))
    assert annotation.sams.tolist() == [0, 2, 4, 6, 10, 12, 14, 40, 42, 44]
    assert len(annotation.times) == 10 + 7 * 3 and not within(annotation.times, annotation.gaps).any()


def test_cycles_that_halve_are_filled_only_where_the_tempo_may_quicken():
    sams = np.cumsum([10] * 9 + [5] * 4)
    assert not fill_cycles(sams, beats=16).gaps
    assert len(fill_cycles(sams, beats=16, quickens=False).gaps) == 4


def test_alapanas_have_no_pulse_and_a_tanam_is_unknown(saraga):
    sections = "0\t1\t20\tVocal ālāp\n20\t1\t10\tTānam\n30\t1\t30\tPallavi\n"
    saraga("Pallavi", [31, 36, 41], sections=sections, talas=["adi"])
    pallavi, verse = read_corpus(saraga("Verse", [-1], tempo="-1, -1, -1, -1, -1"))
    assert pallavi.annotation().no_pulse == ((0, 20),)
    assert verse.tala is None and not len(verse.annotation().times)
    assert within([1, 500], verse.annotation().no_pulse).all()


def test_each_tala_of_a_khyal_is_a_clip(khyal):
    slow, fast = read_corpus(khyal)
    assert (slow.tala, slow.lay, slow.group) == ("tilwada", "vilambit", "long")
    assert (fast.tala, fast.lay, fast.group) == ("ektal", "drut", "short")
    assert slow.piece == fast.piece and slow.name != fast.name
    assert slow.annotation().sams.tolist() == [10, 30, 50, 70] and slow.annotation().no_pulse[0] == (0, 10)
    own = fast.excerpt_annotation()
    assert (
        own.sams[0] == 10 and own.no_pulse == ((0, 10),) and fast.excerpt(sample_rate=10) == slice(700, None)
    )
    assert read_corpus(khyal / "A concert" / "Raag") == read_corpus(khyal.parent) == [slow, fast]


def test_odd_recordings_are_named(saraga, caplog):
    saraga("Empty", [], talas=["adi"])
    saraga("Disputed", [1, 3, 5], tempo="340, 170, 2.4, 14, 2", talas=["adi"])
    saraga("Garbled", [1, "x2", 3], talas=["adi"])
    folder = saraga("Sound", [1, 6, 11], talas=["adi"])
    assert [clip.name for clip in read_corpus(folder)] == ["A concert/Sound"]
    for name, cause in [("Empty", "is empty"), ("Disputed", "7 beats"), ("Garbled", "line 2")]:
        assert any(name in line and cause in line for line in caplog.messages)


@pytest.mark.parametrize("tradition", ["carnatic", "hindustani"])
def test_the_real_annotations(shared_data, tradition):
    clips = read_corpus(shared_data / "layouts" / f"saraga1.5_{tradition}", need_audio=False)
    assert len({clip.name for clip in clips}) == len(clips) > 130
    for clip in clips:
        annotation = clip.annotation()
        assert not within(annotation.times, annotation.gaps + annotation.no_pulse).any()
        assert len(clip.excerpt_annotation().times) == len(annotation.times)
        if clip.tala:
            tala = find_tala(clip.tala)
            assert tala.tradition == tradition and annotation.positions.max() == tala.beats
            assert (
                0.7 * tala.bpm_range[0] < 60 / np.median(np.diff(annotation.times)) < 1.3 * tala.bpm_range[1]
            )


@pytest.mark.parametrize("first", ["NaN", "#N/A", "about 0.5"])
def test_a_faulty_first_sama_is_no_header(tmp_path, first):
    (track := Track(tmp_path, "a")).file(SAMAS).write_text(f"{first}\n6.5\n")
    with pytest.raises(InputError, match="line 1"):
        track.samas()
