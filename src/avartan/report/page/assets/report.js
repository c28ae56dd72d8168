// Starts the report, whose result and sound are embedded in it.

const embeddedPieces = document.querySelectorAll("script.piece");
host.readPiece = async (index) => bytesOf(embeddedPieces[index].textContent).buffer;
host.tapSam = (time) => taps.add(time);

Object.assign(actions, { undo: () => taps.undo(), clear: () => taps.set([], "Cleared"), copy: () => taps.copy() });
ONCE.u = "undo";

const embedded = JSON.parse(byId("content").textContent);
startPage(embedded, bytesOf(embedded.peaks));
if (tracked) taps.open();
