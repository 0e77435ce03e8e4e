"""A table with any columns as the population: its rows are drawn with replacement."""

import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.random import Generator

from simstudy._support.errors import require
from simstudy.populations.function import PopulationFunction


@dataclass(frozen=True)
class TableRows(PopulationFunction):
    table: Any = None  # a DataFrame

    @staticmethod
    def of_table(given: Any) -> "TableRows":
        import pandas as pd

        from simstudy.files.stored import from_frame

        if not isinstance(given, pd.DataFrame):
            raw = from_frame("The table", given)
            assert raw.declared
            given = pd.DataFrame({name: raw.declared(k) for k, name in enumerate(raw.names)})
        require(len(given) >= 2, "the table must have at least 2 rows.")
        table = given.reset_index(drop=True)
        return TableRows(partial(_rows, table), "rng", "size", table=table)

    @property
    def digest(self) -> str:
        """It keys the random numbers, so it is of the number of rows alone; the values key the stored work."""
        return hashlib.sha256(f"{len(self.table)} rows".encode()).hexdigest()[:32]


def _rows(table: Any, rng: Generator, size: int) -> Any:
    require(isinstance(size, int), "a table has one n, the number of rows to draw.")
    return table.take(rng.integers(len(table), size=size)).reset_index(drop=True)
