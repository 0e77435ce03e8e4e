"""Each scheme against resamples that are written out from the same random numbers and fitted one by one."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from simstudy.methods.bootstrap import bootstrap
from simstudy.resampling.kernels import draws

B = 199


@pytest.fixture
def check(alternative, opened, sided):
    """That an answer is the percentile interval of some values, with the p-value to match."""

    def compare(answer, values, edges=(-np.inf, np.inf)):
        tail, null = answer.settings.tail, answer.settings.null
        limits = opened(*np.quantile(values, [tail, 1 - tail], method="weibull"), alternative, edges)
        less, greater = (((side).sum() + 1) / (B + 1) for side in (values >= null, values <= null))
        assert answer.numbers == approx((*limits, sided(less, greater, alternative)))

    return compare


def as_percentile(rule, estimate, se, centre, values, errors):
    """Values whose percentile interval is the rule's."""
    return {
        "percentile": values,
        "basic": estimate - (values - centre),
        "bootstrap_t": estimate - se * (values - centre) / errors,
    }[rule]


def smoothed(x, stream):
    n, noise = len(x), x.std(ddof=1) / np.sqrt(len(x))
    picks, uniforms = (
        stream.written(draws.picks, 0, B, n)[0],
        stream.branch("noise").written(draws.uniforms, 0, B, n)[0],
    )
    shrink = x.std() / np.sqrt(x.var() + noise**2)

    def quantile(q):
        return optimize.brentq(lambda point: stats.norm.cdf(point, x, noise).mean() - q, -50, 50, xtol=1e-13)

    drawn = x.mean() + shrink * (x[picks] + noise * stats.norm.ppf(uniforms) - x.mean())
    return drawn, x.mean(), x.mean() + shrink * (quantile(0.5) - x.mean())


def parametric(family, x, stream):
    uniforms = stream.written(draws.uniforms, 0, B, len(x))[0]
    if family == "gamma":
        shape, _, scale = stats.gamma.fit(x, floc=0)
        law = stats.gamma(shape, scale=scale)
        drawn = scale * stream.written(lambda *tile: draws.gammas(*tile, np.array([shape])), 0, B, len(x))[0]
        assert stats.kstest(drawn.ravel(), law.cdf).pvalue > 0.001
    elif family == "exponential":
        law = stats.expon(*stats.expon.fit(x, floc=0))
        drawn = law.isf(uniforms)
    else:
        law = (
            stats.norm(*stats.norm.fit(x))
            if family == "normal"
            else stats.lognorm(*stats.lognorm.fit(x, floc=0))
        )
        drawn = law.ppf(uniforms)
    return drawn, law.mean(), law.median()


def fitted(family, x, answer, group=0):
    """Draws from the population fitted to x, its mean and its median."""
    if family is None:
        return smoothed(x, answer.stream("smoothed").branch(group))
    return parametric(family, x, answer.stream(f"parametric {family}").branch(group))


FAMILIES = [None, "normal", "lognormal", "exponential", "gamma"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("rule", ["percentile", "basic", "bootstrap_t"])
def test_fitted_schemes_match_scipy(ask, data_for, check, alternative, family, rule):
    method = bootstrap("parametric" if family else "smoothed", rule, family)
    x, y = data_for("mean_difference")
    settings = {"null": 1.3, "alternative": alternative, "resamples": B}

    answer = ask(method, x, y, estimand="mean_difference", **settings)
    (xs, x_mean, x_median), (ys, y_mean, _) = fitted(family, x, answer), fitted(family, y, answer, 1)
    se, errors = np.hypot(stats.sem(x), stats.sem(y)), np.hypot(stats.sem(xs, 1), stats.sem(ys, 1))
    check(
        answer, as_percentile(rule, x.mean() - y.mean(), se, x_mean - y_mean, xs.mean(1) - ys.mean(1), errors)
    )

    def width(samples):  # in proportion to the median's SE: k is 6 at n=24
        return np.sort(samples)[..., 18] - np.sort(samples)[..., 5]

    answer = ask(method, x, estimand="median", **settings | {"null": 2.8})
    check(answer, as_percentile(rule, np.median(x), width(x), x_median, np.median(xs, 1), width(xs)))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "name", ["trimmed_mean", "quantile", "sd", "cv", "variance_ratio", "paired_difference"]
)
def test_basic_centres_on_the_fitted_population(ask, data_for, family, name):
    """In large samples the replicates gather round that value, whether or not the family is right."""
    data = data_for(name, n=600)
    data = (data[0] + data[1], data[1]) if name == "paired_difference" else data
    answer = ask(
        bootstrap("parametric" if family else "smoothed", "basic", family), *data, estimand=name, resamples=B
    )
    assert abs(np.mean(answer.limits) - answer.estimate) < 0.75 * answer.se


@pytest.mark.parametrize("family", ["lognormal", "exponential", "gamma"])
def test_a_positive_family_cannot_be_fitted_to_negative_values(ask, family):
    answer = ask(bootstrap("parametric", "percentile", family), [-1, 2, 3, 7])
    assert answer.failed
    assert "cannot be fitted" in answer.note


def least_squares(x, ys, coefficient, hc4=False):
    """For each row of ys: a coefficient, its standard error, and the residuals."""
    design = np.column_stack([np.ones_like(x), x])
    solver = np.linalg.pinv(design)
    h, residuals = np.diag(design @ solver), ys - ys @ (design @ solver)
    squares = (
        residuals**2 / (1 - h) ** np.minimum(4, len(x) * h / 2)
        if hc4
        else (residuals**2).sum(-1, keepdims=True) / (len(x) - 2)
    )
    return ys @ solver[coefficient], np.sqrt((solver[coefficient] ** 2 * squares).sum(-1)), residuals


@pytest.mark.parametrize("scheme", ["residual", "wild", "wu", "wild_hc4"])
@pytest.mark.parametrize("rule", ["percentile", "basic", "bootstrap_t"])
@pytest.mark.parametrize(("coefficient", "name"), [(0, "intercept"), (1, "slope")])
def test_fixed_x_schemes_match_numpy(ask, data_for, check, alternative, scheme, rule, coefficient, name):
    x, y = data_for("slope")
    n, hc4 = len(x), scheme == "wild_hc4"
    estimate, se, e = least_squares(x, y, coefficient, hc4)
    answer = ask(
        bootstrap(scheme, rule), x, y, estimand=name, null=estimate - se, alternative=alternative, resamples=B
    )
    picks, signs = ask.places(answer.stream(scheme).picks(n), n), ask.weights(answer.stream(scheme).signs(n))
    inflated = e / np.sqrt(1 - 1 / n - stats.zscore(x) ** 2 / n)
    errors = {"residual": e[picks], "wild": signs * inflated, "wu": stats.zscore(e)[picks] * inflated}
    values, ses, _ = least_squares(x, y - e + errors.get(scheme, signs * e), coefficient, hc4)
    check(answer, as_percentile(rule, estimate, se, estimate, values, ses))


def test_wild_hc4_for_a_correlation_matches_numpy(ask, data_for, alternative, sided):
    data = [each[:10] for each in data_for("correlation")]
    x, y = stats.zscore(data, axis=1)
    answer = ask("wild_hc4", *data, estimand="correlation", alternative=alternative, resamples=B)
    r, se, e = least_squares(x, y, 1, hc4=True)
    values, ses, _ = least_squares(
        x, y - e + ask.weights(answer.stream("wild_hc4").signs(10)) * e, 1, hc4=True
    )
    less, greater = (
        (side.sum() + 1) / (B + 1) for side in ((values - r) / ses <= r / se, (values - r) / ses >= r / se)
    )
    assert answer.numbers == approx((np.nan, np.nan, sided(less, greater, alternative)), nan_ok=True)


@pytest.mark.parametrize(
    ("name", "null"), [("slope", 0.5), ("intercept", 1.0), ("correlation", 0), ("slope", -3e3)]
)
@pytest.mark.parametrize("n", [6, 24])
def test_wild_hc4_null_matches_numpy(ask, data_for, alternative, name, null, n):
    """Signs that are all alike give back ±T, which must count as a tie however large T is."""
    data = data_for(name, n=n)
    answer = ask("wild_hc4_null", *data, estimand=name, null=null, alternative=alternative)
    x, y = stats.zscore(data, axis=1) if name == "correlation" else data
    if name == "intercept":
        coefficient, under_null = 0, y - null - x * (x @ (y - null)) / (x @ x)
    else:
        coefficient, under_null = 1, y - null * x - (y - null * x).mean()
    signs = ask.weights(answer.stream("wild_hc4").signs(n))
    t, ts = (
        np.divide(*least_squares(x, each, coefficient, True)[:2]) for each in (under_null, signs * under_null)
    )
    beyond = {"less": t - ts, "greater": ts - t}.get(alternative, np.abs(ts) - abs(t)) >= -1e-9 * abs(t)
    assert answer.p_value == approx((beyond.sum() + 1) / 1000)


@pytest.mark.parametrize("method", ["wild", "wild_hc4"])
def test_a_p_value_finer_than_the_patterns_of_signs_is_remarked_on(ask, method):
    x, noise = np.arange(12.0), np.sin(np.arange(12.0))
    few, more = (ask(method, x[:n], x[:n] + noise[:n] / 9, estimand="slope", single=True) for n in (5, 12))
    assert few.p_value == 2 / 32 and "only 32 patterns, too few to support a p-value below 0.062" in few.note
    assert "patterns" not in more.note
