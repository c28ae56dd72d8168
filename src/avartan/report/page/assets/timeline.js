// Lays the lanes out on the timeline, and draws the overview. A playhead moves without redrawing either.

const timeline = {
  drawn: {},

  /** Call when the colours or the size have changed. */
  refresh() {
    const style = getComputedStyle(document.documentElement);
    const names = "card ink soft rule band sam accent peak body beat group unsure doubtful loop tap serif";
    const more = "spectrum veil beat-strong checked checked-wash selection";
    for (const name of [...names.split(" "), ...more.split(" "), ...Object.keys(PART_NAMES)]) {
      colours[name] = style.getPropertyValue(`--${name}`);
    }
    colours.sans = style.fontFamily;
    view.width = Math.max(byId("timeline").clientWidth, 1);
    this.height = byId("timeline").clientHeight;
    this.overviewHeight = byId("overview").clientHeight;
    this.redraw();
  },

  /** Call when anything that is drawn has changed, other than the view and the loop. */
  redraw() {
    this.drawn = {};
    changed();
  },

  update(time) {
    const lanes = `${[devicePixelRatio, view.start, view.span, player.loop?.start]}`;
    const states = { overview: devicePixelRatio, lanes };
    if (states.overview !== this.drawn.overview) this.drawOverview();
    if (states.lanes !== this.drawn.lanes) this.drawLanes();
    this.drawn = states;
    byId("playhead").style.transform = `translateX(${clamp(view.x(time), -9, view.width + 9)}px)`;
    byId("place").style.transform = `translateX(${(time / data.duration) * view.width}px)`;
  },

  pen(id, height) {
    const canvas = byId(id).querySelector("canvas");
    const size = [view.width, height].map((pixels) => Math.round(pixels * devicePixelRatio));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, view.width + 1, height + 1);
    return pen;
  },

  drawLanes() {
    const pen = this.pen("timeline", this.height);
    const parts = data.parts ?? [];
    const tempoHeight = data.curves.length ? Math.round(clamp(0.22 * this.height, 64, 84)) : 0;
    const partHeight = 66;
    const main = { top: 46, height: this.height - 46 - tempoHeight - parts.length * partHeight };
    const bottom = main.top + main.height;
    const above = data.times.length ? 22 : 6;
    const below = data.sections.some((section) => section.form?.bols.length) ? 22 : 6;
    this.lanes = { ruler: { top: 0, height: 20 }, sections: { top: 22, height: 22 }, main };
    drawRuler(pen, this.lanes.ruler);
    drawSections(pen, this.lanes.sections);
    drawShading(pen, main);
    const { start, span, width } = view;
    const sound = { top: main.top + above, height: main.height - above - below };
    const wave = spectrogram.shown ? Math.round(0.36 * sound.height) : sound.height;
    drawWaveform(pen, { start, span, width, top: sound.top, height: wave });
    const spectrum = { top: sound.top + wave + 2, height: sound.height - wave - 2 };
    if (spectrogram.shown) spectrogram.draw(pen, spectrum);
    drawBeats(pen, main, bottom - 11);
    if (spectrogram.shown) spectrogram.drawScale(pen, spectrum);
    drawTaps(pen, { top: main.top + above, height: main.height - above });
    parts.forEach((part, at) => drawRatios(pen, { top: bottom + at * partHeight, height: partHeight }, part));
    if (tempoHeight) drawTempo(pen, { top: this.height - tempoHeight, height: tempoHeight });
    host.drawOnTimeline(pen, this.lanes);
    byId("window").style.left = `${(100 * start) / data.duration}%`;
    byId("window").style.width = `${(100 * span) / data.duration}%`;
  },

  drawOverview() {
    const [height, { width }] = [this.overviewHeight, view];
    const pen = this.pen("overview", height);
    const x = (time) => (time / data.duration) * width;
    const shade = (colour, { start, end }) => box(pen, colour, x(start), 0, x(end - start), height);
    for (const section of data.sections) if (lacksPulse(section)) shade("band", section);
    for (const unit of doubts) shade(doubtOf(unit), unit);
    drawWaveform(pen, { start: 0, span: data.duration, width, top: 4, height: height - 8 });
    for (const { start } of data.sections.slice(1)) box(pen, "group", Math.round(x(start)), 0, 1, height);
    for (const time of data.taps) box(pen, "tap", x(time) - 1, 0, 2, height);
    host.drawOnOverview(pen, height);
  },
};
