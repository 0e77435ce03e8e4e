"""Each class of fitted model against its library's own limits. `make test-fits` installs the rarer libraries."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.imputation import mice

import simstudy
from simstudy import Answer, StudyError

close = np.testing.assert_allclose


def draw(rng, n=120):
    site, x, z = np.arange(n) % 12, rng.normal(size=n), rng.normal(size=n)
    y = x + 3 * rng.normal(size=12)[site] + 2 * rng.normal(size=n)
    counts, time = rng.poisson(np.exp(x / 3 + rng.normal(0, 0.7, n))), rng.exponential(np.exp(x / 2))
    return pd.DataFrame({"site": site, "x": x, "z": z, "y": y, "yes": 1 * (y > 0), "k": counts, "time": time})


def answers(method, population=draw, reps=2, **keys):
    results = simstudy.run(population=population, method=method, reps=reps, **keys)
    return results, simstudy.sample(0, population=population)


def first_answers(method):
    results, data = answers(method)
    with warnings.catch_warnings(action="ignore"):
        return results.replications.query("replication == 0").set_index("estimand"), method(data)


STATSMODELS = {
    "ols": lambda d: smf.ols("y ~ x", d).fit(),
    "clustered": lambda d: smf.ols("y ~ x", d).fit(
        cov_type="cluster", cov_kwds={"groups": d.site}, use_t=True
    ),
    "logit": lambda d: smf.logit("yes ~ x", d).fit(disp=0),
    "negative binomial": lambda d: smf.negativebinomial("k ~ x", d).fit(disp=0),
    "glm": lambda d: smf.glm("k ~ x", d, family=sm.families.Poisson()).fit(use_t=True),
    "constrained glm": lambda d: smf.glm("k ~ x + z", d, family=sm.families.Poisson()).fit_constrained(
        "x = z"
    ),
    "constrained poisson": lambda d: smf.poisson("k ~ x + z", d).fit_constrained("x = z", disp=0),
    "gee": lambda d: smf.gee("y ~ x", "site", d).fit(),
    "robust": lambda d: smf.rlm("y ~ x", d).fit(),
    "quantile": lambda d: smf.quantreg("y ~ x", d).fit(),
    "hurdle": lambda d: sm.HurdleCountModel(d.k, sm.add_constant(d.x)).fit(disp=0),
    "arima": lambda d: sm.tsa.ARIMA(d.y, order=(1, 0, 0)).fit(),
}


@pytest.mark.parametrize("name", STATSMODELS)
def test_a_fit_of_statsmodels_gives_its_own_limits(name):
    ours, fit = first_answers(STATSMODELS[name])
    assert list(ours.index) == list(fit.params.index)
    close(ours[["lower", "upper"]], fit.conf_int(), 1e-7)


def test_a_mixed_models_variances_are_those_of_its_summary():
    ours, fit = first_answers(lambda d: smf.mixedlm("y ~ x", d, groups="site").fit())
    printed = fit.summary().tables[1][["Coef.", "Std.Err."]].astype(float)
    assert list(ours.index) == ["Intercept", "x", "site Var"] and fit.scale > 2
    close(ours[["estimate", "se"]], printed, atol=6e-4)


def test_a_sample_without_the_reference_level_is_a_failure():
    def rare(rng):
        f = rng.choice(list("abc"), 20, p=[0.1, 0.45, 0.45])
        return pd.DataFrame({"f": f, "y": (f != "a") + rng.normal(size=20)})

    results, _ = answers(lambda d: smf.ols("y ~ f", d).fit(), rare, 30, truth={"f[T.c]": 1})
    lacking = sum("a" not in set(simstudy.sample(i, population=rare).f) for i in range(30))
    assert results.summary.failures.item() == lacking > 0
    assert "reference level" in results.failures.message.item()


def test_a_term_that_cannot_be_estimated_is_a_failure():
    def rare(rng):
        return pd.DataFrame({"x": 1.0 * (rng.random(10) < 0.9), "y": rng.normal(size=10)})

    results, _ = answers(lambda d: smf.ols("y ~ x", d).fit(), rare, 20, truth={"x": 0})
    constant = sum(simstudy.sample(i, population=rare).x.nunique() == 1 for i in range(20))
    assert results.summary.failures.item() == constant > 0


@pytest.mark.parametrize("state", [False, np.False_, [True, False], np.array([True, False]), "False"])
def test_every_way_of_saying_that_a_fit_did_not_converge(state):
    def method(data):
        fit = smf.logit("yes ~ x", data).fit(disp=0)
        if data.x[0] > 0:
            fit.mle_retvals["converged"] = state
        return fit

    results, _ = answers(method, reps=8, truth={"x": 0})
    assert (
        results.summary.failures.item()
        == sum(simstudy.sample(i, population=draw).x[0] > 0 for i in range(8))
        > 0
    )


def imputed(data):
    return mice.MICE("y ~ x", sm.OLS, mice.MICEData(data[["y", "x"]].mask(data.z > 1.5, axis=0))).fit(1, 2)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda d: smf.ols("y ~ x", d).fit().params, "Intercept and x would be read as limits"),
        (imputed, r"MICEResults is not understood.*Answer\("),
        (lambda d: object(), r"builtins.object is not understood.*Answer\("),
        (lambda d: Answer(estimate=1, se=-1), "standard error is negative"),
        (lambda d: Answer(estimate=np.ones(3), se=1), "estimate must be one number"),
        (lambda d: {"estimate": 1, "se": 1, "iterations": 4}, "iterations"),
    ],
)
def test_what_is_not_understood_is_refused_with_its_cause(method, cause):
    with pytest.raises(StudyError, match=cause):
        answers(method, truth=0)


def test_a_row_of_conf_int_is_still_an_interval():
    results, data = answers(lambda d: smf.ols("y ~ x", d).fit().conf_int().loc["x"], truth=1)
    close(results.replications[["lower", "upper"]].iloc[0], smf.ols("y ~ x", data).fit().conf_int().loc["x"])


@pytest.mark.parametrize(
    "fit",
    [
        lambda pf, d: pf.feols("y ~ x + z", d),
        lambda pf, d: pf.feols("y ~ x | site", d, vcov={"CRV1": "site"}),
        lambda pf, d: pf.fepois("k ~ x | site", d),
        lambda pf, d: pf.feglm("yes ~ x", d, family="logit"),
    ],
)
def test_a_fit_of_pyfixest(fit):
    pf = pytest.importorskip("pyfixest")
    ours, theirs = first_answers(lambda d: fit(pf, d))
    close(ours.loc[theirs.coef().index, ["lower", "upper"]], theirs.confint(), 1e-7)


@pytest.mark.parametrize("fitter", ["CoxPHFitter", "WeibullAFTFitter"])
def test_a_fit_of_lifelines(fitter):
    kind = getattr(pytest.importorskip("lifelines"), fitter)
    ours, theirs = first_answers(lambda d: kind().fit(d[["time", "yes", "x"]], "time", "yes"))
    close(ours[["lower", "upper"]], theirs.confidence_intervals_, 1e-7)
    assert "x" in ours.index


def test_a_fit_of_linearmodels_is_refused():
    iv = pytest.importorskip("linearmodels.iv")
    with pytest.raises(StudyError, match=r"linearmodels.*not understood.*Answer\("):
        answers(lambda d: iv.IV2SLS.from_formula("y ~ 1 + [x ~ z]", d).fit(), truth=0)


@pytest.mark.parametrize("library", ["statsmodels", "lifelines"])
def test_a_survival_fit_needs_the_reference_level_of_a_declared_category(library):
    fitter = getattr(pytest.importorskip(library), "WeibullAFTFitter", None)

    def rare(rng):
        f = pd.Categorical(rng.choice(list("abc" if rng.random() < 0.5 else "bc"), 40), list("abc"))
        return pd.DataFrame({"f": f, "time": rng.exponential(size=40)})

    def method(data):
        return fitter().fit(data, "time", formula="f") if fitter else smf.phreg("time ~ f", data).fit()

    results, _ = answers(method, rare, 24, truth={"f[T.c]": 0})
    lacking = ["a" not in set(simstudy.sample(i, population=rare).f) for i in range(24)]
    assert list(results.replications.failed) == lacking


def test_a_name_that_a_formula_lacks_is_the_cause():
    with pytest.raises(StudyError, match="absent"):
        answers(lambda d: smf.ols("y ~ absent(x)", d).fit(), truth=0)
