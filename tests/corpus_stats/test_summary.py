import statistics
from pathlib import Path

import numpy as np
import pytest

from avartan.corpora import Clip
from avartan.corpora.datasets.dhrupad import Performance
from avartan.corpora.sam_annotations import fill_cycles
from avartan.corpus_stats.histograms import distributions
from avartan.corpus_stats.sections import ratio_shares, section_durations
from avartan.corpus_stats.summary import measure, plot_groups
from avartan.corpus_stats.tables import corpus_tables
from avartan.io.annotations import Annotation
from avartan.segmentation import LaySection


def measured(annotation, tala=None, name="a", **fields):
    return measure(
        Clip(name, Path("none.wav"), Path("none.beats"), tala, None, None, name, marks=annotation, **fields)
    )


def steady(beat, beats, cycles=4):
    count = np.arange(beats * cycles + 1)
    return Annotation(1 + beat * count, count % beats + 1)


def rows(clips, name):
    (table,) = (table for table in corpus_tables(clips) if table.name == f"stats-{name}")
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


@pytest.mark.parametrize("seed", range(5))
def test_lengths_and_histograms_agree_with_plain_python(seed):
    rng = np.random.default_rng(seed)
    clips, cycles = [], []
    for number in range(4):
        times = np.cumsum(rng.uniform(0.9, 1.1, rng.integers(40, 80)) * rng.uniform(0.4, 0.9))
        positions = (np.arange(len(times)) + rng.integers(8)) % 8 + 1
        clips.append(measured(Annotation(times, positions), "adi", str(number)))
        cycles.append([times[i + 8] - times[i] for i in range(len(times) - 8) if positions[i] == 1])
    medians, every = [statistics.median(own) for own in cycles], [each for own in cycles for each in own]
    (row,) = rows(clips, "lengths")
    expected = [statistics.mean(medians), statistics.stdev(medians), min(every), max(every)]
    assert [row[key] for key in ("cycle", "cycle sd", "shortest", "longest")] == pytest.approx(expected)
    assert row["pulse"] == pytest.approx(statistics.mean(medians) / 32)
    (histogram,) = distributions(clips)[0].histograms
    assert np.cumsum(histogram.counts).tolist() == [
        sum(c < end for c in every) for end in histogram.edges[1:]
    ]


@pytest.mark.parametrize("lost", [[10], [8], range(9, 17)], ids=["a beat", "a sam", "a cycle"])
def test_a_gap_in_the_annotation_is_no_beat_and_no_cycle(lost):
    whole = steady(0.5, 8, cycles=5)
    clip = measured(Annotation(np.delete(whole.times, lost), np.delete(whole.positions, lost)), "adi")
    assert set(clip.beats) == {0.5} and set(clip.cycles) == {4.0} and clip.odd_cycles == 1
    assert clip.seconds == 20 - 0.5 * (len(lost) + 1)


SAMS = np.array([0.0, 4, 8, 12, 30, 34, 38, 42])


@pytest.mark.parametrize("annotation", [fill_cycles(SAMS, beats=8), Annotation(SAMS, np.ones(8, dtype=int))])
def test_interpolated_beats_do_not_count_as_annotated(annotation):
    clips = [measured(annotation, "adi")]
    (row,) = rows(clips, "counts")
    assert [row[key] for key in ("beats", "sams", "interpolated", "cycles", "odd cycles")] == [8, 8, 42, 6, 1]
    assert rows(clips, "tempo")[0]["median"] == 120
    assert [each.name for each in distributions(clips)] == ["cycles", "tempo", "cycles-relative"]


def test_clips_with_no_tala_no_sams_or_no_beats():
    bare = [Annotation(np.arange(count) / 2, None) for count in (9, 1, 0)]
    clips = [measured(annotation) for annotation in (steady(0.5, 7), *bare)]
    assert [(clip.label, clip.bpm) for clip in clips] == [
        ("7 beats", 120),
        ("unknown", 120),
        ("unknown", None),
        ("no pulse", None),
    ]
    assert rows(clips, "counts")[-1]["beats"] == 29 + 9 + 1
    assert not distributions(clips[2:])


def test_a_cycle_length_that_contradicts_the_tala_is_reported(caplog):
    assert not len(measured(steady(0.5, 16), "adi", "kriti").cycles)
    assert "kriti: has 16 beats to a cycle, and adi has 8" in caplog.text


def test_hindustani_clips_are_parted_by_their_label_or_else_their_tempo():
    clips = [measured(steady(beat, 12), "ektal") for beat in (4, 0.25)]
    clips.append(measured(steady(0.25, 12), "ektal", lay="madhya"))
    assert [row["lay"] for row in rows(clips, "counts-by-lay")] == ["drut", "madhya", "vilambit"]
    assert [(row["subset"], row["pulse"]) for row in rows(clips, "lengths-by-subset")] == [
        ("long", 4),
        ("short", 0.25),
    ]
    assert list(plot_groups(clips)) == ["ektal, long", "ektal, short"]


def test_speeding_up_and_steadiness():
    times = np.cumsum([0, *[0.5] * 16, *[0.4] * 8])
    (row,) = rows([measured(Annotation(times, np.arange(25) % 4 + 1), "4/4")], "tempo")
    assert (row["speed-up %"], row["cycles ±10%"]) == pytest.approx((25, 100 * 4 / 6))


def test_sections_are_counted_as_in_the_dhrupad_paper():
    sections = [LaySection(0.2, 8.2, 1, 4, 4), LaySection(8.2, 15.2, 2, 4, 4), LaySection(20, 105, 1, 8, 8)]
    concerts = [Performance("a", dict(zip("xyz", sections, strict=True)))]
    assert section_durations(concerts).counts.tolist() == [0, 0, 2, *[0] * 14, 1]
    vocal = [
        (s.ratio, s.sections, s.examples, s.percent) for s in ratio_shares(concerts) if s.part == "vocal"
    ]
    assert vocal == [(1, 2, 11, 93), (2, 1, 0, 7)]


def test_the_last_of_four_intervals_is_judged_as_the_patterns_judge_it():
    annotation = Annotation(np.cumsum([1, 0.5, 1, 0.5, 1]), None)
    assert measured(annotation).beats.tolist() == [0.5, 1, 0.5, 1]
