// Starts the recording page: joins the tools to the shared viewer, and fetches the state.

const POLL_MILLISECONDS = 2000;

Object.assign(actions, undoing, beatTools, sectionTools, selectionTools, checkingTools);

/** A step of the playhead that is fine when zoomed in, for putting something between beats. */
const creep = (direction) => (event) => goTo(player.time() + (direction * view.span) / (event.shiftKey ? 40 : 200));

Object.assign(ONCE, {
  ...{ s: "set-sam", a: "add-beat", x: "delete-beat", delete: "delete-beat", m: "move-beat", p: "pin" },
  ...{ e: "edit-section", h: "halve", 2: "double", b: "split", n: "move-boundary", j: "merge" },
  ...{ i: "select-from", o: "select-to", f: "alap", k: "check", u: "undo", y: "redo" },
});
Object.assign(REPEATING, {
  ...{ ",": actions.earlier, "<": actions.earlier, ".": actions.later, ">": actions.later },
  ...{ q: creep(-1), w: creep(1) },
  escape() {
    selection.clear();
    notices.dismiss();
  },
});

function pressUndoKey(event) {
  const key = keyOf(event);
  if (!(event.ctrlKey || event.metaKey) || event.altKey || inDialog() || !["z", "y"].includes(key)) return;
  event.preventDefault();
  if (!event.repeat) actions[key === "y" || event.shiftKey ? "redo" : "undo"]();
}

/** Says above each group of tools what it would act on. */
function updateTools(time) {
  const [beat, section, boundary] = [beatNear(time), sectionAt(time), boundaryNear(time)];
  const pinned = Boolean(beat) && pinOf(beat.time) !== undefined;
  const count = beat?.position === 1 ? "sam" : beat?.position;
  setText(byId("about-beat"), beat ? joined(count, clock(beat.time, 2), pinned && "pinned") : "none near the playhead");
  setText(byId("pin"), pinned ? "Unpin" : "Pin");
  setText(byId("about-section"), section ? nameOf(section) : "");
  setText(byId("about-boundary"), boundary === null ? "none yet" : `at ${clock(boundary, 1)}`);
  setText(byId("about-selection"), selection.range ? stretchName(selection.range) : "drag along the ruler");
  const checkable = spanAt(units, time) ? unitName : "stretch";
  setText(byId("check"), selection.range ? "Check the selection" : `Check this ${checkable}, go on`);

  const available = {
    "#beat-tools button:not(#add-beat)": beat,
    "#halve, #double": section?.bpm,
    "#move-boundary, #merge": boundary !== null,
    "#alap, #select-none": selection.range,
    "#undo": data.canUndo,
    "#redo": data.canRedo,
  };
  // Not `disabled`: such a button keeps the focus, and says when pressed what it needs.
  for (const [selector, usable] of Object.entries(available)) {
    for (const node of document.querySelectorAll(selector)) node.classList.toggle("idle", !usable);
  }
  const x = beat && beatsAreApart(time) ? clamp(view.x(beat.time), -99, view.width + 99) : -99;
  thisBeat.style.transform = `translateX(${Math.round(x)}px)`;
  const [kind, status] = edits.status;
  setAttribute(byId("saved"), "class", kind);
  setText(byId("saved"), status);
}

function showProgressOfChecking() {
  const done = units.filter((unit) => unit.checked).length;
  byId("about-checking").textContent = `${done} of ${units.length}`;
}

const thisBeat = element("div", { id: "this-beat" });
let described = null; // the result that the exports and the count of checked cycles are of

Object.assign(host, {
  readPiece: (piece) => server.bytes("/api/sound", { path: recordingPath, piece }),
  tapSam,
  drawOnTimeline: drawCorrections,
  drawOnOverview: drawCorrectionsOnOverview,
  handleAt: (x, y, event) => dragging.handleAt(x, y, event),
  snap: snapToBeat,
  update(time) {
    updateTools(time);
    if (described === data) return;
    described = data;
    showExports();
    showProgressOfChecking();
  },
});

/** A reload comes back to the same place. */
function keepPlace() {
  const key = `place ${recordingPath}`;
  const place = JSON.parse(sessionStorage.getItem(key));
  if (place) {
    player.seek(place.time);
    view.move(place.start, place.span);
  }
  addEventListener("pagehide", () => {
    sessionStorage.setItem(key, JSON.stringify({ time: player.time(), start: view.start, span: view.span }));
  });
}

function cannotOpen(reason) {
  byId("summary").textContent = "";
  byId("problem").replaceChildren(`${reason} `, element("a", { href: "/" }, "Go to the recordings"));
  byId("problem").hidden = false;
}

async function openRecording() {
  byId("summary").textContent = "Opening…";
  const peaks = server.bytes("/api/peaks", { path: recordingPath }).catch((error) => error);
  const state = await server.get("/api/state", { path: recordingPath }).catch((error) => error);
  if (state instanceof Error) return cannotOpen(state.message);
  if (!state.kind) return cannotOpen("This recording has not been tracked yet.");
  if ((await peaks) instanceof Error) return cannotOpen((await peaks).message);
  byId("timeline").append(thisBeat);
  startPage(state, new Uint8Array(await peaks));
  keepPlace();
  if (state.notice) notices.hint(sentence(state.notice));
  document.addEventListener("keydown", pressUndoKey);
  addEventListener("beforeunload", (event) => edits.waiting.length && event.preventDefault());
  poll(() => edits.refresh(), POLL_MILLISECONDS);
}

openRecording();
