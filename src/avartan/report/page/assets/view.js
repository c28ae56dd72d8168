// Which stretch of the recording the timeline shows.

const NARROWEST = 1; // seconds

const view = {
  start: 0,
  span: 1,
  width: 1, // CSS pixels
  following: true,

  get end() {
    return this.start + this.span;
  },
  x(time) {
    return ((time - this.start) / this.span) * this.width;
  },
  timeAt(x) {
    return this.start + (x / this.width) * this.span;
  },
  holds(time) {
    return time >= this.start && time <= this.end;
  },
  fit: (span) => clamp(span, Math.min(NARROWEST, data.duration), data.duration),

  show(start, span = this.span) {
    this.span = this.fit(span);
    this.start = clamp(start, 0, data.duration - this.span);
    changed();
  },

  /** As `show`, by the user's hand: the view stays there, even if the playhead is elsewhere. */
  move(start, span) {
    this.show(start, span);
    this.following = this.holds(player.time());
  },

  /** `about` keeps its place on the screen. */
  zoom(factor, about = this.holds(player.time()) ? player.time() : this.start + this.span / 2) {
    const span = this.fit(this.span / factor);
    this.move(about - ((about - this.start) * span) / this.span, span);
  },

  reveal(time) {
    this.following = true;
    if (!this.holds(time)) this.show(time - 0.08 * this.span);
  },

  /** Turns the page when the playhead runs off it, which is easier to read than a scrolling line. */
  follow(time) {
    if (this.holds(time)) this.following = true;
    else if (this.following) {
      const { loop } = player;
      this.reveal(loop && loop.end - loop.start < 0.9 * this.span ? loop.start : time);
      if (!this.holds(time)) this.show(time - 0.9 * this.span);
    }
  },

  /** Opens on the first beat, past any alap, and near enough for each beat to have its number. */
  open() {
    const played = data.sections.filter((section) => section.form && section.bpm);
    if (!played.length || !data.times.length) return this.show(0, data.duration);
    const span = ((this.width / 30) * 60) / played[0].bpm;
    this.show(data.times[0] < span / 2 ? 0 : data.times[0] - span / 8, span);
    if (this.start > 0) player.seek(data.times[0]);
  },
};

function goTo(time) {
  player.seek(time);
  view.reveal(player.time());
}
