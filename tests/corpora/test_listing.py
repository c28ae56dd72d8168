"""Listings and results anywhere in a folder give their splits and talas."""

import pytest

from avartan import InputError, Rhythm, export
from avartan.corpora import read_corpus
from avartan.corpora.datasets.tags_csv import find_tagged, read_tags, tagged_split
from avartan.corpora.splits import GivenSplit
from avartan.results import Section


def recordings(folder, *names, listing=None, text=""):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.wav").touch()
        (folder / f"{name}.beats").write_text("0.5\t1\n1.0\t2\n")
    if listing:
        (folder / listing).write_text(text)


@pytest.fixture
def collection(tmp_path):
    rows = "audio,split,tala\na.wav,train,adi\nb.wav,test,rupak\n"
    recordings(tmp_path / "one", "a", "b", "unlisted", listing="index.csv", text=rows)
    recordings(tmp_path / "deep/two", "a", "b", listing="Index.CSV", text=rows)
    recordings(tmp_path / "tagged", "a", "b", listing="tags.csv", text=rows)
    recordings(tmp_path, "loose")
    return tmp_path


def test_the_test_rows_of_subfolders_are_not_trained_on(collection):
    clips = read_corpus(collection)
    assert GivenSplit().assign(clips) == {
        **{f"{folder}/a": "train" for folder in ("one", "deep/two", "tagged")},
        **{f"{folder}/b": "test" for folder in ("one", "deep/two", "tagged")},
        "loose": "train",
    }
    assert {clip.tala for clip in clips if clip.split == "test"} == {"rupak"}
    assert len({clip.piece for clip in clips}) == len(clips)


def test_nor_are_they_as_audio_with_no_beats(collection):
    trained = tagged_split(find_tagged(collection), "train")
    assert sorted(clip.audio.stem for clip in trained) == ["a", "a", "a", "loose"]


def test_the_audio_folder_of_an_index(tmp_path):
    recordings(tmp_path, "audio/a", listing="index.csv", text="audio,split\naudio/a.wav,test\n")
    assert [clip.split for clip in read_corpus(tmp_path / "audio")] == ["test"]


def test_indexes_that_disagree_are_refused(collection):
    recordings(collection / "three", "c", listing="index.csv", text="audio,split\n../one/b.wav,train\n")
    with pytest.raises(InputError, match="also listed as one/b, in another split"):
        read_corpus(collection)


def test_another_programs_index_is_named_and_passed_over(tmp_path, caplog):
    recordings(tmp_path / "one", "a", listing="index.csv", text="title,year\nAudio of a kriti,1987\n")
    assert [clip.name for clip in read_corpus(tmp_path)] == ["one/a"]
    assert "no 'audio' column" in caplog.text


@pytest.mark.parametrize(("listing", "read"), [("index.csv", read_corpus), ("tags.csv", read_tags)])
def test_a_row_with_an_unknown_tala_is_named_and_skipped(tmp_path, caplog, listing, read):
    rows = "audio,split,tala\na.wav,train,adi\nb.wav,test,xyzzy\n"
    recordings(tmp_path, "a", "b", "c", listing=listing, text=rows + "c.wav,test,adi\n")
    assert [clip.name for clip in read(tmp_path, skip_faulty=True)] == ["a", "c"]
    assert "line 3: b.wav: unknown tala 'xyzzy'" in caplog.text

    (tmp_path / listing).write_text(rows)  # the training rows must not be scored in its place
    with pytest.raises(InputError, match="line 3"):
        read(tmp_path, skip_faulty=True)


def test_splits_as_they_are_typed(tmp_path, caplog):
    (tmp_path / "tags.csv").write_text(
        "audio,split\na.wav,Test.\nb.wav,ｔｅｓｔ\nc.wav,validation\n", "utf-8"
    )
    assert [clip.split for clip in read_tags(tmp_path)] == ["test", "test", "validation"]
    assert "'validation' is a split of its own; should it be 'val'?" in caplog.text


def tracked(folder, *cycles):
    """Two cycles of each (tala, beats), at a beat a second, exported beside their audio."""
    positions, sections = [], []
    for tala, beats in cycles:
        sections.append(Section(len(positions), len(positions) + 2 * beats, tala, 60, 1))
        positions += 2 * list(range(1, beats + 1))
    export(
        Rhythm(range(len(positions)), positions, sections, len(positions)),
        "json,beats",
        folder=folder,
        name="a",
    )
    (folder / "a.wav").touch()


def test_a_result_beside_its_audio_keeps_its_tala(tmp_path, caplog):
    tracked(tmp_path, ("ektal", 12))
    assert [clip.tala for clip in read_corpus(tmp_path, folder_talas=False)] == ["ektal"]
    assert [clip.tala for clip in read_corpus(tmp_path, result_talas=False)] == [None]

    (tmp_path / "a.beats").write_text("".join(f"{beat}\t{beat % 6 + 1}\n" for beat in range(24)))
    assert [clip.tala for clip in read_corpus(tmp_path)] == [None]
    assert "does not count ektal" in caplog.text


def test_a_result_in_two_talas_gives_a_clip_for_each(tmp_path):
    tracked(tmp_path, ("adi", 8), ("ektal", 12))
    found = [(c.name, c.tala, len(c.excerpt_annotation().times), c.piece) for c in read_corpus(tmp_path)]
    assert found == [("a#1", "adi", 16, "a"), ("a#2", "ektal", 24, "a")]


@pytest.mark.parametrize(
    "start", ["", "B_1.0", "B_1.0/audio", "B_1.0/annotations", "B_1.0/annotations/beats"]
)
def test_ballroom_as_mirdata_lays_it_out(tmp_path, start):
    for folder in ("audio/Waltz", "annotations/beats", "annotations/tempo"):
        (tmp_path / "B_1.0" / folder).mkdir(parents=True)
    (audio := tmp_path / "B_1.0/audio/Waltz/Media-105901.wav").touch()
    (tmp_path / "B_1.0/annotations/beats/Media-105901.beats").write_text("0.5 1\n1.0 2\n1.5 3\n")
    assert [(c.audio, c.tala, c.group) for c in read_corpus(tmp_path / start)] == [(audio, "3/4", "waltz")]
