// Play, pause, seek and loop, and the time that is being heard.

const LEAD = 0.08; // seconds from a request to its sound
const LOOK_AHEAD = 4; // enough for a tab in the background, whose timers fire once a second
const SPEEDS = [1, 0.75, 0.5];

const player = {
  playing: false,
  clicks: false,
  loop: null,
  speed: 1,
  rest: 0, // the time, while no run is sounding
  run: null,
  sound: null,
  request: 0,

  /** The recording's time that leaves the speakers at `stamp`, on the clock of events. */
  time(stamp = performance.now()) {
    if (!this.run) return this.rest;
    const { context } = this.sound;
    const output = context.getOutputTimestamp?.();
    const heard = output?.contextTime + (stamp - output?.performanceTime) / 1000;
    const behind = context.currentTime - heard;
    // That stamp is missing in some browsers, and stale just after a start or an interruption.
    const sound = context.state === "running" && behind > -0.05 && behind < 1;
    const reading = sound ? heard : context.currentTime - (context.outputLatency || 0);
    return this.run.timeAt(Math.max(reading, this.heardFrom));
  },

  async play() {
    this.silence();
    const request = this.request;
    if (this.rest >= data.duration - HAIR) this.rest = this.loop?.start ?? 0;
    this.playing = true;
    try {
      if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone's mute switch holds
      this.sound ??= new Sound(new AudioContext());
      await Promise.all([this.sound.context.resume(), this.sound.pieceAt(this.rest, this.speed)]);
    } catch (error) {
      return this.fail(error);
    }
    if (request !== this.request) return;
    byId("problem").hidden = true;
    this.heardFrom = this.sound.context.currentTime + LEAD;
    this.begin(this.rest, this.heardFrom);
  },

  begin(from, at) {
    if (this.loop && from >= this.loop.end) from = this.loop.start;
    this.run = new Run(this.sound, { from, at, loop: this.loop, clicks: this.clicks, speed: this.speed });
    this.timer ??= setInterval(() => this.keepUp(), 200);
    this.keepUp();
  },

  keepUp() {
    if (!this.loop && this.time() >= data.duration) return this.pause();
    this.run.fill(this.sound.context.currentTime + LOOK_AHEAD).catch((error) => this.fail(error));
  },

  silence() {
    this.rest = this.time();
    this.run?.stop();
    clearInterval(this.timer);
    this.run = this.timer = null;
    this.request++;
    changed();
  },

  pause() {
    this.silence();
    this.playing = false;
  },

  fail(error) {
    this.pause();
    byId("problem").textContent = `This browser could not play the recording: ${error.message}`;
    byId("problem").hidden = false;
  },

  /** A loop goes along to the cycle at the new place. */
  seek(time) {
    this.silence();
    this.rest = clamp(time, 0, data.duration);
    if (this.loop) this.loop = this.loopAt(this.rest);
    if (this.playing && this.rest < data.duration) this.play();
    else this.playing = false;
  },

  loopAt(time) {
    const unit = spanAt(units, time);
    const end = Math.min(unit?.end, data.duration);
    return unit && end - unit.start > 0.05 ? { start: unit.start, end } : null;
  },

  setLoop(loop) {
    this.loop = loop;
    if (this.run) {
      // The new run takes over from the old with no gap.
      const at = this.sound.context.currentTime + LEAD;
      this.run.stop(at);
      this.begin(this.run.timeAt(at), at);
    }
    changed();
  },

  toggleLoop() {
    this.setLoop(this.loop ? null : this.loopAt(this.time()));
  },

  /** Playing goes on, with the new result's clicks and cycle. */
  resultChanged() {
    const loop = this.loop && this.loopAt(middleOf(this.loop));
    if (loop?.start !== this.loop?.start || loop?.end !== this.loop?.end) this.setLoop(loop);
    else this.run?.replaceClicks();
  },

  nextSpeed() {
    this.speed = SPEEDS[(SPEEDS.indexOf(this.speed) + 1) % SPEEDS.length];
    if (this.playing) this.play();
    changed();
  },

  toggleClicks() {
    this.clicks = !this.clicks;
    this.run?.setClicks(this.clicks);
    changed();
  },
};
