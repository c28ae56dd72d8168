// Slows sound without changing its pitch: waveform-similarity overlap-add (Verhelst and Roelands 1993).
// Plain WSOLA repeats a drum stroke and moves it. So grains near an onset are copied at the original speed,
// with the onset at exactly its slowed time, and only the sound between onsets is stretched.

// In seconds.
const GRAIN_HOP = 0.02; // half a grain
const GRAIN_SEARCH = 0.008; // either way: a whole period of any pitch above 63 Hz
const ATTACK = 0.01;
const ONSET_BLOCK = 0.002;
const ONSET_GAP = 0.07;

/** The samples at which the energy of the first difference jumps. */
function findOnsets(samples, rate) {
  const block = Math.round(ONSET_BLOCK * rate);
  const [after, before, gap] = [ATTACK, 3 * ATTACK, ONSET_GAP].map((seconds) => Math.round(seconds / ONSET_BLOCK));
  const total = new Float64Array(Math.floor((samples.length - 1) / block) + 1);
  for (let index = 1; index < total.length; index++) {
    let energy = 0;
    for (let at = (index - 1) * block; at < index * block; at++) energy += (samples[at + 1] - samples[at]) ** 2;
    total[index] = total[index - 1] + energy;
  }
  const floor = (0.02 * total.at(-1)) / total.length + 1e-12;
  const onsets = [];
  for (let index = before; index + after < total.length; index++) {
    const earlier = (total[index] - total[index - before]) / before;
    const rise = (total[index + after] - total[index]) / after / (earlier + floor);
    if (rise < 2.5) continue;
    const last = onsets.at(-1);
    if (!last || index - last.index >= gap) onsets.push({ index, rise });
    else if (rise > last.rise) Object.assign(last, { index, rise });
  }
  // The rise is known only to within an attack's length. The onset is the block in it that grows most.
  const growth = (index) => total[index + 1] - 2 * total[index] + total[index - 1];
  return onsets.map(({ index }) => {
    let steepest = index;
    for (let at = index + 1; at < index + after; at++) if (growth(at) > growth(steepest)) steepest = at;
    return steepest * block;
  });
}

/** The centre from `low` to `high` whose grain is most like the one at `natural`. */
function mostSimilar(samples, natural, low, high, hop) {
  const search = (from, to, step) => {
    let [best, most] = [from, -Infinity];
    for (let centre = from; centre <= to; centre += step) {
      let [product, energy] = [0, 1e-9];
      for (let at = -hop; at < 0; at += 4) {
        product += samples[centre + at] * samples[natural + at];
        energy += samples[centre + at] ** 2;
      }
      const score = product / Math.sqrt(energy);
      if (score > most) [best, most] = [centre, score];
    }
    return best;
  };
  const rough = search(low, high, 6);
  return search(Math.max(rough - 5, low), Math.min(rough + 5, high), 1);
}

/** Returns `samples` at `speed` (below 1): what was at sample n is then at n / speed. */
function stretch(samples, rate, speed) {
  const [hop, reach, attack] = [GRAIN_HOP, GRAIN_SEARCH, ATTACK].map((seconds) => Math.round(seconds * rate));
  const taper = Float32Array.from({ length: 2 * hop }, (_, at) => Math.sin((Math.PI * at) / (2 * hop)) ** 2);
  const output = new Float32Array(Math.ceil(samples.length / speed));
  const onsets = findOnsets(samples, rate);
  const inside = (centre) => clamp(Math.round(centre), hop, samples.length - hop);
  let [source, next] = [0, 0];
  for (let centre = hop; centre + hop <= output.length; centre += hop) {
    while (onsets[next] / speed + hop + attack < centre) next++;
    if (onsets[next] / speed - hop <= centre) source = inside(onsets[next] + centre - onsets[next] / speed);
    else {
      // The grain must hold neither the last attack nor the next.
      const first = inside((onsets[next - 1] ?? -Infinity) + hop + attack);
      const last = Math.max(inside((onsets[next] ?? Infinity) - hop), first);
      const low = Math.max(Math.min(Math.round(centre * speed) - reach, last - 2 * reach), first);
      source = mostSimilar(samples, inside(source + hop), low, Math.min(low + 2 * reach, last), hop);
    }
    for (let at = -hop; at < hop; at++) output[centre + at] += taper[hop + at] * samples[source + at];
  }
  return output;
}
