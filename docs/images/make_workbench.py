"""Remakes workbench.png: renders a recital, tracks and corrects it in the workbench, and photographs that.

python docs/images/make_workbench.py

It needs the `serve` extra, and `chromium` on the PATH. The picture was made with the Noto fonts installed.
"""

import io
import os
import shutil
import tempfile
import threading
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from avartan.io.audio import write_audio
from avartan.synthesis.recital import RecitalRenderer
from avartan.workbench.server.app import Workbench
from avartan.workbench.server.main import Server, listen

NAME = "rendered-recital.wav"
WIDTH, HEIGHT, SCALE = 1320, 850, 1.5


def photograph(page: Page) -> bytes:
    page.get_by_label(f"Track {NAME}").click()
    page.click("#start")
    page.get_by_label(f"Open {NAME}").click()
    page.wait_for_selector("#saved.saved")
    # Check six cycles, then pin the sam and the third beat of the seventh.
    page.evaluate("goTo(data.cycles[0].start)")
    for key in [*"kkkkkk", "s", "ArrowRight", "ArrowRight", "p", "c"]:
        page.keyboard.press(key)
        page.evaluate("edits.settled()")
    page.evaluate("view.show(data.cycles[5].start + 2.65, 13.6), goTo(player.time() + 0.3)")
    page.evaluate("timeline.drawLanes(), spectrogram.work")
    page.mouse.move(0, 0)
    page.wait_for_timeout(500)
    height = page.locator("#below").bounding_box()["y"] - 1
    return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


def main() -> None:
    recital = RecitalRenderer(talas={"jhaptal": 1, "tintal": 1}, seconds=240, bpm_range=(70, 200)).perform(1)
    with tempfile.TemporaryDirectory() as home, sync_playwright() as playwright:
        os.environ |= {"XDG_CACHE_HOME": home, "XDG_DATA_HOME": home}
        write_audio(audio := Path(home, "concerts", NAME), recital.mix, recital.sample_rate)
        server = Server(Workbench(audio.parent), listen(0))
        (thread := threading.Thread(target=server.run)).start()
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, device_scale_factor=SCALE)
            page.set_default_timeout(300_000)
            page.goto(server.address)
            shot = photograph(page)
        finally:
            server.stop()
            thread.join()
    picture = Image.open(io.BytesIO(shot)).convert("RGB")
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    picture.save(Path(__file__).with_name("workbench.png"), optimize=True)


if __name__ == "__main__":
    main()
