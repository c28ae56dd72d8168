import random
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from avartan import InputError, UsageError
from avartan.corpora import Clip, read_corpus
from avartan.corpora.splits import FileSplit, FixedSplit, GivenSplit, KFoldSplit
from avartan.corpora.stratified_split import find_groups

BALLROOM, INDIAN = [111, 60, 82, 98, 86, 86, 65, 110], [50, 50, 48, 28, 54, 58, 19, 20]


def corpus(sizes):
    names = [(f"{tala}-{k}", str(tala)) for tala, size in enumerate(sizes) for k in range(size)]
    return [Clip(name, Path(f"{name}.wav"), Path(), tala, None, None, name) for name, tala in names]


def sizes_of(splits):
    counts = Counter(splits.values())
    return counts["train"], counts["val"], counts["test"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("talas", "sizes"), [(BALLROOM, (488, 70, 140)), (INDIAN, (228, 33, 66))])
def test_the_papers_splits(talas, sizes, seed):
    clips = corpus(talas)
    splits = FixedSplit(seed=seed).assign(clips)
    assert sizes_of(splits) == sizes
    for tala, count in enumerate(talas):
        own = sizes_of({clip.name: splits[clip.name] for clip in clips if clip.tala == str(tala)})
        assert own == pytest.approx([count * size / len(clips) for size in sizes], abs=1.5)
    assert splits == FixedSplit(seed=seed).assign(clips[::-1]) != FixedSplit(seed=seed + 1).assign(clips)


@pytest.mark.parametrize("seed", range(5))
def test_excerpts_of_one_recording_stay_together_and_the_sizes_hold(seed):
    draws = random.Random(seed)
    clips = [replace(clip, recording=str(draws.randrange(140))) for clip in corpus(INDIAN)]
    splits = FixedSplit(seed=seed).assign(clips)
    assert sizes_of(splits) == (228, 33, 66)
    assert len({(clip.recording, splits[clip.name]) for clip in clips}) == len({c.recording for c in clips})


@pytest.mark.parametrize("seed", range(5))
def test_each_clip_is_tested_once_and_no_artist_leaks(seed):
    draws = random.Random(seed)
    clips = [replace(clip, artist=f"singer {int(draws.random() ** 3 * 12)}") for clip in corpus([30, 20, 3])]
    splitter, tested = KFoldSplit(folds=4, group_by="artist", seed=seed), []
    for fold in range(splitter.fold_count(clips)):
        splits = splitter.assign(clips, fold=fold)
        assert min(sizes_of(splits)) > 0
        assert len({(clip.artist, splits[clip.name]) for clip in clips}) == len({c.artist for c in clips})
        tested += [name for name, split in splits.items() if split == "test"]
    assert sorted(tested) == sorted(clip.name for clip in clips)


def test_groups_join_through_any_shared_key():
    clips = corpus([6])
    clips[0], clips[4] = replace(clips[0], recording="r"), replace(clips[4], recording="r", artist="A. B.")
    clips[2], clips[5] = replace(clips[2], artist="ab"), replace(clips[5], piece=clips[1].piece)
    assert find_groups(clips, "clip") == [[0], [1], [2], [3], [4], [5]]
    assert find_groups(clips, "recording") == [[0, 4], [1, 5], [2], [3]]
    assert find_groups(clips, "artist") == [[0, 2, 4], [1, 5], [3]]
    assert find_groups([], "recording") == []


@pytest.mark.parametrize(
    ("splitter", "fold", "expected"),
    [
        (FixedSplit(seed=3), 0, "2000100022000021000020000102000200010002"),
        (KFoldSplit(folds=3, group_by="artist", seed=1), 2, "2000002102220200000210222020000200000210"),
    ],
)
def test_a_seed_gives_the_split_that_earlier_releases_gave(splitter, fold, expected):
    """A run resumes only if its clips keep their splits. 0 is train, 1 val and 2 test."""
    clips = [
        replace(clip, recording=str(k % 31), artist=f"singer {k % 31 % 13}")
        for k, clip in enumerate(corpus([20, 13, 7]))
    ]
    splits = splitter.divide(clips, fold=fold)
    assert "".join(str(("train", "val", "test").index(split)) for split in splits) == expected


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: KFoldSplit(folds=3).assign(corpus([9]), fold=3), "fold must be .* 0 to 2"),
        (lambda: GivenSplit().assign(corpus([9]), fold=1), "fold must be"),
        (lambda: KFoldSplit(folds=5).assign(corpus([4])), "5 folds"),
        (lambda: FixedSplit().assign(corpus([2])), "none to train on"),
        (lambda: FixedSplit(group_by="artist").assign(corpus([9])), "names no artists"),
        (lambda: FixedSplit(group_by="raga"), "group_by is one of"),
        (lambda: FixedSplit(test=20), "split.test must be"),
        (lambda: FileSplit().assign(corpus([9])), "split=folds-file"),
    ],
)
def test_splits_that_cannot_be_made(make, cause):
    with pytest.raises(UsageError, match=cause):
        make()


def test_published_folds_are_found_and_a_leak_in_them_is_refused(cmr, caplog):
    clips = read_corpus(cmr)
    rows = [f"{10001 + k},adi,{k % 2 + 1}" for k in range(11)]
    (cmr.parent / "cmr_two_folds.csv").write_text("\n".join(["track_id,Taala,Fold", *rows]))
    with pytest.raises(UsageError, match=r"10001_Song \(test\) and 02_10002_Song .* same piece"):
        FileSplit().assign(clips)
    splits = FileSplit(group_by="clip").assign(clips, fold=1)
    assert sorted(name[3:8] for name in splits if splits[name] == "test") == [
        str(10002 + 2 * k) for k in range(5)
    ]
    assert sizes_of(splits) == (5, 1, 5) and "(not listed): 04_10012_Song" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0-0\t0\n0-1\t1\n0-0\t1\n", "0-0 is in both 0 and 1"),
        ("0-0,train\n0-1,1\n", "numbered folds, or else"),
        ("0-0,train\n0-1,tset\n", "line 2"),
        ("x,0\ny,1\n", "lists none"),
        ("", "expected"),
    ],
)
def test_faulty_fold_files(tmp_path, text, cause):
    (tmp_path / "folds.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        FileSplit(path=str(tmp_path / "folds.txt")).assign(corpus([4]))


@pytest.mark.parametrize(("name", "folds", "listed"), [("CMR_subset_1.0", 2, 118), ("ballroom", 8, 685)])
def test_the_real_fold_files(shared_data, name, folds, listed):
    clips = read_corpus(shared_data / "layouts" / name, need_audio=False)
    assert FileSplit().fold_count(clips) == folds
    assert sum(sizes_of(FileSplit().assign(clips, fold=fold))[2] for fold in range(folds)) == listed
