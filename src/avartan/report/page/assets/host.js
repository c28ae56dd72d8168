// What differs between the report and the workbench. Each fills this in, then calls `startPage`.

const host = {
  /** Resolves to the MP3 bytes of the piece with this index, as an ArrayBuffer. */
  readPiece: null,
  /** The listener has tapped a sam at this time. */
  tapSam: null,

  /** Draws over the timeline. `lanes` has the boxes `ruler`, `sections` and `main`. */
  drawOnTimeline(pen, lanes) {},
  drawOnOverview(pen, height) {},
  /** What a pointer at (x, y) would drag, as {cursor, move(time), drop(time), cancel()}. Null drags the view. */
  handleAt: (x, y, event) => null,
  /** Where a click at `time` puts the playhead. */
  snap: (time) => time,
  /** Called in every frame that is drawn. */
  update(time) {},
};
