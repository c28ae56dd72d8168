"""A vocoder that sings any pitch and rhythm with the syllables of a recorded voice."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft, ndimage

from avartan.synthesis.composition.melody import Note
from avartan.synthesis.dsp import CONTROL_RATE, harmonic_tone, rms, smoothed
from avartan.synthesis.instruments.sampled_voice import SampledVoice
from avartan.synthesis.random_draws import RandomDraws

_CONSONANT, _ATTACK = 9, 5  # frames before and after the start of a vowel that keep their own speed
_TOP_HZ, _MOST_HARMONICS = 7600, 90


class VocodedVoice:
    """Shapes a harmonic tone and breath noise with the spectral envelopes of recorded syllables."""

    def __init__(self, recorded: SampledVoice, draws: RandomDraws, rate: int) -> None:
        self.draws, self.rate, self.hop = draws, rate, rate // CONTROL_RATE
        onsets, durations = (samples // self.hop for samples in recorded.syllables())
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(recorded.sound, 2 * self.hop), 4 * self.hop)
        spectra = np.abs(fft.rfft(frames[:: self.hop] * np.hanning(4 * self.hop).astype(np.float32)))
        self.bin_hz = rate / (4 * self.hop)
        # The line over the harmonics' peaks, which are at most about 300 Hz apart.
        width = round(300 / self.bin_hz)
        peaks = ndimage.maximum_filter1d(np.log(spectra + 1e-5), width, axis=1)
        self.envelopes = np.exp(ndimage.uniform_filter1d(peaks, width, axis=1))
        self.loudness = np.sqrt(np.square(self.envelopes).sum(1))
        repeats = fft.irfft(np.square(spectra))
        periodic = repeats[:, rate // 600 : rate // 90].max(1) / (repeats[:, 0] + 1e-9)
        self.voicing = ((periodic - 0.3) / 0.25).clip(0, 1)
        # A lively voice keeps more of how each syllable fades and changes its vowel.
        self.lively = draws.chance(0.6)
        self.syllables = [
            found
            for onset, span in zip(onsets.tolist(), durations.tolist(), strict=True)
            if (found := self._vowel(onset, span))
        ]

    def _vowel(self, onset: int, span: int) -> tuple[int, int] | None:
        """Return a vowel's first frame and its last loud, voiced one, or None if it is unusable."""
        body = slice(onset + _ATTACK, onset + min(span - _CONSONANT, 60))
        loudness, voicing = self.loudness[body], self.voicing[body]
        if onset < _CONSONANT or len(loudness) < 3 or loudness[0] < 0.1 * np.quantile(self.loudness, 0.9):
            return None
        kept = (
            loudness > 0.2 * loudness[0] if self.lively else (loudness > 0.45 * loudness[0]) & (voicing > 0.5)
        )
        steady = int(np.cumprod(kept).sum()) if voicing[:3].min() > 0.5 else 0
        return (onset, body.start + steady - 1) if steady >= 3 else None

    def sing(self, notes: Sequence[Note], sa_hz: float, length: int) -> np.ndarray:
        """Render notes that are in seconds."""
        draws, count = self.draws, length // self.hop + 3
        frames, level = self._articulate(notes, count)
        hz = sa_hz * 2 ** (self._pitch(notes, count) / 12)
        envelopes = smoothed(self.envelopes[frames] * level[:, None], 2)
        envelopes *= np.exp(0.15 * draws.random_curve(count, every=15))[:, None]
        if self.lively:
            envelopes *= self._flutter(count, envelopes.shape[1])
        voicing = smoothed(self.voicing[frames], 2)
        numbers = np.arange(1, min(int(_TOP_HZ / sa_hz), _MOST_HARMONICS), dtype=np.float32)
        bins = (hz[:, None] * numbers * (draws.log_uniform(0.95, 1.2) / self.bin_hz)).astype(np.int32)
        amplitudes = np.take_along_axis(envelopes, bins.clip(max=envelopes.shape[1] - 1), 1)
        tone = harmonic_tone(hz, amplitudes * voicing[:, None], self.rate, length)
        breathiness = draws.gain(-32, -16) * np.linspace(0.5, 4, envelopes.shape[1], dtype=np.float32)
        noise = self._shaped_noise(envelopes * ((1 - voicing)[:, None] + breathiness))[:length]
        whole = rms(np.sqrt(np.square(envelopes).sum(1))) + 1e-9
        return tone + noise * (rms(tone) / whole * draws.gain(-6, 3))

    def _flutter(self, count: int, bins: int) -> np.ndarray:
        """Return (frames, bins) random gains. A time-stretched vowel's timbre is otherwise too steady."""
        draws, corners = self.draws, np.geomspace(200, _TOP_HZ, 8) / self.bin_hz
        curves = np.stack([draws.random_curve(count, every=draws.uniform(5, 18)) for _ in corners], 1)
        shares = np.stack([np.interp(np.arange(bins), corners, unit) for unit in np.eye(len(corners))])
        return np.exp(draws.uniform(0.15, 0.6) * curves @ shares.astype(np.float32))

    def _articulate(self, notes: Sequence[Note], count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the source frame and the gain of each output frame."""
        frames, level = np.zeros(count, dtype=int), np.zeros(count, dtype=np.float32)
        spans: list[Note] = []
        for note in notes:
            if spans and not note.syllable and note.start - spans[-1].end < 0.05:
                spans[-1] = spans[-1]._replace(end=note.end)
            else:
                spans.append(note)
        evenness, fading, before = self.draws.uniform(0, 0.5), self.draws.uniform(0, 1.2), -np.inf
        closure = partial(self.draws.gain, self.draws.uniform(-35, -3), 0)
        for note in spans:
            onset, last = self.syllables[note.syllable % len(self.syllables)]
            start, end = note.start * CONTROL_RATE, note.end * CONTROL_RATE
            # The consonant takes from the syllable before, and is hurried when that is short.
            lead, attack = min(_CONSONANT, 0.4 * (start - before)), min(_ATTACK, 0.4 * (end - start))
            before = start
            now = np.arange(max(round(start - lead), 0), min(round(end), count))
            knots = [onset - _CONSONANT, onset, onset + _ATTACK, min(last, onset + _ATTACK + end - start)]
            frames[now] = np.interp(now, [start - lead, start, start + attack, end], knots).round()
            # In a concert the voice runs on through a consonant more than it does after a breath.
            vowel = self.loudness[onset + _ATTACK : last + 1].mean()
            level[now] = (
                note.level / vowel * (vowel / (self.loudness[frames[now]] + 0.05 * vowel)) ** evenness
            )
            level[now] *= np.interp(now, [start - lead, start - lead / 3, start + 1], [1, closure(), 1])
            level[now] *= np.exp(-fading * (now - start).clip(0, 60) / CONTROL_RATE)
        return frames, smoothed(level > 0, 7) ** 2 * level

    def _pitch(self, notes: Sequence[Note], count: int) -> np.ndarray:
        """Return semitones above sa per frame. Long notes slide slowly, and quick ones may shake (gamak)."""
        draws = self.draws
        pitch = np.full(count, notes[0].pitch, dtype=np.float32)
        slides, gamak, previous = draws.uniform(0.1, 0.5), draws.choice([0, 0, 1, 2.5]), notes[0].pitch
        for note in notes:
            first, last = (min(max(round(t * CONTROL_RATE), 0), count) for t in (note.start, note.end))
            time = np.arange(min(last + 30, count) - first) / CONTROL_RATE
            seconds = max(note.end - note.start, 0.02)
            slide = min(slides * seconds * draws.uniform(0.2, 1), 0.25) if draws.chance(0.7) else 0.01
            curve = note.pitch + (previous - note.pitch) * np.exp(-time / slide)
            if not note.syllable and seconds < 0.35:
                curve -= (gamak + (note.pitch == previous)) * np.cos(
                    np.pi * (time / seconds).clip(max=1)
                ) ** 2
            pitch[first : first + len(time)], previous = curve, note.pitch
        return smoothed(pitch, draws.uniform(2, 5)) + 0.1 * draws.random_curve(count, every=8)

    def _shaped_noise(self, envelopes: np.ndarray) -> np.ndarray:
        """Return noise with these (frames, bins) magnitudes, whose level is their root sum of squares."""
        hop, coarse = self.hop, envelopes[:, ::2]
        white = self.draws.noise(2 * coarse.size).view(np.complex64).reshape(coarse.shape)
        window = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))
        grains = fft.irfft(coarse * white, 2 * hop, norm="forward") * (window * 0.7)
        return (grains[:-1, hop:] + grains[1:, :hop]).ravel()
