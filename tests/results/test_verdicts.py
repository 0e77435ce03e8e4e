"""No verdict, claim or sample size says more than the replications show."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.results.measures.verdicts import Rate, verdict

RARE = {"bernoulli": {"p": 0.1}}


def run(**study):
    return simstudy.run(**study, jobs=1)


def z_error(n, p):
    k = np.arange(n + 1)
    misses = np.abs(k / n - p) > stats.norm.isf(0.025) * np.sqrt(k * (n - k) / (n - 1)) / n
    return stats.binom.pmf(k, n, p) @ misses


def test_an_se_of_zero_is_an_interval_of_no_width():
    def mine(x):
        return simstudy.Answer(estimate=x.mean(), se=stats.tstd(x) / np.sqrt(len(x)) if x.any() else 0.0)

    results = run(population=RARE, n=10, method=["z", "bootstrap_t", "t_boot_se"], reps=4000, resamples=99)
    z, flat = results.summary.iloc[0], results.replications.query("estimate == 0")
    assert z.coverage == pytest.approx(1 - z_error(10, 0.1), abs=4 * z.coverage_mcse)
    assert z.verdict == "liberal" and abs(z.bias) < 4 * z.bias_mcse
    assert not results.summary.failures.any()
    assert (flat[["se", "lower", "upper", "p_value"]] == 0).all(axis=None) and flat.rejected.all()
    own, built_in = run(population=RARE, n=10, method=[mine, "z"], reps=100).summary.itertuples()
    assert (own.failures, own.coverage) == (0, built_in.coverage)


@pytest.mark.parametrize(
    ("alternative", "p_values"), [("two-sided", [0, 1, 0]), ("less", [1, 1, 0]), ("greater", [0, 1, 1])]
)
def test_the_p_value_of_an_interval_of_no_width(alternative, p_values):
    study = {
        "population": {"bernoulli": {"p": 0}},
        "n": 5,
        "method": "t",
        "reps": 2,
        "alternative": alternative,
    }
    for null, p_value in zip((-1, 0, 1), p_values, strict=True):
        first = run(**study, null_value=null).replications.iloc[0]
        assert (first.p_value, first.rejected) == (p_value, p_value == 0)


@pytest.mark.parametrize(
    ("errors", "failures", "expected"),
    [
        (500, 100, "ok"),
        (500, 300, "unclear"),
        (100, 300, "unclear"),
        (1500, 3000, "liberal"),
        (900, 3000, "unclear"),
    ],
)
def test_a_verdict_stands_with_all_failures_as_errors_and_with_none(errors, failures, expected):
    assert verdict([Rate(errors, 10_000, failures)], 0.05) == expected


def test_a_claim_stands_with_all_failures_as_errors_and_with_none():
    bounds = {"tame": {"below": 0.5}, "wild": {"above": 0.5}, "near": {"below": 0.25}}
    claims = {name: {"checks": [{"measure": "type1_error", **each}]} for name, each in bounds.items()}
    results = run(estimand="mean_ratio", population=RARE, n=20, method="t", reps=2000, claims=claims)
    row = results.summary.iloc[0]
    assert row.failures / row.reps == pytest.approx(0.9**20, abs=4 * np.sqrt(0.12 * 0.88 / 2000))
    assert row.type1_error + 3 * row.type1_error_mcse < 0.25
    assert results.claims.verdict.tolist() == ["holds", "fails", "unclear"]
    assert "depends on whether they count as errors" in results.claims.checks.iloc[-1]


def test_a_size_stands_with_all_failures_as_errors_and_with_none():
    @simstudy.batch
    def fragile(x):
        p_values = stats.norm.cdf(x[:, 0])
        return np.where((x[:, 1] > 1) & (x.shape[1] < 12), np.nan, p_values)

    found = simstudy.find_n(population="normal", method=fragile, max_n=20, jobs=1)
    assert found.n.isna().all() and (found.n_low[0], found.n_high[0]) == (5, 12)
    assert found.note[0].startswith("unclear: 1")


def test_every_size_is_checked_on_discrete_data():
    exact = 1 + max(n for n in range(5, 101) if not 0.025 <= z_error(n, 0.5) <= 0.075)
    found = simstudy.find_n(population="bernoulli", method="z", max_n=100, reps=65_536, jobs=1).iloc[0]
    assert found.n_low <= exact == 41 <= found.n_high
    assert f"every size from {found.n_low} to" in found.note


def test_an_estimated_truth_on_a_limit_gets_a_note():
    def coin(rng, size):
        return rng.integers(2, size=size)

    study = {"population": coin, "method": "percentile", "n": 20, "reps": 3000, "resamples": 199}
    estimated, given = run(**study), run(**study, truth=0.5)
    assert "could move a rate" in estimated.notes[-1] and estimated.summary.verdict.item() == "unclear"
    assert not given.notes


def test_an_estimated_truth_of_continuous_data_is_good_enough_but_may_be_zero():
    results = run(population=lambda rng, size: rng.normal(size=size), method="t", n=20, reps=2000)
    assert len(results.notes) == 1 and results.summary.relative_bias.isna().all()


def test_format_1_gets_the_later_columns_and_verdicts():
    t = simstudy.load(Path(__file__).parent / "format_1").summary.iloc[0]
    assert (t.mse, t.relative_bias, t.se_ratio) == pytest.approx(
        (t.rmse**2, t.bias / t.truth, t.model_se / t.empirical_se)
    )
    assert np.isnan(t.coverage_debiased) and t.failures and t.verdict == "unclear"
