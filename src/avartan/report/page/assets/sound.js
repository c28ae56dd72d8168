// Puts the recording and the clicks on one audio clock, so that they cannot drift apart.

const FADE = 0.008; // seconds, just before each join, so that a stroke on the join keeps its attack
const CLICKS = [
  // By a beat's rank: hertz, level, and seconds to die away.
  [880, 0.3, 0.012],
  [1175, 0.36, 0.016],
  [1760, 0.45, 0.035],
];

class Sound {
  constructor(context) {
    this.context = context;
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

  /** The piece that holds `time`, as `decodePiece` gives it, with its buffer slowed to `speed`. */
  pieceAt(time, speed = 1) {
    const index = pieceIndexAt(time);
    const key = `${index} ${speed}`;
    return cached(this.decoded, key, async () => {
      try {
        const piece = await decodePiece(this.context, index);
        return speed === 1 ? piece : { ...piece, buffer: this.slowed(piece.buffer, speed) };
      } catch (error) {
        this.decoded.delete(key); // so that it is tried again
        throw error;
      }
    });
  }

  slowed(buffer, speed) {
    const samples = stretch(buffer.getChannelData(0), buffer.sampleRate, speed);
    const slow = this.context.createBuffer(1, samples.length, buffer.sampleRate);
    slow.copyToChannel(samples, 0);
    return slow;
  }
}

/** Unbroken playing: the recording's time `from` sounds when the audio clock reads `at`. */
class Run {
  constructor(sound, { from, at, loop, clicks, speed = 1 }) {
    Object.assign(this, { sound, context: sound.context, from, at, loop, speed });
    this.next = { time: from, at };
    this.sources = new Set();
    this.scheduled = []; // stretches of the recording, from `time` to `end`, that sound from `at` to `until`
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
    const time = this.from + (reading - this.at) * this.speed;
    if (!this.loop || time < this.loop.end) return clamp(time, 0, data.duration);
    return this.loop.start + ((time - this.loop.end) % (this.loop.end - this.loop.start));
  }

  /** Schedules everything that starts before the clock reads `until`. */
  async fill(until) {
    if (this.filling) return;
    this.filling = true;
    while (this.next.at < until && this.next.time < data.duration) {
      const { time, at } = this.next;
      const piece = await this.sound.pieceAt(time, this.speed);
      if (this.stopped) return;
      const end = Math.min(piece.end, this.loop?.end ?? Infinity);
      const part = { time, end, at, until: at + (end - time) / this.speed };
      this.scheduled = [...this.scheduled.filter((each) => each.until > this.context.currentTime), part];
      this.addMusic(piece, part);
      this.addClicks(part, this.context.currentTime);
      this.next = { time: end === this.loop?.end ? this.loop.start : end, at: part.until };
    }
    this.filling = false;
  }

  addClicks({ time, end, at }, earliest) {
    for (let beat = lastAt(data.times, time - 1e-6) + 1; data.times[beat] < end - 1e-6; beat++) {
      const when = at + (data.times[beat] - time) / this.speed;
      if (when < earliest) continue;
      Object.assign(this.source(this.sound.clicks[ranks[beat]], this.clicks), { clickAt: when }).start(when);
    }
  }

  /** Schedules the clicks again, for new beats. The music is not touched. */
  replaceClicks() {
    const earliest = this.context.currentTime + 2 * FADE;
    for (const source of this.sources) {
      if (!(source.clickAt >= earliest)) continue;
      source.stop();
      this.sources.delete(source);
    }
    for (const part of this.scheduled) this.addClicks(part, earliest);
  }

  addMusic(piece, { time, at, until }) {
    // A piece that was decoded too late is joined part of the way in, and so stays in step.
    const begin = Math.max(at - FADE, this.context.currentTime + 2 * FADE);
    if (begin + FADE >= until) return;
    const fader = this.context.createGain();
    fader.gain.value = 0;
    fader.gain.setValueAtTime(0, begin).linearRampToValueAtTime(1, begin + FADE);
    fader.gain.setValueAtTime(1, Math.max(until - FADE, begin + FADE)).linearRampToValueAtTime(0, until);
    fader.connect(this.music);
    this.source(piece.buffer, fader).start(begin, (time + piece.shift) / this.speed + begin - at, until - begin);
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
