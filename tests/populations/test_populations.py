"""Each population's draws and true values, against SciPy, closed forms and large samples."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from simstudy.api.studies import prepare
from simstudy.config.catalogue import Catalogue
from simstudy.estimands.estimand import Fit


def cell(estimand, population, effect=0):
    settings = {"estimand": estimand, "population": population, "effect": effect}
    study = prepare(settings | {"method": "percentile", "n": 20})
    target = study.rows[0].target
    return SimpleNamespace(**vars(target), at=lambda n: study.at("n", n)[0])


def truth(*settings):
    return cell(*settings).truth


def draws(cell, reps, n):
    drawn = cell.at(n).cell.sampler.draw(np.random.default_rng(0), reps)
    return drawn if isinstance(drawn, tuple) else (drawn,)


def check_by_large_samples(cell, n=10_000):
    estimand = cell.estimand.instance
    estimates = Fit(estimand, estimand.observe(draws(cell, 30, n))).estimate
    assert cell.truth == approx(estimates.mean(), abs=4 * stats.sem(estimates))


def trimmed(quantile, trim=0.2):
    return integrate.quad(quantile, trim, 1 - trim)[0] / (1 - 2 * trim)


SCIPY = [
    ("normal", stats.norm()),
    ({"normal": {"mean": 3, "sd": 2}}, stats.norm(3, 2)),
    ("lognormal", stats.lognorm(1)),
    ({"lognormal": {"sigma": 1.5}}, stats.lognorm(1.5)),
    ({"exponential": {"scale": 3}}, stats.expon(scale=3)),
    ({"gamma": {"shape": 0.33, "scale": 2}}, stats.gamma(0.33, scale=2)),
    ({"uniform": {"low": -1, "high": 4}}, stats.uniform(-1, 5)),
    ("student_t", stats.t(5)),
    ({"g_and_h": {"g": 0.5, "h": 0}}, stats.lognorm(0.5, -2, 2)),
]


@pytest.mark.parametrize(("population", "law"), SCIPY)
def test_continuous_laws_match_scipy(population, law):
    names = ["mean", "variance", "sd", "median", {"use": "quantile", "q": 0.03}, "trimmed_mean"]
    expected = [law.mean(), law.var(), law.std(), law.median(), law.ppf(0.03), trimmed(law.ppf)]
    assert [truth(name, population) for name in names] == approx(expected, rel=1e-8)
    assert stats.kstest(draws(cell("mean", population), 1, 20_000)[0][0], law.cdf).pvalue > 0.001


def test_trimmed_mean_of_the_lognormal():
    assert truth("trimmed_mean", "lognormal") == approx(1.111002, abs=5e-7)
    slight = {"use": "trimmed_mean", "trim": 0.001}
    assert truth(slight, "lognormal") == approx(trimmed(stats.lognorm(1).ppf, 0.001))
    assert truth({"use": "trimmed_mean", "trim": 0}, "lognormal") == approx(np.exp(0.5))


@pytest.mark.parametrize(
    "population", ["normal", "student_t", "contaminated_normal", {"g_and_h": {"g": 0, "h": 0.2}}]
)
def test_a_symmetric_law_has_a_centre_of_exactly_zero(population):
    assert [truth(name, population) for name in ("mean", "median", "trimmed_mean")] == [0, 0, 0]


def test_contaminated_normal_matches_its_mixture():
    def cdf(x):
        return 0.9 * stats.norm.cdf(x) + 0.1 * stats.norm.cdf(x / 10)

    assert truth("variance", "contaminated_normal") == approx(10.9)
    assert truth("quantile", "contaminated_normal") == approx(optimize.brentq(lambda x: cdf(x) - 0.75, 0, 9))
    assert stats.kstest(draws(cell("mean", "contaminated_normal"), 1, 20_000)[0][0], cdf).pvalue > 0.001


@pytest.mark.parametrize(("g", "h"), [(1, 0.2), (0, 0.2), (-0.5, 0.1)])
def test_g_and_h_matches_quadrature(g, h):
    def transform(z):
        return ((np.exp(g * z) - 1) / g if g else z) * np.exp(h * z * z / 2)

    mean, square = (
        integrate.quad(lambda z, k=k: transform(z) ** k * np.exp(-z * z / 2), -25, 25)[0] / np.sqrt(2 * np.pi)
        for k in (1, 2)
    )
    expected = mean, square - mean**2, trimmed(lambda p: transform(stats.norm.ppf(p)))
    population = {"g_and_h": {"g": g, "h": h}}
    assert [truth(name, population) for name in ("mean", "variance", "trimmed_mean")] == approx(
        expected, abs=1e-7
    )
    check_by_large_samples(cell("quantile", population))


@pytest.mark.parametrize(
    ("population", "law"),
    [("tied", stats.betabinom(10, 1, 9)), ({"bernoulli": {"p": 0.3}}, stats.bernoulli(0.3))],
)
def test_discrete_laws_match_scipy(population, law):
    expected = law.mean(), law.var(), law.median(), law.ppf(0.75)
    assert [truth(name, population) for name in ("mean", "variance", "median", "quantile")] == approx(
        expected
    )
    values = np.arange(law.support()[1] + 1)
    grid = law.cdf(values).searchsorted(np.linspace(0.2, 0.8, 100_001))
    assert truth("trimmed_mean", population) == approx(grid.mean(), abs=1e-4)
    drawn = draws(cell("mean", population), 1, 50_000)[0]
    shares = np.array([(drawn == value).mean() for value in values])
    assert (np.abs(shares - law.pmf(values)) < 4 * np.sqrt(law.pmf(values) / 50_000)).all()


def test_a_discrete_quantile_is_the_midpoint_where_the_distribution_function_equals_q():
    assert truth("median", "bernoulli") == 0.5
    tenths = {"empirical": {"values": list(range(10))}}
    assert [truth({"use": "quantile", "q": q}, tenths) for q in (0.29, 0.3, 0.31)] == [2, 2.5, 3]


def test_empirical_truths_are_those_of_the_data_with_divisor_n():
    x, y = np.array([1.0, 2, 2, 5, 20]), np.array([3.0, 1, 4, 9, 8])
    one, two, line = {"empirical": {"values": x}}, {"empirical": {"values": (x, y)}}, stats.linregress(x, y)
    assert [truth(name, one) for name in ("mean", "variance", "trimmed_mean")] == approx([6, x.var(), 3])
    expected = {
        "mean_difference": 1,
        "paired_difference": 1,
        "variance_ratio": x.var() / y.var(),
        "slope": line.slope,
        "intercept": line.intercept,
        "correlation": line.rvalue,
    }
    assert {name: truth(name, two) for name in expected} == approx(expected)
    assert truth("correlation", two, 0.7) == approx(stats.pearsonr(x, y + 0.7 * x).statistic)
    drawn = draws(cell("slope", two), 1, 200)
    assert set(zip(drawn[0][0], drawn[1][0], strict=True)) == set(zip(x, y, strict=True))


def test_a_paired_difference_exists_where_x_is_constant():
    assert truth("paired_difference", {"empirical": {"values": ([4, 4, 4], [1, 2, 6])}}) == approx(1)


SPREADS = {
    "homoscedastic": lambda x: 1 + 0 * x,
    "abs_x": np.abs,
    "x_above_1": lambda x: np.where(x > 1, x, 1),
    "x_squared": lambda x: x**2,
    "inverse_x": lambda x: 1 + 2 / (np.abs(x) + 1),
    "exp_x": lambda x: np.exp(0.2 * x),
}


@pytest.mark.parametrize("name", SPREADS)
def test_regressions_match_their_definitions(name):
    population, spread = {name: {"x": {"use": "gamma", "shape": 3}, "e": "exponential"}}, SPREADS[name]
    x, y = (each[0] for each in draws(cell("slope", population), 1, 5000))
    assert stats.kstest(x, stats.gamma(3).cdf).pvalue > 0.001
    assert stats.kstest(y / spread(x) + 1, stats.expon.cdf).pvalue > 0.001
    assert [truth(each, population) for each in ("slope", "intercept", "correlation")] == [0, 0, 0]
    scatter = integrate.quad(lambda x: spread(x) ** 2 * x**2 * np.exp(-x) / 2, 0, 100, points=[1])[0]
    assert truth("r_squared", population, 0.5) == approx(0.75 / (0.75 + scatter))


def test_bivariate_normal_has_unit_variances_and_correlation_rho():
    population = {"bivariate_normal": {"rho": 0.6}}
    assert [truth(name, population) for name in ("correlation", "slope", "r_squared")] == approx(
        [0.6, 0.6, 0.36]
    )
    x, y = (each[0] for each in draws(cell("correlation", population), 1, 50_000))
    assert np.cov(x, y) == approx(np.array([[1, 0.6], [0.6, 1]]), abs=4 * np.sqrt(2 / 50_000))


@pytest.mark.parametrize("name", ["mean_difference", "trimmed_mean_difference", "median_difference"])
def test_unequal_spread_keeps_the_difference_at_zero(name):
    stretched = cell(name, {"unequal_spread": {"base": "lognormal", "sd_ratio": 3}})
    assert stretched.truth == 0
    check_by_large_samples(stretched)
    assert truth("variance_ratio", {"unequal_spread": {"base": "lognormal", "sd_ratio": 3}}) == approx(9)


GROUPS = {"two_groups": {"first": "gamma", "second": "uniform"}}
PAIRS = {"abs_x": {"x": "uniform"}}
FIRST = stats.gamma(2)
# At effect 0.5. The second group's centre is 1/2 and its variance 1/12; E[y²] is 1/3 for the pairs.
AFFECTED = {
    "mean": ("gamma", 2.5),
    "trimmed_mean": ("gamma", trimmed(FIRST.ppf) + 0.5),
    "median": ("gamma", FIRST.median() + 0.5),
    "quantile": ("gamma", FIRST.ppf(0.75) + 0.5),
    "sd": ("gamma", 1.5 * 2**0.5),
    "variance": ("gamma", 4.5),
    "cv": ("gamma", 2**0.5 / 2.5),
    "mean_difference": (GROUPS, 2),
    "trimmed_mean_difference": (GROUPS, trimmed(FIRST.ppf)),
    "median_difference": (GROUPS, FIRST.median()),
    "mean_ratio": (GROUPS, 6),
    "variance_ratio": (GROUPS, 54),
    "paired_difference": (PAIRS, 1),
    "slope": (PAIRS, 0.5),
    "intercept": (PAIRS, 0.5),
    "correlation": (PAIRS, 17**-0.5),
    "r_squared": (PAIRS, 1 / 17),
}


@pytest.mark.parametrize("name", sorted(Catalogue().files("estimand").keys() - {"coefficient"}))
def test_an_effect_moves_the_truth_and_the_data_alike(name):
    population, expected = AFFECTED[name]
    affected = cell(name, population, 0.5)
    assert (affected.truth, affected.null) == approx((expected, truth(name, population)))
    check_by_large_samples(affected)


@pytest.mark.parametrize(
    ("name", "expected"), [("mean", 0.7), ("mean_difference", 0.5), ("mean_ratio", 1.5), ("variance", 0.21)]
)
@pytest.mark.parametrize(
    "population", [{"bernoulli": {"p": 0.2}}, {"empirical": {"values": [0, 0, 1, 0, 0]}}]
)
def test_on_zeros_and_ones_an_effect_moves_the_probability(name, expected, population):
    affected = cell(name, population, 0.5)
    assert affected.truth == approx(expected)
    assert set(draws(affected, 1, 100)[0][0]) == {0, 1}
    check_by_large_samples(affected)


@pytest.mark.parametrize(
    ("name", "population", "effect", "message"),
    [
        ("mean", {"student_t": {"df": 1}}, 0, "mean of student_t.*does not exist"),
        ("mean_difference", {"student_t": {"df": 1}}, 0, "does not exist"),
        ("sd", {"student_t": {"df": 2}}, 0, "sd of student_t.*does not exist"),
        ("mean", {"g_and_h": {"h": 1}}, 0, "does not exist"),
        ("variance", {"g_and_h": {"h": 0.5}}, 0, "does not exist"),
        ("correlation", {"exp_x": {"x": "lognormal"}}, 0.5, "does not exist"),
        ("correlation", {"x_squared": {"x": {"use": "student_t", "df": 3}}}, 0.5, "does not exist"),
        ("paired_difference", {"exp_x": {"x": "lognormal"}}, 0, "does not exist"),
        ("slope", {"empirical": {"values": ([4, 4, 4], [1, 2, 6])}}, 0, "does not exist"),
        ("slope", {"abs_x": {"e": {"use": "student_t", "df": 1}}}, 0, "must be centred"),
        ("cv", "normal", 0, "denominator is 0"),
        ("cv", "gamma", -2, "denominator is 0"),
        ("cv", {"gamma": {"shape": 3, "scale": 0.1}}, -0.3, "denominator is 0"),
        ("mean_ratio", "normal", 0, "denominator is 0"),
        ("mean_ratio", {"empirical": {"values": [0.1, 0.2, -0.3]}}, 0, "denominator is 0"),
        ("variance_ratio", {"bernoulli": {"p": 0}}, 0, "denominator is 0"),
        ("sd", "normal", -1, "above -1"),
        ("mean_ratio", "gamma", -1.5, "above -1"),
        ("mean", "bernoulli", 0.6, "between 0 and 1"),
        ("mean_ratio", "bernoulli", 1.5, "between 0 and 1"),
        ("mean", {"bernoulli": {"p": -0.1}}, 0, "between 0 and 1"),
        ("mean", {"normal": {"sd": 0}}, 0, "sd must be above 0"),
        ("slope", {"bivariate_normal": {"rho": 1}}, 0, "rho must"),
        ("slope", "normal", 0, "These do: abs_x"),
    ],
)
def test_refusals(name, population, effect, message):
    with pytest.raises(ValueError, match=message):
        cell(name, population, effect)


def test_the_cauchy_has_a_median_and_quartiles():
    assert [truth(name, {"student_t": {"df": 1}}) for name in ("median", "quantile")] == approx([0, 1])


def test_the_manual_gives_each_population_with_its_defaults():
    page = (Path(__file__).parents[2] / "docs/populations.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| `(\w+)` \|([^|]*)\|", page, re.MULTILINE))
    assert rows.keys() == Catalogue().files("population").keys()
    for name in rows.keys() - {"empirical"}:
        defaults = Catalogue().entry("population", name).items()
        expected = [
            f"`{key}`"
            if value is None
            else f"`{key}={value if isinstance(value, str) else format(value, 'g')}`"
            for key, value in defaults
        ]
        assert rows[name].strip() == ", ".join(expected[1:])
