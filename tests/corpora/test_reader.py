import pytest

from avartan import InputError, UsageError
from avartan.corpora import Clip, read_corpus

INDEX = (
    "audio,beats,tala,bpm,split,piece\na.wav,a.beats,Teentaal,87.5,train,one\nsub/b.mp3,sub/b.beats,,,test,\n"
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("a.wav", "a.beats", "sub/b.mp3", "sub/b.beats"):
        (tmp_path / name).touch()
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        INDEX,
        INDEX.replace(",", "\t"),
        INDEX.replace(",", " , "),
        INDEX.replace(",,,", ",NA,nan,"),
        "My audio, 2024\n\n" + INDEX.replace(",", ";").replace("87.5", "87,5").replace("/", "\\") + ";;;;;\n",
        'Split,Audio,notes,Tala,BPM,Piece\nTrain,a.wav,"x, y",tintal,87.5,one\ntest,sub/b.mp3\n',
    ],
)
def test_an_index_in_many_forms(folder, text):
    (folder / "index.csv").write_text(text, encoding="utf-16")
    assert read_corpus(folder) == [
        Clip("a", folder / "a.wav", folder / "a.beats", "tintal", 87.5, "train", "one"),
        Clip("sub/b", folder / "sub/b.mp3", folder / "sub/b.beats", None, None, "test", "sub/b"),
    ]


def test_splits(folder):
    (folder / "index.csv").write_text(INDEX)
    (folder / "a.wav").unlink()
    assert [clip.name for clip in read_corpus(folder, split="test")] == ["sub/b"]
    with pytest.raises(UsageError, match="it has test, train"):
        read_corpus(folder, split="val")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a.wav", "gone.wav", "missing .*gone.wav"),
        ("Teentaal", "tintl", "line 2: unknown tala"),
        ("87.5", "87,5", "line 2: more cells"),
        ("87.5", "fast", "line 2: 'fast' is not a tempo"),
        ("sub/b.mp3", "a.wav", "line 3: a.wav is already on line 2"),
        ("audio", "file", "no header row"),
        ("piece", "split", "two columns"),
    ],
)
def test_a_faulty_index(folder, old, new, cause):
    (folder / "index.csv").write_text(INDEX.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_corpus(folder)


def test_a_mistyped_column_is_pointed_out(folder, caplog):
    (folder / "index.csv").write_text(INDEX.replace("split", "splits"))
    read_corpus(folder)
    assert "should it be 'split'" in caplog.text


def test_a_plain_folder_names_what_it_leaves_out(folder, caplog):
    for name in ("unmarked.wav", "silent.beats"):
        (folder / name).touch()
    assert read_corpus(folder, split="test") == [
        Clip("a", folder / "a.wav", folder / "a.beats", None, None, None, "a"),
        Clip("sub/b", folder / "sub/b.mp3", folder / "sub/b.beats", None, None, None, "sub/b"),
    ]
    assert "unmarked.wav" in caplog.text and "silent.beats" in caplog.text


def test_no_corpus(tmp_path):
    with pytest.raises(InputError, match=r"no index\.csv"):
        read_corpus(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        read_corpus(tmp_path / "gone")


def test_the_gtzan_splits(shared_data):
    sizes = [len(read_corpus(shared_data / "gtzan", split=split)) for split in ("train", "val", "test")]
    assert sizes == [68, 10, 21]
