from itertools import product

import numpy as np
import pytest

from avartan.decoding.dhrupad.evidence import Evidence
from avartan.decoding.dhrupad.framewise import seg1, seg2, smoothed
from avartan.decoding.dhrupad.sections import decode_ratios, section_name, segmentation

CLASSES = {"vocal": (1, 2, 4, 8), "pakhawaj": (1, 2, 4, 8, 16), "net": (1, 2, 4, 8, 16)}
rng = np.random.default_rng(0)
PROBABILITIES = {part: rng.dirichlet([1] * len(values), 60) for part, values in CLASSES.items()}
EVIDENCE = {part: Evidence(values, np.log(PROBABILITIES[part])) for part, values in CLASSES.items()}


def test_seg1_takes_each_networks_best_class():
    ratios = seg1(EVIDENCE)
    assert ratios["net"].tolist() == [CLASSES["net"][row.argmax()] for row in PROBABILITIES["net"]]
    assert (ratios["net"] != np.maximum(ratios["vocal"], ratios["pakhawaj"])).any()


def test_seg2_equals_a_search_of_every_tuple():
    ratios = seg2(EVIDENCE)
    tuples = [found for found in product(*CLASSES.values()) if found[2] == max(found[:2])]
    for step in range(60):
        means = [
            np.mean(
                [
                    PROBABILITIES[part][step, CLASSES[part].index(r)]
                    for part, r in zip(CLASSES, found, strict=True)
                ]
            )
            for found in tuples
        ]
        assert tuple(ratios[part][step] for part in CLASSES) == tuples[np.argmax(means)]


@pytest.mark.parametrize(
    ("before", "after"),
    [("1112244441", "1111144444"), ("2111444", "1111444"), ("11124111", "11111111"), ("1224", "2222")],
)
def test_a_short_section_takes_the_label_before_it(before, after):
    found = smoothed({"vocal": np.array(list(before), dtype=float)}, shortest=3)
    assert found["vocal"].tolist() == list(map(float, after))


@pytest.mark.parametrize("method", ["default", "seg1", "seg1+", "seg2", "seg2+"])
def test_sections_cover_the_recording(method):
    found = segmentation(
        decode_ratios(EVIDENCE, method=method), EVIDENCE, bpm=np.full(60, 50.0), duration=29.8
    )
    assert [s.start for s in found.sections] == [0, *(s.end for s in found.sections[:-1])]
    assert found.sections[-1].end == 29.8
    assert all(s.surface_bpm["vocal"] == 50 * s.vocal and 0 <= s.confidence <= 1 for s in found.sections)


@pytest.mark.parametrize(
    ("vocal", "pakhawaj", "name"),
    [
        (0, 0, "silence"),
        (1, 2, "bandish"),
        (1, 8, "pakhawaj solo"),
        (0, 16, "pakhawaj solo"),
        (4, 2, "bolbaat/boltaan"),
        (8, 4, "bolbaat/boltaan"),
        (4, 4, "sath sangat"),
        (4, 8, "sath sangat"),
        (1, 4, None),
        (2, 4, None),
        (2, 0, None),
        (4, None, None),
    ],
)
def test_names_follow_table_1(vocal, pakhawaj, name):
    assert section_name(vocal, pakhawaj) == name
