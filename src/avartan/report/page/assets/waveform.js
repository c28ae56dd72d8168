// The waveform, from a pyramid of peaks, so that an hour in view costs no more than a second.

let pyramid;

/** `peaks` is a Uint8Array, as sound.py makes it. */
function setPeaks(peaks) {
  const levels = [{ peak: peaks, body: peaks }];
  while (levels.at(-1).peak.length > 256) {
    const below = levels.at(-1);
    const length = Math.ceil(below.peak.length / 2);
    const [peak, body] = [new Uint8Array(length), new Float32Array(length)];
    for (let at = 0; at < length; at++) {
      const [left, right] = [2 * at, Math.min(2 * at + 1, below.peak.length - 1)];
      peak[at] = Math.max(below.peak[left], below.peak[right]);
      body[at] = (below.body[left] + below.body[right]) / 2;
    }
    levels.push({ peak, body });
  }
  pyramid = levels;
}

/** Draws the peaks, and darker within them their mean, which keeps its shape when zoomed far out. */
function drawWaveform(pen, { start, span, width, top, height }) {
  const perPixel = (span * data.sound.peaksPerSecond) / width;
  const level = clamp(Math.floor(Math.log2(perPixel)), 0, pyramid.length - 1);
  const rate = data.sound.peaksPerSecond / 2 ** level;
  const scale = devicePixelRatio; // it need not be whole
  const onPixel = (x) => Math.round(x * scale) / scale;
  const middle = top + height / 2;
  for (const layer of ["peak", "body"]) {
    const values = pyramid[level][layer];
    const first = Math.max(Math.floor(start * rate) - 1, 0);
    const last = Math.min(Math.ceil((start + span) * rate), values.length - 1);
    const x = (at) => (((at + 0.5) / rate - start) / span) * width;
    const reach = (at) => Math.max((values[at] / 255) * (height / 2), 0.5);
    pen.fillStyle = colours[layer];
    if (perPixel >= 1) {
      // Upright bars on whole pixels fill far faster than a jagged outline.
      for (let column = 0; column < width; column++) {
        const from = Math.floor((start + (column * span) / width) * rate);
        const to = Math.min(Math.floor((start + ((column + 1) * span) / width) * rate), values.length);
        let most = 0.5;
        for (let at = from; at < to; at++) most = Math.max(most, reach(at));
        pen.fillRect(onPixel(column), middle - most, onPixel(column + 1) - onPixel(column), 2 * most);
      }
      continue;
    }
    pen.beginPath();
    for (let at = first; at <= last; at++) pen.lineTo(x(at), middle - reach(at));
    for (let at = last; at >= first; at--) pen.lineTo(x(at), middle + reach(at));
    pen.fill();
  }
}
