// Puts the recording and the clicks on one audio clock, so that they cannot drift apart.

const FADE = 0.008; // seconds, just before each join, so that a stroke on the join keeps its attack
const KEPT_PIECES = 6;
const CLICKS = [
  // By a beat's rank: hertz, level, and seconds to die away.
  [880, 0.3, 0.012],
  [1175, 0.36, 0.016],
  [1760, 0.45, 0.035],
];

/** Where the music starts in a decoded piece, however much of the encoder's delay this browser removed. */
function musicStart(buffer) {
  const samples = buffer.getChannelData(0);
  let [weight, moment] = [0, 0];
  for (let at = 0; at < data.sound.blipBefore * buffer.sampleRate; at++) {
    const power = samples[at] ** 4;
    weight += power;
    moment += power * at;
  }
  return moment / weight / buffer.sampleRate + data.sound.blipToMusic;
}

class Sound {
  constructor(context) {
    this.context = context;
    this.encoded = document.querySelectorAll("script.piece");
    this.decoded = new Map();
    this.clicks = CLICKS.map(([hertz, level, decay]) => {
      const rate = context.sampleRate;
      const buffer = context.createBuffer(1, Math.round(6 * decay * rate), rate);
      buffer.getChannelData(0).forEach((_, at, samples) => {
        samples[at] = level * Math.sin((2 * Math.PI * hertz * at) / rate) * Math.exp(-at / rate / decay);
      });
      return buffer;
    });
  }

  /** The piece that holds `time`: its `buffer`, the `shift` from a time to a place in it, and its `end`. */
  pieceAt(time) {
    const length = data.sound.piece;
    const index = Math.min(Math.floor(time / length), this.encoded.length - 1);
    const piece =
      this.decoded.get(index) ??
      this.context.decodeAudioData(bytesOf(this.encoded[index].textContent).buffer).then((buffer) => ({
        buffer,
        shift: musicStart(buffer) - index * length,
        end: Math.min((index + 1) * length, data.duration),
      }));
    this.decoded.delete(index); // a Map keeps its order, so the first is the one used longest ago
    this.decoded.set(index, piece);
    if (this.decoded.size > KEPT_PIECES) this.decoded.delete(this.decoded.keys().next().value);
    return piece;
  }
}

/** Unbroken playing: the recording's time `from` sounds when the audio clock reads `at`. */
class Run {
  constructor(sound, { from, at, loop, clicks }) {
    Object.assign(this, { sound, context: sound.context, from, at, loop });
    this.next = { time: from, at };
    this.sources = new Set();
    [this.output, this.music, this.clicks] = [0, 1, 2].map(() => this.context.createGain());
    this.music.connect(this.output);
    this.clicks.connect(this.output);
    this.output.connect(this.context.destination);
    this.setClicks(clicks);
  }

  setClicks(on) {
    this.clicks.gain.value = on ? 1 : 0;
    this.music.gain.value = on ? 0.65 : 1; // room for them
  }

  timeAt(reading) {
    const time = this.from + reading - this.at;
    if (!this.loop || time < this.loop.end) return clamp(time, 0, data.duration);
    return this.loop.start + ((time - this.loop.end) % (this.loop.end - this.loop.start));
  }

  /** Schedules everything that starts before the clock reads `until`. */
  async fill(until) {
    if (this.filling) return;
    this.filling = true;
    while (this.next.at < until && this.next.time < data.duration) {
      const { time, at } = this.next;
      const piece = await this.sound.pieceAt(time);
      if (this.stopped) return;
      const end = Math.min(piece.end, this.loop?.end ?? Infinity);
      this.addMusic(piece, time, at, at + end - time);
      for (let beat = lastAt(data.times, time - 1e-6) + 1; data.times[beat] < end - 1e-6; beat++) {
        const when = at + data.times[beat] - time;
        if (when >= this.context.currentTime) this.source(this.sound.clicks[ranks[beat]], this.clicks).start(when);
      }
      this.next = { time: end === this.loop?.end ? this.loop.start : end, at: at + end - time };
    }
    this.filling = false;
  }

  addMusic(piece, time, at, until) {
    // A piece that was decoded too late is joined part of the way in, and so stays in step.
    const begin = Math.max(at - FADE, this.context.currentTime + 2 * FADE);
    if (begin + FADE >= until) return;
    const fader = this.context.createGain();
    fader.gain.value = 0;
    fader.gain.setValueAtTime(0, begin).linearRampToValueAtTime(1, begin + FADE);
    fader.gain.setValueAtTime(1, Math.max(until - FADE, begin + FADE)).linearRampToValueAtTime(0, until);
    fader.connect(this.music);
    this.source(piece.buffer, fader).start(begin, time + piece.shift + begin - at, until - begin);
  }

  source(buffer, target) {
    const source = this.context.createBufferSource();
    source.buffer = buffer;
    source.connect(target);
    source.onended = () => this.sources.delete(source);
    this.sources.add(source);
    return source;
  }

  stop(at = this.context.currentTime + 2 * FADE) {
    this.stopped = true;
    this.output.gain.setValueAtTime(1, at - FADE).linearRampToValueAtTime(0, at);
    for (const source of this.sources) source.stop(at);
    setTimeout(() => this.output.disconnect(), 1000);
  }
}
