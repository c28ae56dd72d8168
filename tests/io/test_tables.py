import csv

import pytest

from avartan.errors import InputError
from avartan.io.tables import Table, write_tables

SHEET = Table("scores", "Scores", ["clip", "n", "F"], [["=1+1|<b>", 3, -0.01], ["a_b", None, float("nan")]])


def test_names_stay_text_and_gaps_stay_gaps(tmp_path):
    table, summary = write_tables(tmp_path, [SHEET])
    rows = list(csv.reader(table.read_text().splitlines()))
    assert rows[1:] == [["'=1+1|<b>", "3", "-0.0100"], ["a_b", "", ""]]
    assert summary.read_text().splitlines()[-2:] == [r"| =1+1\|\<b\> | 3 | 0.0 |", "| a_b | - | - |"]


def test_only_earlier_tables_are_replaced(tmp_path):
    write_tables(tmp_path, [SHEET])
    write_tables(tmp_path, [SHEET])
    (tmp_path / "results.md").write_text("my notes")
    with pytest.raises(InputError, match="not overwritten"):
        write_tables(tmp_path, [SHEET])
    assert (tmp_path / "results.md").read_text() == "my notes"


def test_a_table_of_one_column_is_replaced_when_its_rows_change(tmp_path):
    for row in ("earlier", "later"):
        path, _ = write_tables(tmp_path, [Table("leaks", "Leaks", ["leak"], [[row]])])
    assert path.read_text().split() == ["leak", "later"]
