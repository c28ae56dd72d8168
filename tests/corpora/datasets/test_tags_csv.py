import pytest

from avartan.corpora.datasets.tags_csv import find_tagged, read_tags, tagged_split
from avartan.errors import InputError, UsageError

TAGS = """audio;Split;tradition;tala;artist;source
a.opus;train;Carnatic;Deshadi;M. S. Devi;tapes
b.opus;train;;teentaal;;radio
c.opus;TEST;hindustani;n/a;M. S. Devi;radio
d.opus;;;;;
"""


def test_tags_are_read_as_people_type_them(tmp_path):
    (tmp_path / "tags.csv").write_text(TAGS, encoding="utf-8-sig")
    clips = read_tags(tmp_path)
    assert [(clip.name, clip.split, clip.tradition, clip.tala) for clip in clips] == [
        ("a", "train", "carnatic", "adi"),
        ("b", "train", "hindustani", "tintal"),
        ("c", "test", "hindustani", None),
        ("d", None, None, None),
    ]
    names = {
        split: "".join(clip.name for clip in tagged_split(clips, split, held_out=["m. s.  devi"]))
        for split in ("train", "val", "test")
    }
    assert names == {"train": "bd", "val": "a", "test": "c"}
    with pytest.raises(UsageError, match=r"such as \[radio\]"):
        tagged_split(clips, "train", held_out="radio")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("audio,tradition\na.wav,karnatik", r"tags\.csv, line 2: 'karnatik' is no tradition"),
        ("audio,tala\na.wav,adi\nb.wav,xyzzy", r"tags\.csv, line 3: unknown tala"),
        ("audio,tradition,tala\na.wav,hindustani,adi", "line 2: adi is a carnatic tala"),
        (
            "audio,split\na.wav,train\na.wav,test",
            "line 3: a.wav is already on line 2, with a different split",
        ),
        ("audio,tala\na.wav,adi\na.wav,", "line 3: a.wav is already on line 2, with a different tradition"),
        ("file,tala\na.wav,adi", "no header row"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    (tmp_path / "tags.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_tags(tmp_path)


def test_a_row_that_repeats_another_is_skipped_with_a_warning(tmp_path, caplog):
    (tmp_path / "tags.csv").write_text("audio,tala\na.wav,tintal\nb.wav,adi\n./a.wav,Teen Taal")
    assert [(clip.name, clip.tala) for clip in read_tags(tmp_path)] == [("a", "tintal"), ("b", "adi")]
    assert "line 4: a.wav is already on line 2; the duplicate is skipped" in caplog.text


def test_the_test_rows_of_an_index_beside_the_tags_are_not_trained_on(tmp_path):
    for name in "xy":
        (tmp_path / f"{name}.wav").touch()
    (tmp_path / "tags.csv").write_text("audio,artist\nx.wav,A\ny.wav,B")
    (tmp_path / "index.csv").write_text("audio,beats,split\nx.wav,x.beats,train\ny.wav,y.beats,test")
    assert [(clip.name, clip.artist) for clip in tagged_split(find_tagged(tmp_path), "train")] == [("x", "A")]
