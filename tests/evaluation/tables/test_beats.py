import csv

import pytest

from avartan import InputError
from avartan.evaluation.corpus import ClipScores
from avartan.evaluation.metrics.beats import Scores
from avartan.evaluation.tables.beats import clip_table, write_csvs

ROWS = [ClipScores("default", "=கிருதி, live", "adi", Scores(91.26, None, 50, 75, 2.5))]


def test_the_printed_table():
    assert clip_table(ROWS).splitlines()[1].split()[-5:] == ["91.3", "-", "50.0", "75.0", "2.50"]


def test_names_stay_text_in_the_csv(tmp_path):
    write_csvs(tmp_path, ROWS * 2)
    by_clip, by_tala = write_csvs(tmp_path, ROWS)
    (row,) = csv.DictReader(by_clip.read_text(encoding="utf-8").splitlines())
    assert (row["clip"], row["beat_f"], row["sam_f"]) == ("'=கிருதி, live", "91.260", "")
    assert [row["tala"] for row in csv.DictReader(by_tala.read_text().splitlines())] == ["adi", "all"]


def test_another_table_is_not_replaced(tmp_path):
    (tmp_path / "scores-by-tala.csv").write_text("my,own\n")
    with pytest.raises(InputError, match="not overwritten"):
        write_csvs(tmp_path, ROWS)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my,own\n"]
