"""What follows from the declaration of a measure."""

import math

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy import Answer
from simstudy.results.measures.declarations import MEASURES

BOTH_WAYS = [name for name, each in MEASURES.items() if each.of_totals and each.of_kept]
REPS = 2000


@pytest.fixture(scope="module")
def results():
    return simstudy.run(population="lognormal", method="t", n=8, effect=[0, 0.4], reps=REPS, jobs=1)


@pytest.mark.parametrize("name", BOTH_WAYS)
def test_the_totals_and_the_kept_replications_agree(results, name):
    row = 0 if name == "type1_error" else 1
    kept = results._tables.record(row)
    with np.errstate(all="ignore"):
        value, error = MEASURES[name].of_kept(kept).measure()
    # The two differ only in dividing by K or by K − 1.
    assert value == pytest.approx(results.summary[name][row], rel=1 / REPS)
    assert error == pytest.approx(results.summary[f"{name}_mcse"][row], rel=2 / REPS)


def test_the_medians_serve_an_estimate_with_no_mean():
    """The mean of Cauchy values is Cauchy, so its median is 0 and that of its size is 1."""
    row = simstudy.run(
        population=stats.cauchy(), method=lambda x: Answer(estimate=x.mean()), truth=0, n=5, reps=4000, jobs=1
    ).summary.iloc[0]
    error = math.pi / 2 / math.sqrt(4000)  # 1/(2f√K), where both densities are 1/π
    assert (row.median_bias, row.median_absolute_error) == pytest.approx((0, 1), abs=4 * error)
    # This SE is the gap between order statistics 2z√K/2 = 124 apart, so its relative error is 1/√124.
    errors = row.median_bias_mcse, row.median_absolute_error_mcse
    assert errors == pytest.approx((error, error), rel=4 / math.sqrt(124))


@pytest.mark.parametrize(
    ("estimates", "bias", "size"),
    [([0, 2, 3, np.inf, np.inf, np.nan], 2, 2), ([-np.inf, -np.inf, 4], -np.inf, np.inf), ([0, 4], 1, 2)],
)
def test_the_medians_count_infinite_estimates(estimates, bias, size):
    row = simstudy.summarize({"b": estimates}, estimate="b", truth=1).summary.iloc[0]
    assert (row.median_bias, row.median_absolute_error) == (bias, size)


@pytest.mark.parametrize("name", ["median_bias", "median_absolute_error"])
def test_a_declared_measure_shows_everywhere(name, tmp_path):
    claims = {"small": {"checks": [{"measure": name, "at": {"n": 40}, "between": [-0.5, 0.5]}]}}
    results = simstudy.run(population="exponential", method="t", n=[10, 40], reps=400, claims=claims, jobs=1)
    values = results.summary[name]
    assert results.table(name).t.tolist() == values.tolist()
    assert MEASURES[name].title in results.export(tmp_path / "one.md", name).read_text(encoding="utf-8")
    assert (results.claims.verdict.item(), results.claims.measured.item()) == ("holds", values[1])
    lines = simstudy.plots.measure(results, name).axes[0].lines
    assert values.tolist() in [list(line.get_ydata()) for line in lines]


def test_a_median_of_tied_values_shows_no_rounding():
    table = {"b": [0.4] * 40 + [0.1 + 0.3] * 40 + [0.3, 0.5] * 60}
    row = simstudy.summarize(table, estimate="b", truth=0.7 - 0.3).summary.iloc[0]
    assert (row.median_bias, row.median_bias_mcse, row.median_absolute_error_mcse) == (0, 0, 0)
