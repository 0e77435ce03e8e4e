"""A column gives the same answer in every container and file format."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.files.columns import read_columns
from simstudy.files.typed import read_table
from simstudy.populations.empirical import as_data

CONTAINERS = [
    list,
    tuple,
    lambda column: np.array(column, float),
    lambda column: np.array(column, object),
    lambda column: np.ma.array([each or 0 for each in column], mask=[each is None for each in column]),
    lambda column: [pd.NA if each is None else each for each in column],
    *(
        lambda column, kind=kind: pd.Series(column, dtype=kind)
        for kind in (float, "Float64", "float64[pyarrow]", "category")
    ),
    pa.array,
    lambda column: pa.chunked_array([column[:1], column[1:]], pa.float64()),
    pl.Series,
    *(lambda column, make=make: make({"v": column}) for make in (dict, pd.DataFrame, pl.DataFrame, pa.table)),
]


def packed(module):
    return lambda frame, path: path.write_bytes(module.compress(frame.to_csv(index=False).encode()))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "semicolons": lambda frame, path: frame.to_csv(
        path, sep=";", decimal=",", encoding="utf-16", index=False
    ),
    "R text": lambda frame, path: frame.set_axis(frame.index + 1).to_csv(
        path, sep=" ", na_rep="NA", index_label=False
    ),
    "gzip": packed(gzip),
    "bz2": packed(bz2),
    "xz": packed(lzma),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "Stata 114": lambda frame, path: frame.to_stata(path, write_index=False),
    "Stata 118": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "SPSS": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "SAS": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "RData": lambda frame, path: rdata.write_rda(path, {"table": frame}),
}
# Of at most 15 digits, which is all that a workbook holds.
NUMBERS = st.builds(
    lambda digits, power: float(f"{digits}e{power}"), st.integers(-(10**14), 10**14), st.integers(-20, 9)
)


@settings(max_examples=10, derandomize=True)
@given(st.lists(st.none() | NUMBERS, max_size=8))
def test_a_column_is_the_same_everywhere(tmp_path_factory, drawn):
    column = [*drawn, 0.5]  # shows the decimal mark
    present = [each for each in column if each is not None]
    for make in CONTAINERS:
        assert as_data(make(column), "sample", [])[0].tolist() == present
    frame, path = (
        pd.DataFrame({"v": np.array(column, float), "w": 1.5}),
        tmp_path_factory.mktemp("f") / "data.xlsx",
    )
    for name, write in WRITERS.items():
        write(frame, path)
        assert read_columns(path, "sample", x="v").arrays[0].tolist() == present, name
        np.testing.assert_array_equal(read_table(path).v, frame.v, name)
