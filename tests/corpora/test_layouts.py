import shutil
from collections import Counter

import openpyxl
import pytest

from avartan import InputError, UsageError
from avartan.corpora import read_corpus


@pytest.mark.parametrize("subfolder", [".", "..", "../..", "annotations", "annotations/beats", "audio"])
def test_cmr_is_found_from_above_and_below(cmr, subfolder):
    clips = read_corpus((cmr / subfolder).resolve())
    assert Counter(clip.tala for clip in clips) == {"adi": 4, "rupaka": 4, "mishra-chapu": 4}
    first, second = (next(clip for clip in clips if uid in clip.name) for uid in ("10001", "10002"))
    assert (first.artist, first.audio) == ("Singer, 1", cmr / "audio" / "01_10001_Song.wav")
    assert first.piece == second.piece and len({clip.piece for clip in clips}) == 11


def test_each_faulty_piece_is_named_and_skipped(cmr, caplog):
    beats = cmr / "annotations" / "beats"
    (cmr / "audio" / "01_10001_Song.wav").unlink()
    (beats / "02_10002_Song.beats").write_text("")
    (beats / "03_10003_Song.beats").write_text("1.0,1\nsoon,2\n")
    (beats / "04_10004_Song.beats").unlink()
    (beats / "01_10005_Song.beats").write_text("1.0,3\n1.5,4\n")
    assert len(read_corpus(cmr)) == 7
    for uid, cause in enumerate(["missing audio", "empty", "line 2", "no annotation", "counts to 4"], 10001):
        assert any(str(uid) in line and cause in line for line in caplog.messages)
    shutil.rmtree(cmr / "audio")
    assert len(read_corpus(cmr, need_audio=False)) == 8
    with pytest.raises(InputError, match="no audio; it belongs in"):
        read_corpus(cmr)


def test_without_a_sheet_the_meters_give_the_talas(cmr):
    with_sheet = read_corpus(cmr)
    (cmr / "CMRdataset.csv").unlink()
    assert [clip.tala for clip in read_corpus(cmr)] == [clip.tala for clip in with_sheet]


def test_the_subsets_of_hmr(tmp_path):
    (beats := tmp_path / "annotations" / "beats").mkdir(parents=True)
    book = openpyxl.Workbook()
    book.active.append(["UID", "Taal", "Corrected Lay Label"])
    for uid, lay, period in [
        (20001, "Vilambit", 0.9),
        (20002, "Dhrut", 0.3),
        (20003, None, 2),
        (20004, None, 0.6),
    ]:
        book.active.append([uid, "teentaal", lay])
        (beats / f"01_{uid}_Raag.beats").write_text(f"0,1\n{period:.1f},2\n".replace("0,1", "0.0,1"))
    book.save(tmp_path / "HMDf.xlsx")

    def lays(subset):
        return [clip.lay for clip in read_corpus(tmp_path, need_audio=False, subset=subset)]

    assert lays("long") == ["vilambit", "vilambit"] and lays("Short") == ["drut", "madhya"]
    assert len(lays("Teen Taal")) == 4 and len(lays(["drut", "long"])) == 3
    with pytest.raises(UsageError, match="no subset 'brief'; it has drut, long"):
        lays("brief")
    (tmp_path / "HMDf.xlsx").write_text("not a workbook")
    with pytest.raises(InputError, match="Excel"):
        lays(None)


@pytest.mark.parametrize("subfolder", [".", "BallroomAnnotations", "BallroomData"])
def test_ballroom_dances_come_from_the_audio_folders(ballroom, subfolder):
    clips = read_corpus(ballroom / subfolder)
    assert [clip.group for clip in clips] == ["waltz", "viennese-waltz", "rumba", "rumba", "cha-cha"]
    assert [clip.tala for clip in clips] == ["3/4"] * 2 + ["4/4"] * 3


def test_a_folder_of_several_corpora_is_refused(cmr, ballroom, tmp_path):
    with pytest.raises(InputError, match="name one of dances/BallroomAnnotations, downloads/CMR_subset"):
        read_corpus(tmp_path)


@pytest.mark.parametrize(("audio", "beats"), [("", ""), ("audio", "annotations")])
def test_a_folder_for_each_usul(tmp_path, caplog, audio, beats):
    for folder, highest in [("Aksak", 9), ("Düyek", 8), ("syrtos", 2), ("7", 7), ("curcuna", 4)]:
        for path in (tmp_path / audio / folder / "1.wav", tmp_path / beats / folder / "1.beats"):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"0.5\t{highest}\n1.0\t1\n")
    clips = read_corpus(tmp_path)
    talas = {"Aksak": "aksak", "Düyek": "duyek", "syrtos": None, "7": None, "curcuna": None}
    assert {clip.group: clip.tala for clip in clips} == talas
    assert all(clip.beats.parent.name == clip.group for clip in clips)
    assert "not taken for curcuna" in caplog.text
    assert not any(clip.tala for clip in read_corpus(tmp_path, folder_talas=False))


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("CMR_subset_1.0", (118, 28_725, 5_560)),  # the thesis's Table 4.7
        ("CMR_full_dataset_1.0", (1, 193, 25)),  # as its sheet says
    ],
)
def test_the_published_counts_of_cmr(shared_data, name, counts):
    annotations = [
        clip.annotation() for clip in read_corpus(shared_data / "layouts" / name, need_audio=False)
    ]
    assert (
        len(annotations),
        sum(len(m.times) for m in annotations),
        sum(len(m.sams) for m in annotations),
    ) == counts


def test_the_other_published_layouts(shared_data):
    def read(name):
        return read_corpus(shared_data / "layouts" / name, need_audio=False)

    assert Counter(clip.tala for clip in read("ballroom")) == {"3/4": 65 + 110, "4/4": 523}
    assert [(clip.tala, clip.group) for clip in read("HMR_1.0")] == [("tintal", "long")]
    dhrupad = read("dhrupad-bandish")
    assert len(dhrupad) == 14 and all(c.annotation().interpolated and c.beats.is_file() for c in dhrupad)
