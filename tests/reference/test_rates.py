"""Rates against rates.csv, from a plain NumPy implementation written apart from this one, and two published studies."""

import math
from pathlib import Path

import pandas as pd
import pytest

import simstudy

REFERENCE = pd.read_csv(Path(__file__).with_name("rates.csv")).fillna({"n2": 0})
CELLS = dict(list(REFERENCE.groupby(["estimand", "population", "n", "n2"])))
REPS = 20_000


def assert_agrees(row, measure, expected, reps, allowance=0.0):
    """Within four standard errors of the difference."""
    pooled = (row[measure] * row["reps"] + expected * reps) / (row["reps"] + reps)
    error = math.sqrt(pooled * (1 - pooled) * (1 / row["reps"] + 1 / reps))
    assert abs(row[measure] - expected) <= 4 * error + allowance, (row.name, measure, row[measure], expected)


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_independent_implementation(cell):
    (estimand, population, n, n2), expected = cell, CELLS[cell].set_index("method")
    sizes = [[n, int(n2)]] if n2 else n
    results = simstudy.run(
        estimand=estimand, population=population, n=sizes, method=list(expected.index), reps=REPS, keep=0
    )
    summary = results.summary.set_index("method")
    for method, reference in expected.iterrows():
        for measure in ("miss_below", "miss_above", "coverage", "type1_error"):
            if math.isnan(reference[measure]):
                assert math.isnan(summary.loc[method, measure])
            else:
                assert_agrees(summary.loc[method], measure, reference[measure], reference["reps"])


@pytest.mark.parametrize(
    ("g", "h", "coverages"),
    [
        (0, 0, [0.949, 0.935, 0.948, 0.950]),
        (1, 0, [0.883, 0.880, 0.923, 0.910]),
        (1, 0.2, [0.801, 0.804, 0.874, 0.844]),
    ],
)
def test_rousselet(g, h, coverages):
    methods = ["t", "percentile", "bootstrap_t", "bootstrap_t_symmetric"]
    summary = simstudy.run(
        population={"g_and_h": {"g": g, "h": h}}, method=methods, n=30, resamples=599, reps=REPS
    ).summary
    for (_, row), expected in zip(summary.iterrows(), coverages, strict=True):
        # His ranks differ a little from type 6.
        assert_agrees(row, "coverage", expected, 20_000, allowance=0.005)


def test_pustejovsky_and_furman():
    """Their X is a standardised χ² of skewness 2, an exponential less 1; the shift only rescales Y."""
    published = {"t": 0.162, "hc0": 0.176, "hc1": 0.161, "hc2": 0.126, "hc3": 0.086, "hc4": 0.052}
    population = {"exp_x": {"x": "exponential", "zeta": 0.2}}
    summary = simstudy.run(
        estimand="slope", population=population, method=list(published), n=25, reps=REPS
    ).summary
    for (_, row), expected in zip(summary.iterrows(), published.values(), strict=True):
        assert_agrees(row, "type1_error", expected, 20_000)  # their own error is taken to be like ours
