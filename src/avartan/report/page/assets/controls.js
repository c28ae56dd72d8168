// Buttons and keys.

const STEP = 5; // seconds, where there is no beat to step to

/** To the next of `stops` in a direction, unless it is further than `furthest`. */
function step(stops, direction, furthest) {
  const time = player.time();
  // While playing, the stop just passed is skipped, or one could never get behind it.
  const behind = time - (player.playing ? 0.3 : 2 * HAIR);
  const stop = stops[direction > 0 ? lastAt(stops, time + 2 * HAIR) + 1 : lastAt(stops, behind)];
  goTo(Math.abs(stop - time) <= furthest ? stop : time + direction * STEP);
}
const arrow = (direction) => (event) =>
  event.shiftKey ? step(units.map(startOf), direction, Infinity) : step(data.times, direction, 3 * STEP);

/** By the id of the button. The report and the workbench add their own, and their keys. */
const actions = {
  play() {
    if (player.playing) return player.pause();
    player.play();
    view.reveal(player.time());
  },
  loop: () => player.toggleLoop(),
  clicks: () => data.times.length && player.toggleClicks(),
  speed: () => player.nextSpeed(),
  tap: (event) => tracked && host.tapSam(player.time(event.timeStamp)),
  doubt() {
    const next = doubts[lastAt(doubts, player.time() + HAIR, startOf) + 1] ?? doubts[0];
    if (next) goTo(next.start);
  },
  "zoom-in": () => view.zoom(2),
  "zoom-out": () => view.zoom(0.5),
  "zoom-all": () => view.move(0, data.duration),
  help: () => byId("guide").showModal(),
};

const ONCE = { " ": "play", l: "loop", c: "clicks", t: "tap", r: "speed", d: "doubt", 0: "zoom-all", "?": "help" };
const REPEATING = {
  "+": actions["zoom-in"],
  "=": actions["zoom-in"],
  "-": actions["zoom-out"],
  arrowleft: arrow(-1),
  arrowright: arrow(1),
  home: () => goTo(0),
  end: () => goTo(data.duration),
};

/** With a Tamil or Devanagari layout, a letter key is known by its place. */
const keyOf = (event) => (/^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
const inDialog = () => Boolean(document.querySelector("dialog[open]"));

function pressKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || inDialog()) return;
  const key = keyOf(event);
  if (key === " " && event.target.closest("button")) return; // it presses that button
  if (!ONCE[key] && !REPEATING[key]) return;
  event.preventDefault();
  if (REPEATING[key]) REPEATING[key](event);
  else if (!event.repeat) actions[ONCE[key]](event);
}

function watchControls() {
  for (const [id, action] of Object.entries(actions)) if (id !== "tap") byId(id).addEventListener("click", action);
  // A tap counts when the finger lands, not when it lifts. A click with no press is a key's or a screen reader's.
  let pressed = false;
  byId("tap").addEventListener("pointerdown", (event) => (pressed = !event.button) && actions.tap(event));
  byId("tap").addEventListener("click", (event) => {
    if (!pressed || !event.detail) actions.tap(event);
    pressed = false;
  });
  // A button that the mouse pressed gives up the focus, so that Space still plays.
  document.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur(), true);
  document.addEventListener("keydown", pressKey);
}

/** What changes only with the result. */
function showControls() {
  byId("clicks").disabled = !data.times.length;
  byId("loop-unit").textContent = unitName;
  byId("length").textContent = `/ ${clock(data.duration)}`;
  byId("doubt").textContent = `Next doubtful ${unitName} (${doubts.length})`;
  byId("doubt").hidden = !doubts.length;
  for (const key of document.querySelectorAll(".rated")) key.hidden = !doubts.length;
  byId("timeline").setAttribute("aria-valuemax", data.duration.toFixed(3));
}

function updateControls(time) {
  setText(byId("play"), player.playing ? "Pause" : "Play");
  setText(byId("rate"), `${{ 1: "1", 0.75: "¾", 0.5: "½" }[player.speed]}×`);
  setAttribute(byId("speed"), "aria-label", `Speed: ${percent(player.speed)}`);
  byId("speed").classList.toggle("on", player.speed !== 1);
  byId("zoom-hint").toggleAttribute("hidden", spectrogram.shown);
  setAttribute(byId("clicks"), "aria-pressed", player.clicks);
  setAttribute(byId("loop"), "aria-pressed", Boolean(player.loop));
  byId("loop").toggleAttribute("disabled", !player.loop && !player.loopAt(time));
}
