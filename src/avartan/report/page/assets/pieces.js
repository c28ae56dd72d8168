// Decodes the recording a piece at a time (see sound.py), and keeps the pieces that were used last.

const KEPT_PIECES = 6;

const pieceCount = () => Math.max(Math.ceil(data.duration / data.sound.piece - 1e-9), 1);
const pieceIndexAt = (time) => clamp(Math.floor(time / data.sound.piece), 0, pieceCount() - 1);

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

/** A piece's `buffer`, its `start` and `end`, and the `shift` from a time to a place in the buffer. */
async function decodePiece(context, index) {
  const buffer = await context.decodeAudioData(await host.readPiece(index));
  const start = index * data.sound.piece;
  return { buffer, start, end: Math.min(start + data.sound.piece, data.duration), shift: musicStart(buffer) - start };
}

/** The item of `cache` under `key`, made if need be. The item used longest ago gives way. */
function cached(cache, key, make) {
  const item = cache.get(key) ?? make();
  cache.delete(key); // a Map keeps its order
  cache.set(key, item);
  if (cache.size > KEPT_PIECES) cache.delete(cache.keys().next().value);
  return item;
}
