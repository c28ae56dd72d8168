import io
import json
import logging
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def plain_root_logger():
    """Undo Hydra's logging setup, which outlives an earlier test and writes to its closed stream."""
    root = logging.getLogger()
    root.setLevel(logging.WARNING)
    for handler in [each for each in root.handlers if type(each) is logging.StreamHandler]:
        root.removeHandler(handler)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Real recordings and annotations, which their terms keep out of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is not there")
    return folder


@pytest.fixture(scope="session")
def release(tmp_path_factory) -> Path:
    """The files of the first release, from git's history."""
    command = ["git", "-C", Path(__file__).parents[1], "archive", "--format=zip", "bd633d2"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("the first release is not in this copy's history")
    folder = tmp_path_factory.mktemp("release")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


@pytest.fixture(params=["cpu", "cuda"])
def device(request: pytest.FixtureRequest) -> str:
    import torch

    if request.param == "cuda" and not torch.cuda.is_available():
        pytest.skip("no CUDA device")
    return request.param


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def beats_text(cycle, separator, period=0.5, count=24):
    return "".join(f"{1 + period * k:.3f}{separator}{k % cycle + 1}\n" for k in range(count))


@pytest.fixture
def cmr(tmp_path):
    """Twelve invented pieces in the subset's layout; the first two are of one recording."""
    root = tmp_path / "downloads" / "CMR_subset_1.0"
    rows = ["uid,fullID,MBID of the recording,Name,Artist,Taala"]
    for k in range(12):
        tala, cycle = [("adi", 8), ("rupakam", 3), ("mishraChapu", 7)][k // 4]
        name = f"{k % 4 + 1:02}_{10001 + k}_Song"
        rows.append(f'{k % 4 + 1},{10001 + k},id{max(k, 1)},Song,"Singer, {max(k, 1) % 5}",{tala}')
        write(root / "annotations" / "beats" / f"{name}.beats", beats_text(cycle, ","))
        write(root / "annotations" / "meter" / f"{name}.meter", f"{cycle}/4")
        write(root / "audio" / f"{name}.wav")
    write(root / "CMRdataset.csv", "\n".join(rows))
    return root


@pytest.fixture
def ballroom(tmp_path):
    root = tmp_path / "dances"
    for k, dance in enumerate(["Waltz", "VienneseWaltz", "Rumba-Misc", "Rumba-American", "ChaChaCha"]):
        write(root / "BallroomAnnotations" / f"Media-10000{k}.beats", beats_text(3 if k < 2 else 4, " "))
        write(root / "BallroomData" / dance / f"Media-10000{k}.wav")
    return root


@pytest.fixture
def saraga(tmp_path):
    """A function that adds a recording, and returns the corpus."""

    def add(title, samas, *, tempo=None, sections=None, talas=(), key="taala"):
        stem = tmp_path / "saraga" / "A concert" / title / title
        about = {
            "mbid": title,
            key: [{"name": name} for name in talas],
            "album_artists": [{"name": "Singer"}],
        }
        files = {
            ".json": json.dumps(about),
            ".mp3.mp3": "",
            ".multitrack-vocal.mp3": "",
            ".sama-manual.txt": "".join(f"{time}\n" for time in samas),
            ".tempo-manual.txt": tempo,
            ".sections-manual-p.txt": sections,
        }
        for suffix, text in files.items():
            if text is not None:
                write(stem.with_name(title + suffix), text)
        return tmp_path / "saraga"

    return add


@pytest.fixture
def khyal(saraga):
    """An alap to 10 s, slow tilwada to 70 s, a pause, and fast ektal from 80 s."""
    return saraga(
        "Raag",
        [10, 30, 50, 70, *np.arange(80, 101, 4)],
        tempo="-1, -1, -1, -1, 0, 10\n48, 1.25, 20, 16, 10, 70\n"
        "-1, -1, -1, -1, 70, 80\n180, .33, 4, 12, 80, 101\n",
        sections="0,1,10,Ālāp\n10,2,60,Khyāl (vilambit tilavāḍā)\n80,3,21,Khyāl (dr̥t ēktāl)\n",
        talas=["Ektaal", "Teentaal"],
        key="taals",
    )
