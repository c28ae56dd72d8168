"""What the browser plays. Its output is rendered to samples, and compared with the recording."""

import base64

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, correlate, hilbert, sosfiltfilt

from avartan.io.audio import write_audio
from avartan.report.page import render_page
from avartan.results import Rhythm, Section

LEAD = 0.1
TONE = 220  # Hz
STROKES = np.array([13.31, 13.74, 14.203, 14.33, 14.86, 15.02, 15.55])  # two pieces join at 15 s
RENDER = """async ({ rate, seconds, at, ...how }) => {
  const context = new OfflineAudioContext(1, Math.round((at + seconds) * rate), rate);
  await new Run(new Sound(context), { at, ...how }).fill(at + seconds);
  const bytes = new Uint8Array((await context.startRendering()).getChannelData(0).buffer);
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}"""
# Stands for a browser that leaves more of the encoder's delay in, or takes too much out.
OTHER_DECODER = """
const decode = BaseAudioContext.prototype.decodeAudioData;
BaseAudioContext.prototype.decodeAudioData = async function (bytes) {
  const right = await decode.call(this, bytes);
  const shift = Math.round(SHIFT * right.sampleRate);
  const wrong = this.createBuffer(1, right.length + shift, right.sampleRate);
  wrong.copyToChannel(right.getChannelData(0).subarray(Math.max(-shift, 0)), 0, Math.max(shift, 0));
  return wrong;
};
"""


@pytest.fixture(scope="module")
def tone_html(tmp_path_factory):
    """A steady tone, and on each beat a stroke at 4 kHz that dies away in milliseconds."""
    time = np.arange(17 * 24000) / 24000
    samples = 0.2 * np.sin(2 * np.pi * TONE * time)
    for stroke in STROKES:
        since = np.maximum(time - stroke, 0)
        samples += 0.6 * np.sin(2 * np.pi * 4000 * since) * np.exp(-since / 0.003)
    write_audio(audio := tmp_path_factory.mktemp("tone") / "tone.wav", samples, 24000)
    return render_page(Rhythm(STROKES, np.arange(7) + 1, (Section(0, 17, "rupak", 120, 1),), 17), audio=audio)


def onsets_above(sound, level):
    """The times at which the sound passes `level` after 10 ms below it."""
    loud = np.flatnonzero(np.abs(sound) > level)
    return loud[np.diff(loud, prepend=-9999) > 480] / 48000


def played(page, start, seconds, *, rate=48000, loop=None, clicks=False, speed=1):
    how = {"from": start, "seconds": seconds, "at": LEAD, "rate": rate, "loop": loop, "clicks": clicks}
    how["speed"] = speed
    return np.frombuffer(base64.b64decode(page.ask(RENDER, how)), dtype=np.float32)[round(LEAD * rate) :]


def place(stretch, original, rate):
    """Where in the original a stretch comes from, in seconds."""
    return correlate(original, stretch, mode="valid").argmax() / rate


@pytest.mark.parametrize(("rate", "shift"), [(48000, 0), (44100, 0), (48000, 0.07), (48000, -0.05)])
def test_the_sound_is_where_the_recording_has_it(visit, concert_html, recording, rate, shift):
    page = visit(concert_html, before=OTHER_DECODER.replace("SHIFT", str(shift)) if shift else "")
    original = soxr.resample(soundfile.read(recording)[0], 48000, rate)
    for start in (0, 17.123, 39.7):
        assert place(played(page, start, 0.25, rate=rate), original, rate) == pytest.approx(start, abs=1e-4)


def test_pieces_join_with_no_gap_and_no_blip(visit, concert_html, recording):
    sound = played(visit(concert_html), 14.8, 0.4)
    original = soundfile.read(recording)[0][round(14.8 * 48000) :][: len(sound)]
    error = sound * (original @ original) / (sound @ original) - original
    assert error.reshape(-1, 96).std(axis=1).max() < 0.3 * original.std()  # in every 2 ms


def test_a_loop_repeats_its_cycle_with_no_drift(visit, concert_html, recording):
    sound = played(visit(concert_html), 15.1, 3, loop={"start": 14.7, "end": 15.3})
    original = soundfile.read(recording)[0]
    for wrap in (0.2, 0.8, 2.6):
        assert place(sound[round(wrap * 48000) :][:9600], original, 48000) == pytest.approx(14.7, abs=1e-4)


def test_clicks_sound_on_the_beats_and_the_sam_is_highest(visit, concert_html):
    page = visit(concert_html)
    clicks = played(page, 13.25, 2.5, clicks=True) - 0.65 * played(page, 13.25, 2.5)
    loud = np.flatnonzero(np.abs(clicks) > 0.02)
    onsets = loud[np.diff(loud, prepend=-9999) > 4800]
    assert 13.25 + onsets / 48000 == pytest.approx([13.5, 14, 14.5, 15, 15.5], abs=1e-4)
    hertz = [5 * np.abs(np.fft.rfft(clicks[onset:][:9600])).argmax() for onset in onsets]
    assert hertz == pytest.approx([880, 1760, 880, 1175, 880], abs=10)  # beats 10, 1, 2, 3 and 4 of jhaptal


@pytest.mark.parametrize("speed", [0.75, 0.5])
def test_slower_playing_keeps_the_pitch_and_each_stroke_under_its_click(visit, tone_html, speed):
    page = visit(tone_html)
    music, both = (played(page, 13, 2.8 / speed, speed=speed, clicks=on) for on in (False, True))
    expected = (STROKES - 13) / speed
    strokes = sosfiltfilt(butter(4, 2000, "high", fs=48000, output="sos"), music)
    assert onsets_above(strokes, 0.15) == pytest.approx(expected, abs=0.002)  # and none is doubled
    assert onsets_above(both - 0.65 * music, 0.05) == pytest.approx(expected, abs=2e-4)
    tone = hilbert(sosfiltfilt(butter(4, 600, fs=48000, output="sos"), music))[4800:-4800]
    hertz = np.diff(np.unwrap(np.angle(tone))[::480]) * 100 / (2 * np.pi)
    assert np.median(hertz) == pytest.approx(TONE, abs=0.3)
    assert np.quantile(np.abs(tone), 0.1) > 0.9 * np.median(np.abs(tone))  # it does not flutter


def test_the_playhead_keeps_step_with_slower_playing(visit, tone_html):
    page = visit(tone_html)
    page.go(13)
    page.press("r", "r", "Space")
    page.until("player.time() > 13.3")
    assert page.text("#rate") == "½×"
    read = "player.sound.context.currentTime - player.run.at"
    before, time, after = page.ask(f"[{read} - player.sound.context.outputLatency, player.time(), {read}]")
    assert before - 0.25 < (time - 13) / 0.5 < after + 0.06
    page.page.click("#speed")
    page.until("player.run?.speed === 1")
    assert page.ask("player.run.from") >= time


def test_the_spectrogram_shows_the_tone_and_the_strokes_where_they_are(visit, tone_html):
    page = visit(tone_html)
    page.ask("view.move(14.6, 1)")
    page.until("spectrogram.tiles.get(1)?.colour")
    levels = """(index) => {
      const { canvas } = spectrogram.tiles.get(index);
      const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      return [...data.filter((_, at) => at % 4 === 3)];
    }"""
    image = np.reshape(page.ask(levels, 1), (128, 400))[::-1]  # 2 s from 15 s, with the lowest band first
    band, stroke_band = (round(128 * page.ask(f"heightOfPitch({hertz})")) for hertz in (TONE, 4000))
    assert np.average(np.arange(128), weights=image[:, 60]) == pytest.approx(band, abs=2)
    frames = np.arange(60, 160)
    middle = np.average(frames + 0.5, weights=image[stroke_band, frames])
    assert 15 + middle / 200 == pytest.approx(15.55, abs=0.005)
    y = page.ask("timeline.lanes.main.top + timeline.lanes.main.height - 22") - 15
    assert page.colour(15.3, y)[3] > 200 > page.colour(15.3, y - 50)[3]
    page.ask("SPECTROGRAM.widest = 10, view.move(0, 17)")
    assert page.colour(5, y)[3] == 0 and page.page.is_visible("#zoom-hint")


def test_playing_moves_the_playhead_and_schedules_clicks_ahead(visit, concert_html, concert):
    page = visit(concert_html)
    page.go(4.25)
    page.press("c", "Space")
    page.until("player.time() > 5")
    assert (page.text("#play"), page.ask("player.run.clicks.gain.value")) == ("Pause", 1)
    page.press("c")
    page.until("player.run.clicks.gain.value === 0")
    at = page.ask("player.run.at")
    page.press("Space")
    clicks = [sound for sound in page.ask("started") if sound["seconds"] < 1 and sound["when"] < at + 10.7]
    assert [4.25 + click["when"] - at for click in clicks] == pytest.approx(concert.times[1:22], abs=1e-6)
    assert all(click["when"] >= click["now"] for click in clicks)
    time = page.time
    assert (page.text("#play"), page.time) == ("Play", time)
    drawn = page.page.locator("#playhead").bounding_box()["x"] + 1
    start, end = page.view
    assert drawn == pytest.approx(page.point((time - start) / (end - start))[0], abs=1)


def test_a_loop_holds_the_playhead_until_it_is_switched_off(visit, concert_html):
    page = visit(concert_html)
    page.go(29.5)
    page.press("l", "Space")
    page.until("player.run && player.sound.context.currentTime > player.run.at + 1.7")
    assert 29 <= page.time < 30
    page.press("l")
    page.until("player.time() > 30.1")
    assert page.page.get_attribute("#loop", "aria-pressed") == "false"


def test_the_view_follows_and_playing_stops_at_the_end(visit, concert_html):
    page = visit(concert_html)
    page.go(38.8)
    page.ask("view.move(38, 1)")
    page.press("Space")
    page.until("!player.playing")
    assert (page.time, page.view, page.text("#play")) == (40, [39, 40], "Play")


def test_a_tap_while_playing_is_timed_by_the_audio_clock(visit, concert_html):
    page = visit(concert_html)
    page.go(10)
    page.press("Space")
    page.until("player.time() > 10.3")
    tap = """() => {
      const read = () => 10 + player.sound.context.currentTime - player.run.at;
      const before = read();
      document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "t", bubbles: true }));
      return [before - player.sound.context.outputLatency, taps.times[0], read()];
    }"""
    earliest, tapped, latest = page.ask(tap)
    assert earliest - 0.25 < tapped < latest + 0.06


def test_a_browser_that_cannot_decode_says_so(visit, concert_html):
    page = visit(
        concert_html, before="AudioContext.prototype.decodeAudioData = async () => { throw Error('no MP3') }"
    )
    page.press("Space")
    page.until("!byId('problem').hidden")
    assert (page.text("#problem"), page.text("#play")) == (
        "This browser could not play the recording: no MP3",
        "Play",
    )
