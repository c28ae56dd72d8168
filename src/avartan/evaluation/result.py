"""The result of `avartan.evaluate`."""

from collections.abc import Mapping, Sequence

from avartan.io.tables import Cell

Row = dict[str, Cell]


class Evaluation:
    """The scores of `avartan.evaluate`. It prints as the tables of `avartan evaluate`.

    A table is a list of dicts whose keys are the columns of its CSV file, so `pandas.DataFrame` takes it.
    Scores are not rounded, and one that does not apply is None. `scores-by-clip.csv` is
    `result["scores-by-clip"]` or `result.scores_by_clip`, and likewise for every other file.

    Attributes:
        tables: every table, under the stem of its CSV file.
        failures: a line for each clip that failed, and for each estimate that is missing or unreadable.
    """

    def __init__(self, tables: Mapping[str, list[Row]], *, text: str, failures: Sequence[str] = ()) -> None:
        self.tables, self.failures, self._text = dict(tables), list(failures), text

    @property
    def by_clip(self) -> list[Row]:
        """A row for each clip (or Dhrupad concert) and method."""
        return self.tables.get("concerts") or self.__getattr__("by_clip")

    @property
    def by_tala(self) -> list[Row]:
        """The means for each method and tala, and for the tala `all`. Only beat tracking has this table."""
        return self.__getattr__("by_tala")

    def __getitem__(self, name: str) -> list[Row]:
        stem = str(name).removesuffix(".csv").replace("_", "-")
        for known, rows in self.tables.items():
            if stem == known or (stem.startswith("by-") and stem == known.partition("-")[2]):
                return rows
        raise KeyError(f"no table {name!r}; these scores have {', '.join(self.tables)}")

    def __getattr__(self, name: str) -> list[Row]:
        if name.startswith("_") or name == "tables":  # asked for by copy and pickle, before __init__
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(error.args[0]) from None

    def __repr__(self) -> str:
        return self._text
