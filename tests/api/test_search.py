import math
from contextlib import contextmanager

import pytest
from scipy import stats

import simstudy


def exact_power(n, effect, groups):
    df, shift = groups * (n - 1), effect * math.sqrt(n / groups)
    critical = stats.t.isf(0.025, df)
    return stats.nct.sf(critical, df, shift) + stats.nct.sf(critical, df, -shift)


@pytest.mark.parametrize(
    ("estimand", "method", "groups"), [("mean", "t", 1), ("mean_difference", "pooled_t", 2)]
)
def test_the_power_of_t_under_normality(estimand, method, groups):
    exact = next(n for n in range(2, 200) if exact_power(n, 0.5, groups) >= 0.8)
    found = simstudy.find_n(
        estimand=estimand, population="normal", method=method, power=0.8, effect=0.5, reps=65_536
    ).iloc[0]
    assert found.n_low <= exact <= found.n_high <= found.n_low * 1.1
    assert found.n_low <= found.n <= found.n_high


def test_z_enters_bradleys_band_where_the_t_distribution_says():
    exact = next(n for n in range(2, 99) if 2 * stats.t.sf(stats.norm.isf(0.025), n - 1) <= 0.075)
    found = simstudy.find_n(
        population="normal", method="z", criterion="bradley", max_n=100, reps=65_536
    ).iloc[0]
    assert found.n_low <= exact <= found.n_high


def test_the_lognormal_mean():
    found = simstudy.find_n(
        population="lognormal", method=["t", "bootstrap_t"], max_n=400, reps=32_768, resamples=199
    ).set_index("method")
    assert 80 < found.n_low["t"] <= 150 <= found.n_high["t"] < 300
    assert 15 < found.n_low["bootstrap_t"] <= 30 <= found.n_high["bootstrap_t"] < 70


@pytest.mark.parametrize("criterion", ["bradley_tails", "stringent"])
def test_it_says_when_no_n_will_do(cli, criterion):
    done = cli(f"find-n population=lognormal method=t criterion={criterion} max_n=200")
    assert done.code == 0 and "no n up to 200 will do" in done.out


def test_a_pass_at_small_n_does_not_hide_a_failure_above_it():
    def lapses(x, rng):
        return rng.random() * (0.2 if 20 <= len(x) <= 40 else 1)

    found = simstudy.find_n(population="normal", method=lapses, max_n=100, jobs=1).iloc[0]
    assert (found.n, found.n_low, found.n_high) == (41, 41, 41)


def test_a_method_that_always_passes():
    found = simstudy.find_n(population="normal", method="t", max_n=30).iloc[0]
    assert found.n == 5 and "smallest tried" in found.note


def test_a_search_opens_its_cluster_once(monkeypatch):
    opened = []

    @contextmanager
    def connected(scheduler, jobs):
        yield opened.append(scheduler)

    monkeypatch.setattr("simstudy.runner.backends.backend.connected", connected)
    found = simstudy.find_n(power=0.8, effect=1.2, population="normal", method="t", max_n=30, backend="dask")
    assert (found.n.item(), opened) == (8, [None])


def test_a_factor_may_be_named_criterion():
    def method(x, criterion):
        return simstudy.Answer(estimate=x.mean(), se=len(x) ** -0.5)

    design = {"criterion": ["aic", "bic"]}
    found = simstudy.find_n(population="normal", method=method, design=design, min_n=20, max_n=20, reps=2000)
    assert list(found.criterion) == ["aic", "bic"] and set(found["measure.criterion"]) == {"bradley"}
