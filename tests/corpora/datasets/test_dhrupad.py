import logging

import numpy as np
import pytest

from avartan.corpora.datasets.dhrupad import read_dhrupad, read_folds, with_audio
from avartan.errors import InputError

TABLE = "# Section ID, Start time, End time, Vocal, Pakhawaj, Net\nA_Jog_Choutal_0,0.0,9.5,1.0,4.0,4.0\nA_Jog_Choutal_1,11,20.25,1.5,8,8\n"  # noqa: E501


def corpus(folder, table=TABLE, cycles="0.5\t0.5\t\n12.5\t12.5\t\n", encoding="utf-8"):
    (folder / "cycle_boundaries").mkdir(parents=True)
    (folder / "section_boundaries_labels.csv").write_bytes(table.encode(encoding))
    (folder / "cycle_boundaries" / "A_Jog_Choutal_Cycle.csv").write_bytes(cycles.encode(encoding))
    return folder


def test_the_published_annotations(shared_data):
    folder = shared_data / "layouts" / "dhrupad-bandish"
    performances = read_dhrupad(folder)
    sections = {label for performance in performances for label in performance.sections}
    assert len(sections) == 634
    assert sum(len(performance.sams) > 0 for performance in performances) == 14
    # Table 8 gives 50 to 65 for this concert.
    tempi = performances[0].metric_tempo(np.arange(800))
    assert (performances[0].name, round(tempi.min()), round(tempi.max())) == ("GB_AhirBhrv_Choutal", 50, 65)
    for source, count in {"mix": 598, "vocal": 536, "pakhawaj": 600}.items():
        folds = read_folds(folder, source)
        assert (len(folds), set(folds.values())) == (count, {0, 1, 2}) and folds.keys() <= sections


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", "\r\n\r\n"), "utf-16"),
        (TABLE.replace(",", ";").replace(".", ",").replace("# ", "My sections\n"), "utf-8-sig"),
        ("\n".join(reversed(TABLE.replace(",", "\t").splitlines()[1:])), "utf-8"),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, table, encoding):
    (performance,) = read_dhrupad(corpus(tmp_path / "annotations", table, encoding=encoding).parent)
    rows = [(s.start, s.end, *s.ratios) for s in performance.sections.values()]
    assert rows == [(0, 9.5, 1, 4, 4), (11, 20.25, 1.5, 8, 8)]
    assert np.array_equal(performance.metric_tempo([0, 5, 13]), [np.nan, 60, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"table": TABLE.replace("20.25", "x")}, "line 3: expected"),
        ({"table": TABLE.replace("20.25", "20,25")}, "line 3: expected"),
        ({"table": TABLE.replace("20.25", "10")}, "ends before it starts"),
        ({"table": TABLE.replace(",11,", ",8,")}, "overlap"),
        ({"table": TABLE.replace("l_1", "l_0")}, "a second section"),
        ({"table": ""}, "no sections"),
        ({"cycles": "0,5\n12,5\n"}, "not a sam's time"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=rf"\.csv.*{message}"):
        read_dhrupad(corpus(tmp_path, **files))


def test_missing_audio_is_reported(tmp_path, caplog):
    folder = corpus(tmp_path, TABLE + "B_Dhamar_0,0,9,1,1,1\n")
    with pytest.raises(InputError, match=r"no audio.*A_Jog_Choutal\.wav"):
        with_audio(read_dhrupad(folder), folder)
    (folder / "B_Dhamar.mp3").touch()
    with caplog.at_level(logging.WARNING):
        assert [performance.name for performance in with_audio(read_dhrupad(folder), folder)] == ["B_Dhamar"]
    assert "A_Jog_Choutal" in caplog.text


def test_a_section_in_two_folds_is_refused(tmp_path):
    (splits := corpus(tmp_path) / "splits" / "voc").mkdir(parents=True)
    for fold in range(2):
        (splits / f"fold_{fold}.csv").write_text("A_Jog_Choutal_0\n")
    with pytest.raises(InputError, match=r"fold_0\.csv too"):
        read_folds(tmp_path, "vocal")


@pytest.mark.parametrize("first", ["NaN", "#DIV/0!", "about 0.5"])
def test_a_faulty_first_sam_is_no_header(tmp_path, first):
    with pytest.raises(InputError, match="line 1"):
        read_dhrupad(corpus(tmp_path, cycles=f"{first}\n12.5\n24.5\n"))
