// The spectrogram, computed from the sound's pieces while they are in view.

const SPECTROGRAM = {
  widest: 45, // seconds in view; its pieces must fit in the cache
  rate: 16000,
  window: 512,
  hop: 80,
  bands: 128,
  hertz: [50, 7500],
  decibels: [-74, -20],
};

/** Returns a function that replaces `real` and `imaginary`, of a length 2^n, by their Fourier transform. */
function fourierTransform(size) {
  const bits = Math.log2(size);
  const reversed = Uint16Array.from({ length: size }, (_, at) =>
    parseInt([...at.toString(2).padStart(bits, "0")].reverse().join(""), 2),
  );
  const [cosines, sines] = [Math.cos, Math.sin].map((wave) =>
    Float32Array.from({ length: size / 2 }, (_, at) => wave((-2 * Math.PI * at) / size)),
  );
  const swap = (values, one, other) => {
    const kept = values[one];
    values[one] = values[other];
    values[other] = kept;
  };
  return (real, imaginary) => {
    for (let at = 0; at < size; at++) {
      if (at >= reversed[at]) continue;
      swap(real, at, reversed[at]);
      swap(imaginary, at, reversed[at]);
    }
    for (let half = 1; half < size; half *= 2) {
      const stride = size / half / 2;
      for (let group = 0; group < size; group += 2 * half) {
        for (let at = group, turn = 0; at < group + half; at++, turn += stride) {
          const across = real[at + half] * cosines[turn] - imaginary[at + half] * sines[turn];
          const up = real[at + half] * sines[turn] + imaginary[at + half] * cosines[turn];
          real[at + half] = real[at] - across;
          imaginary[at + half] = imaginary[at] - up;
          real[at] += across;
          imaginary[at] += up;
        }
      }
    }
  };
}

const melOf = (hertz) => Math.log1p(hertz / 400);
/** From 0 at the bottom of the spectrogram to 1 at its top. */
function heightOfPitch(hertz) {
  const [low, high] = SPECTROGRAM.hertz.map(melOf);
  return (melOf(hertz) - low) / (high - low);
}

/** A piece as an image, a column to a frame, whose opacity is the level. */
function spectrogramImage({ buffer, start, end, shift }) {
  const { rate, window: size, hop, bands, hertz, decibels } = SPECTROGRAM;
  const samples = buffer.getChannelData(0);
  const transform = fourierTransform(size);
  const taper = Float32Array.from({ length: size }, (_, at) => (4 / size) * Math.sin((Math.PI * at) / size) ** 2);
  const [low, high] = hertz.map(melOf);
  const bins = Array.from({ length: bands + 1 }, (_, band) =>
    Math.round((400 * Math.expm1(low + ((high - low) * band) / bands) * size) / rate),
  );
  const image = new ImageData(Math.max(Math.round(((end - start) * rate) / hop), 1), bands);
  const { width, data: pixels } = image;
  const [real, imaginary] = [new Float32Array(size), new Float32Array(size)];
  for (let frame = 0; frame < width; frame++) {
    const first = Math.round((start + shift) * rate + (frame + 0.5) * hop) - size / 2;
    for (let at = 0; at < size; at++) real[at] = taper[at] * (samples[first + at] ?? 0);
    transform(real, imaginary.fill(0));
    for (let band = 0; band < bands; band++) {
      let power = 1e-12;
      for (let bin = bins[band]; bin < Math.max(bins[band + 1], bins[band] + 1); bin++) {
        power += real[bin] * real[bin] + imaginary[bin] * imaginary[bin];
      }
      const tilt = (12 * band) / bands; // or the drum's attacks are lost above the drone
      const level = clamp((10 * Math.log10(power) + tilt - decibels[0]) / (decibels[1] - decibels[0]), 0, 1);
      pixels[4 * ((bands - 1 - band) * width + frame) + 3] = 255 * level * level;
    }
  }
  return image;
}

const spectrogram = {
  tiles: new Map(),

  get shown() {
    return view.span <= SPECTROGRAM.widest;
  },

  /** Returns the piece's tile at once. It gains a `canvas`, or a `problem`, later. */
  load(index) {
    const tile = {};
    this.context ??= new OfflineAudioContext(1, 1, SPECTROGRAM.rate);
    const compute = async () => {
      if (this.tiles.get(index) !== tile) return; // the view has moved on
      const piece = await decodePiece(this.context, index);
      const image = spectrogramImage(piece);
      const canvas = element("canvas", { width: image.width, height: image.height });
      canvas.getContext("2d").putImageData(image, 0, 0);
      Object.assign(tile, { canvas, start: piece.start, end: piece.end });
    };
    const fail = (error) => {
      tile.problem = error.message;
      setTimeout(() => this.tiles.delete(index), 5000); // so that it is tried again
    };
    this.work = Promise.resolve(this.work).then(compute).catch(fail).then(() => timeline.redraw());
    return tile;
  },

  draw(pen, { top, height }) {
    for (let index = pieceIndexAt(view.start); index <= pieceIndexAt(view.end); index++) {
      const tile = cached(this.tiles, index, () => this.load(index));
      const left = Math.round(view.x(index * data.sound.piece));
      if (tile.problem) write(pen, `No spectrogram: ${tile.problem}`, Math.max(left, 0) + 50, top + height / 2);
      if (!tile.canvas) continue;
      if (tile.colour !== colours.spectrum) this.tint(tile);
      pen.drawImage(tile.canvas, left, top, Math.round(view.x(tile.end)) - left, height);
    }
  },

  drawScale(pen, { top, height }) {
    for (const [hertz, name] of [[250, "250 Hz"], [1000, "1 kHz"], [4000, "4 kHz"]]) {
      const y = top + height * (1 - heightOfPitch(hertz));
      box(pen, "veil", view.width - 46, y - 8, 46, 15);
      write(pen, name, view.width - 2, y, { align: "right" });
    }
  },

  tint(tile) {
    const pen = tile.canvas.getContext("2d");
    Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: colours.spectrum });
    pen.fillRect(0, 0, tile.canvas.width, tile.canvas.height);
    tile.colour = colours.spectrum;
  },
};
