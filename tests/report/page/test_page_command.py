import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from avartan.cli.options import METHODS
from avartan.report.page.command import retracking

AUDIO = Path("a.wav")
NAMES = [
    *(
        "a b.wav",
        "it's",
        '"a"',
        "$HOME",
        "`echo x`",
        "$(echo x)",
        "*",
        "~",
        "=ls",
        "a;b&c|d",
        "!!",
        "",
        "#",
        "{a,b}",
    ),
    *("ஆதி தாளம்.mp3", "तीनताल.wav", "</script>", "a\\", "a\nb'\\n!", "a\r\t1", "caf\udce9.wav", "a\u202eb"),
]


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_a_shell_reads_back_the_same_words(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"no {shell}")
    draws = random.Random(0)
    names = NAMES + ["".join(draws.choices("a1 '\"\\$!\n\x01=é\udcff", k=6)) for _ in range(200)]
    line = retracking(["printf", r"%s\0", *names], audio=AUDIO, windows=False)["before"]
    assert line.isprintable()
    printed = subprocess.run([shell, "-c", line], capture_output=True, check=True, cwd=tmp_path).stdout
    assert printed.split(b"\0")[:-1] == list(map(os.fsencode, names))


def test_taps_go_before_the_end_of_the_options():
    parts = retracking([], audio=Path("-a.wav"), windows=False)
    assert (parts["before"], parts["after"]) == ("avartan track --format html", "-- -a.wav")


@pytest.mark.parametrize("method", METHODS)
def test_only_a_method_that_takes_no_taps_is_dropped(method):
    deaf = method in ("cnn-pp", "akshara-dp", "akshara-dp-b", "akshara-rb1", "akshara-rb2")
    for option in (["--method", method], [f"--method={method}"]):
        parts = retracking(["avartan", "track", *option, "a.wav"], audio=AUDIO, windows=False)
        assert parts["before"].split() == ["avartan", "track", *([] if deaf else option), "a.wav"]
        assert parts["dropped"] == (method if deaf else None)


def test_quotes_for_powershell_on_windows():
    words = [r"C:\My Tools\avartan", "track", r"C:\a.wav", "it's ‘$x’.wav", "--format", "json,html"]
    expected = r"& 'C:\My Tools\avartan' track C:\a.wav 'it''s ‘‘$x’’.wav' --format 'json,html'"
    assert retracking(words, audio=AUDIO, windows=True)["before"] == expected
