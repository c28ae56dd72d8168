"""Remakes report.png: renders a recital, tracks it with no tala given, and photographs its page.

python docs/images/make_report.py

It needs `chromium` on the PATH. The picture was made with the Noto fonts installed.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import avartan
from avartan.io.audio import write_audio
from avartan.report.page import render_page
from avartan.synthesis.recital import RecitalRenderer

WIDTH = 1200


def main() -> None:
    recital = RecitalRenderer(talas={"jhaptal": 1, "tintal": 1}, seconds=240, bpm_range=(70, 200)).perform(1)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        audio, path = Path(folder, "rendered-recital.wav"), Path(folder, "report.html")
        write_audio(audio, recital.mix, recital.sample_rate)
        rhythm = avartan.track(audio)
        path.write_text(render_page(rhythm, audio=audio), encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=2)
        page.goto(path.as_uri())
        # Two cycles, with the playhead on the eighth beat of the first.
        first = int(rhythm.times.searchsorted(rhythm.sams[6]))
        start, time, end = (rhythm.times[first + beats] + 0.45 for beats in (-1, 7, 21))
        page.evaluate(f"view.show({start}, {end - start}); goTo({time})")
        page.click("#clicks")
        page.mouse.move(0, 0)
        height = page.locator("#below").bounding_box()["y"] - 1
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    Image.open(io.BytesIO(shot)).save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
