// Mouse, wheel and fingers on the timeline and the overview.

const DRAG = 5; // pixels; anything less is a click

const across = (event) => event.clientX - event.currentTarget.getBoundingClientRect().left;
const below = (event) => event.clientY - event.currentTarget.getBoundingClientRect().top;
const handleUnder = (event) => host.handleAt(across(event), below(event), event);

/** Otherwise a quick swipe sideways starts an unseen fling in Chromium, which swallows the next tap. */
function claimSidewaysSwipes(node) {
  let start;
  node.addEventListener("touchstart", (event) => ([start] = event.touches), { passive: true });
  const claim = (event) => {
    const [{ clientX, clientY }] = event.touches;
    const sideways = Math.abs(clientX - start.clientX) > Math.abs(clientY - start.clientY);
    if (sideways && event.cancelable) event.preventDefault();
  };
  node.addEventListener("touchmove", claim, { passive: false });
}

function watchTimeline(node) {
  claimSidewaysSwipes(node);
  const pointers = new Map();
  let grip = null;
  const hold = () => {
    const xs = [...pointers.values()];
    return { x: (xs[0] + xs.at(-1)) / 2, apart: Math.max(Math.abs(xs[0] - xs.at(-1)), 20) };
  };
  const takeGrip = (moved) => (grip = { ...hold(), time: view.timeAt(hold().x), span: view.span, moved });

  node.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    node.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, across(event));
    grip?.handle?.cancel(); // a second finger makes it a pinch
    takeGrip(pointers.size > 1);
    if (pointers.size === 1) grip.handle = handleUnder(event);
  });
  node.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) {
      node.style.cursor = handleUnder(event)?.cursor ?? "";
      return;
    }
    pointers.set(event.pointerId, across(event));
    const { x, apart } = hold();
    grip.moved ||= Math.abs(x - grip.x) > DRAG;
    const span = view.fit((grip.span * grip.apart) / apart);
    if (!grip.moved) return;
    if (grip.handle) grip.handle.move(view.timeAt(x));
    else view.move(grip.time - (x / view.width) * span, span);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    node.addEventListener(type, (event) => {
      if (!pointers.delete(event.pointerId)) return;
      if (pointers.size) return takeGrip(true);
      if (type === "pointercancel") grip.handle?.cancel();
      else if (grip.moved) grip.handle?.drop(view.timeAt(across(event)));
      else goTo(host.snap(grip.time));
      grip = null;
    });
  }
  node.addEventListener("wheel", turnWheel, { passive: false });
}

function turnWheel(event) {
  const unit = event.deltaMode ? 30 : 1; // some mice count lines
  const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
  if (event.ctrlKey || event.metaKey) {
    view.zoom(Math.exp(-clamp(event.deltaY * unit, -40, 40) / 100), view.timeAt(across(event)));
  } else if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) {
    view.move(view.timeAt(sideways * unit));
  } else return; // the page scrolls
  event.preventDefault();
}

/** A click goes there; a drag only moves the view. */
function watchOverview(node) {
  claimSidewaysSwipes(node);
  let down = null;
  const timeOf = (event) => (across(event) / view.width) * data.duration;
  node.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    node.setPointerCapture(event.pointerId);
    down = { x: across(event), moved: false };
  });
  node.addEventListener("pointermove", (event) => {
    if (down && (down.moved ||= Math.abs(across(event) - down.x) > DRAG)) view.move(timeOf(event) - view.span / 2);
  });
  node.addEventListener("pointerup", (event) => {
    if (down && !down.moved) goTo(timeOf(event));
    down = null;
  });
  node.addEventListener("pointercancel", () => (down = null));
}
