import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import StudyError


def run(population, **changes):
    return simstudy.run(
        **{"method": "percentile", "n": 10, "reps": 20, "resamples": 99, "jobs": 1} | changes,
        population=population,
    )


@pytest.mark.parametrize(
    ("population", "estimand", "truth"),
    [
        (stats.gamma(0.5, scale=3), "mean", 1.5),
        (stats.lognorm(1), "trimmed_mean", 1.111002),
        (stats.cauchy(2), "median", 2),
        (stats.norm, "sd", 1),
        (stats.Normal(mu=3, sigma=2), "variance", 4),
        (stats.make_distribution(stats.gamma)(a=2) * 2, "mean", 4),
        (stats.binom(3, 0.5), "median", 1.5),
        (stats.poisson(1), "trimmed_mean", (1 / math.e + 2 * (0.8 - 2 / math.e)) / 0.6),
        (stats.rv_discrete(values=([0.5, 4], [0.75, 0.25])), "mean", 1.375),
        ([1, 2, 3, 10], "variance", 12.5),
        (np.array([1, 2, 3, np.nan, 10]), "median", 2.5),
        (pd.Series([1, 2, None, 6], dtype="Int64"), "mean", 3),
        (([1, 2, 6], [1, 3]), "mean_difference", 1),
        (pd.DataFrame({"x": [0, 1, 2, 3], "y": [1, 3, 5, 8]}), "slope", 2.3),
        ({"empirical": {"file": "tv", "group": "group"}}, "mean_difference", 2.34),
    ],
)
def test_true_values(population, estimand, truth):
    assert run(population, estimand=estimand).summary.truth.item() == pytest.approx(truth, abs=1e-6)


def test_a_distribution_gives_the_rate_of_its_built_in_twin():
    summary = run(
        ["exponential", stats.expon(), lambda rng, size: rng.exponential(size=size)], method="t", reps=8000
    ).summary
    assert summary.population.tolist() == ["exponential", "expon()", "<lambda>"]
    assert np.ptp(summary.type1_error) < 4 * math.sqrt(2) * summary.type1_error_mcse.max()


def test_an_estimated_truth_comes_with_its_error():
    results = run(lambda rng, size: rng.exponential(2, size))
    value, error = map(float, re.search(r"([\d.]+) ± ([\d.e-]+)", results.notes[0]).groups())
    assert error == pytest.approx(2 / math.sqrt(4e6), rel=4 / math.sqrt(2 * 39))
    assert results.summary.truth.item() == pytest.approx(value, abs=1e-5)
    assert value == pytest.approx(2, abs=4 * error)


def test_a_given_truth_moves_with_the_effect():
    results = run(lambda rng, size: rng.exponential(2, size), truth=2, effect=[0, 0.5])
    assert results.summary.truth.tolist() == pytest.approx([2, 2.5], abs=1e-12)
    assert not any("truth" in note for note in results.notes)


def test_like_groups_differ_by_exactly_nothing():
    assert (
        run(lambda rng, size: rng.exponential(2, size), estimand="mean_difference").summary.truth.item() == 0
    )


def test_a_function_may_draw_dependent_values_pairs_or_whole_blocks():
    def walk(rng, size):
        return np.cumsum(rng.random(size))

    def block(rng, size):
        return rng.random(size).cumsum(axis=1)

    def pairs(rng, size):
        x = rng.normal(size=size)
        return x, 2 * x

    for population in (walk, block):
        x = simstudy.sample(5, population=population, n=4, truth=0)
        assert (np.diff(x, prepend=0) > 0).all() and x[0] < 1
    x, y = simstudy.sample(5, population=pairs, estimand="slope", n=4, truth=2)
    np.testing.assert_array_equal(y, 2 * x)


@pytest.mark.parametrize(
    ("population", "cause"),
    [
        (stats.cauchy(), "does not exist"),
        (stats.gamma, "give the distribution its parameters"),
        (stats.gamma(-1), "outside their range"),
        (stats.norm([0, 1]), "not arrays"),
        (lambda rng, size: rng.random((size, 3)), "needs one sample, but.*shape"),
        (lambda rng, size: np.random.default_rng().random(size), "Draw only from the `rng`"),
        (np.array(["1", "b"]), "must be numbers"),
        ([1.0, np.inf], "infinite"),
        ("no_such_file.csv", "no_such_file.csv"),
    ],
)
def test_refusals(population, cause):
    with pytest.raises(StudyError, match=cause):
        run(population)


def test_a_given_truth_that_is_not_the_computed_one_is_remarked_on():
    assert "though the mean of exponential is 1" in run("exponential", truth=2).notes[0]


def test_a_series_whose_errors_are_a_series_has_the_variance_of_an_ar2():
    phi = 0.5
    results = run({"ar1": {"phi": phi, "e": {"use": "ar1", "phi": phi}}}, estimand="variance")
    error = float(re.search(r"± (\S+)", results.notes[0])[1])
    assert results.summary.truth.item() == pytest.approx((1 + phi**2) / (1 - phi**2) ** 3, abs=4 * error)
