"""The figures that a run sends to its logger."""

import numpy as np
from matplotlib.figure import Figure

from avartan.activations import Activations
from avartan.io.annotations import Annotation
from avartan.io.tables import Table

_MOST_ROWS = 60
_MOST_COLUMNS = 4
_SECONDS = 20.0


def table_figure(table: Table) -> Figure | None:
    """Plot a table's first float columns as bars. Return None if it has none, or too many rows."""
    columns = [
        column
        for column in range(table.labels, len(table.header))
        if any(isinstance(row[column], float) for row in table.rows)
    ][:_MOST_COLUMNS]
    if not columns or len(table.rows) > _MOST_ROWS:
        return None
    figure = Figure(figsize=(3 + 2.5 * len(columns), 1.2 + 0.25 * len(table.rows)), layout="constrained")
    figure.suptitle(table.title, parse_math=False)
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for panel, column in zip(panels, columns, strict=True):
        values = [cell if isinstance(cell := row[column], int | float) else np.nan for row in table.rows]
        panel.barh(range(len(values)), values)
        panel.set_xlabel(table.header[column], parse_math=False)
    labels = [" ".join(str(cell) for cell in row[: table.labels] if cell is not None) for row in table.rows]
    panels[0].set_yticks(range(len(labels)), [label[:50] for label in labels], parse_math=False)
    panels[0].invert_yaxis()
    return figure


def activation_figure(activations: Activations, annotation: Annotation, *, title: str) -> Figure:
    """Plot 20 s of beat and sam activations against the annotation, from just before its first beat."""
    start = max(annotation.times[0] - 1, 0) if len(annotation.times) else 0
    part, start = activations.between(start, start + _SECONDS)
    clock = start + np.arange(len(part.events)) / part.fps
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(2, sharex=True)
    sams = [] if annotation.positions is None else annotation.times[annotation.positions == 1]
    curves = part.events.T.cpu().numpy()
    for panel, name, times, curve in zip(
        panels, ("beat", "sam"), (annotation.times, sams), curves, strict=True
    ):
        panel.vlines(times, 0, 1, color="0.7", label="annotation")
        panel.plot(clock, curve, label="network")
        panel.set(ylabel=name, xlim=(start, start + part.duration), ylim=(0, 1))
    panels[0].legend(loc="upper right")
    panels[1].set_xlabel("seconds")
    return figure
