"""Every estimand against a plain version that sees one written-out sample at a time."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from simstudy.config.catalogue import Catalogue
from simstudy.config.compose import compose
from simstudy.design.parts.binding import build_estimand
from simstudy.design.parts.definitions import define
from simstudy.estimands.estimand import Fit, Trait
from simstudy.estimands.order import Quantile, TrimmedMean
from simstudy.resampling import Given, Stream

NAMES = sorted(Catalogue().files("estimand").keys() - {"coefficient"})  # tests/regression has that one
BUILT = {
    name: build_estimand(name, define(compose({}), "estimand", {"use": name})).part.instance for name in NAMES
}


def having(trait):
    return [name for name in NAMES if trait in BUILT[name].traits]


def variance(x):
    return x.var(ddof=1)


def trimmed(x):
    return stats.trim_mean(x, 0.2)


VALUES = {
    "mean": np.mean,
    "trimmed_mean": trimmed,
    "median": np.median,
    "quantile": lambda x: np.quantile(x, 0.75),
    "sd": lambda x: x.std(ddof=1),
    "variance": variance,
    "cv": lambda x: stats.variation(x, ddof=1),
    "mean_difference": lambda x, y: x.mean() - y.mean(),
    "trimmed_mean_difference": lambda x, y: trimmed(x) - trimmed(y),
    "median_difference": lambda x, y: np.median(x) - np.median(y),
    "mean_ratio": lambda x, y: x.mean() / y.mean(),
    "variance_ratio": lambda x, y: variance(x) / variance(y),
    "paired_difference": lambda x, y: (x - y).mean(),
    "slope": lambda x, y: np.polyfit(x, y, 1)[0],
    "intercept": lambda x, y: np.polyfit(x, y, 1)[1],
    "correlation": lambda x, y: np.corrcoef(x, y)[0, 1],
    "r_squared": lambda x, y: np.corrcoef(x, y)[0, 1] ** 2,
}


# Each of these gives a standard error and its degrees of freedom.
def of_average(terms):
    return terms.std(ddof=1) / np.sqrt(len(terms)), len(terms) - 1


def of_trimmed(x):
    winsorised = np.asarray(stats.mstats.winsorize(x, (0.2, 0.2)))
    return of_average(winsorised)[0] / 0.6, len(x) - 2 * int(0.2 * len(x)) - 1


def of_yuen(x):
    n, h = len(x), of_trimmed(x)[1] + 1
    return np.sqrt((n - 1) * variance(np.asarray(stats.mstats.winsorize(x, (0.2, 0.2)))) / h / (h - 1)), h - 1


def of_median(x):
    n, z, ranked = len(x), stats.norm.ppf(0.995), np.sort(x)
    k = max(1, round((n + 1) / 2 - z * np.sqrt(n / 4)))
    return (ranked[n - k] - ranked[k - 1]) / (2 * z), np.inf


def of_cv(x):
    d, s = x - x.mean(), x.std(ddof=1)
    return of_average(d**2 / (2 * s * x.mean()) - s * d / x.mean() ** 2)


def welch(first, second):
    total = first[0] ** 2 + second[0] ** 2
    return np.sqrt(total), total**2 / (first[0] ** 4 / first[1] + second[0] ** 4 / second[1])


def of_variance_ratio(x, y):
    scale = variance(x) / variance(y)
    return welch(*(of_average(scale * (each - each.mean()) ** 2 / variance(each)) for each in (x, y)))


ERRORS = {
    "mean": of_average,
    "trimmed_mean": of_trimmed,
    "median": of_median,
    "sd": lambda x: of_average((x - x.mean()) ** 2 / (2 * x.std(ddof=1))),
    "variance": lambda x: of_average((x - x.mean()) ** 2),
    "cv": of_cv,
    "mean_difference": lambda x, y: welch(of_average(x), of_average(y)),
    "trimmed_mean_difference": lambda x, y: welch(of_yuen(x), of_yuen(y)),
    "median_difference": lambda x, y: (np.hypot(of_median(x)[0], of_median(y)[0]), np.inf),
    "mean_ratio": lambda x, y: welch(of_average(x / y.mean()), of_average(y * x.mean() / y.mean() ** 2)),
    "variance_ratio": of_variance_ratio,
    "paired_difference": lambda x, y: of_average(x - y),
    "slope": lambda x, y: (stats.linregress(x, y).stderr, len(x) - 2),
    "intercept": lambda x, y: (stats.linregress(x, y).intercept_stderr, len(x) - 2),
    "correlation": lambda x, y: (np.sqrt((1 - VALUES["r_squared"](x, y)) / (len(x) - 2)), len(x) - 2),
}


@pytest.fixture(autouse=True)
def _infinite_degrees_of_freedom():
    with np.errstate(divide="ignore"):
        yield


def draw(name, n):
    """In tenths, so that there are ties."""
    rng = np.random.default_rng(n)
    x, y = rng.gamma(3.0, size=(2, n)).round(1)
    return {"sample": (x,), "groups": (x, y[:-4]), "pairs": (x, x / 2 + y)}[BUILT[name].layout]


def fit(estimand, data):
    return Fit(estimand, estimand.observe(tuple(each[None] for each in data)))


def taken(data, rows):
    """Pairs have one set of rows for both arrays."""
    return [each[rows[min(g, len(rows) - 1)]] for g, each in enumerate(data)]


@pytest.mark.parametrize("n", [13, 20])
@pytest.mark.parametrize("name", NAMES)
def test_value_se_and_df_match_numpy(name, n):
    data = draw(name, n)
    fitted = fit(BUILT[name], data)
    assert fitted.estimate.item() == approx(VALUES[name](*data), rel=1e-12)
    assert (name in ERRORS) == (name in having(Trait.TEST_SE))
    if name in ERRORS:
        df = np.ravel(BUILT[name].df(fitted.weighted)).item()
        assert (fitted.se.item(), df) == approx(ERRORS[name](*data), rel=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_a_resampled_se_has_n_minus_1_df_unless_there_are_groups_or_a_line(name):
    data = draw(name, 20)
    own = BUILT[name].layout == "groups" or name in ("slope", "intercept")
    assert np.ravel(fit(BUILT[name], data).resampling_df).item() == approx(
        ERRORS[name](*data)[1] if own else 19
    )


@pytest.mark.parametrize("extra", [0, 12])
@pytest.mark.parametrize("name", NAMES)
def test_bootstrap_weights_match_written_resamples(name, extra):
    estimand, data = BUILT[name], draw(name, 15)
    fitted = fit(estimand, data)
    weights = [Stream(g, 0, 1, 1, 20).counts(n, n + extra) for g, n in enumerate(fitted.sizes)]
    counts = [np.vstack([w.sums(unit[None]) for unit in np.eye(w.n)]).astype(int) for w in weights]
    samples = [taken(data, [np.repeat(np.arange(len(c)), c[:, b]) for c in counts]) for b in range(20)]
    weighted = fitted.weighted.under(*weights)
    assert estimand.value(weighted)[0] == approx([VALUES[name](*each) for each in samples], rel=1e-9)
    if name in ERRORS:
        assert estimand.se(weighted)[0] == approx([ERRORS[name](*each)[0] for each in samples], rel=1e-9)


@pytest.mark.parametrize("n", [13, 20])
@pytest.mark.parametrize("name", NAMES)
def test_jackknife_matches_a_plain_loop(name, n):
    data = draw(name, n)
    fitted = fit(BUILT[name], data)
    for group, gaps in enumerate(fitted.jackknife):
        for i, gap in enumerate(gaps[0]):
            rows = [np.delete(np.arange(m), [i] if g == group else []) for g, m in enumerate(fitted.sizes)]
            assert fitted.estimate.item() + gap == approx(VALUES[name](*taken(data, rows)), rel=1e-10)


@pytest.mark.parametrize("name", having(Trait.INFLUENCE))
def test_real_weights_match_repeated_observations(name):
    data = draw(name, 13)
    fitted = fit(BUILT[name], data)
    rows = [np.random.default_rng(n).integers(n, size=n) for n in fitted.sizes]
    weights = [Given(len(each), np.bincount(each, minlength=len(each))[None] * 1.0) for each in rows]
    assert fitted.value_under(*weights).item() == approx(VALUES[name](*taken(data, rows)))


@pytest.mark.parametrize("name", having(Trait.INFLUENCE))
def test_influence_is_the_effect_of_repeating_an_observation(name):
    """They agree to order 1/n. Five copies are added, so that exactly a fifth is still trimmed."""
    rng = np.random.default_rng(0)
    x, y = rng.gamma(3.0, size=(2, 10_000))
    data = {"sample": (x,), "groups": (x, y[:7500]), "pairs": (x, x / 2 + y)}[BUILT[name].layout]
    fitted = fit(BUILT[name], data)
    for group, influence in enumerate(fitted.influence):
        assert influence.mean() == approx(0, abs=1e-12)
        for i in range(10):
            rows = [np.r_[:m, [i] * 5 * (g == group)].astype(int) for g, m in enumerate(fitted.sizes)]
            change = (
                (VALUES[name](*taken(data, rows)) - fitted.estimate.item()) * (fitted.sizes[group] + 5) / 5
            )
            assert influence[0, i] == approx(change, abs=0.02 * influence.std())


@pytest.mark.parametrize("q", [0.001, 0.1, 0.29, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("n", [2, 11, 101])
def test_quantile_matches_numpy(q, n):
    x = np.random.default_rng(n).normal(size=n)
    assert fit(Quantile(q), (x,)).estimate.item() == approx(np.quantile(x, q))


@pytest.mark.parametrize(
    ("trim", "n", "cut"), [(0, 5, 0), (0.1, 9, 0), (0.25, 50, 12), (0.29, 100, 29), (0.49, 101, 49)]
)
def test_trimming_cuts_the_floor_of_trim_times_n(trim, n, cut):
    x = np.arange(n) ** 2.0
    assert fit(TrimmedMean(trim), (x,)).estimate.item() == approx(x[cut : n - cut].mean())


@pytest.mark.parametrize("name", ["trimmed_mean", "median"])
def test_a_huge_outlier_costs_a_robust_estimand_no_digits(name):
    x = np.r_[draw(name, 20)[0], 1e18]
    fitted = fit(BUILT[name], (x,))
    assert (fitted.estimate.item(), fitted.se.item()) == approx((VALUES[name](x), ERRORS[name](x)[0]))
    assert fitted.tolerance.item() < 1e-12


@pytest.mark.parametrize(
    ("build", "value"), [(TrimmedMean, 0.5), (TrimmedMean, -0.1), (Quantile, 0), (Quantile, 1)]
)
def test_parameters_out_of_range_are_refused(build, value):
    with pytest.raises(ValueError, match="must"):
        build(value)
