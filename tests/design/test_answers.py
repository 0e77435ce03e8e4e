"""What users' methods return, against plain loops over the same samples."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from trials import ONE_CELL, ancova, run, trial

import simstudy
from simstudy import Answer


@pytest.mark.parametrize(
    ("alpha", "alternative", "null"), [(0.05, "two-sided", 0), (0.1, "less", 0.7), (0.2, "greater", -1)]
)
def test_a_fitted_model_follows_the_level_the_null_and_the_alternative(alpha, alternative, null):
    results = run(**ONE_CELL, method=ancova, alpha=alpha, alternative=alternative, null_value={"arm": null})
    row, fit = results.replications_of(0).iloc[7], ancova(simstudy.sample(7, **ONE_CELL))
    low, high = fit.conf_int(alpha if alternative == "two-sided" else 2 * alpha).loc["arm"]
    t = stats.t(fit.df_resid).cdf((fit.params["arm"] - null) / fit.bse["arm"])
    expected = {
        "two-sided": (low, high, 2 * min(t, 1 - t)),
        "less": (-np.inf, high, t),
        "greater": (low, np.inf, 1 - t),
    }
    assert row[["lower", "upper", "p_value"]].tolist() == pytest.approx(expected[alternative])
    assert not results.notes and results.summary.null_value.tolist() == [null, 0]


def test_a_normal_model_and_one_that_does_not_converge():
    def logit(data, steps):
        return sm.Logit(data.post > 0, sm.add_constant(data[["pre"]])).fit(
            disp=0, maxiter=steps if data.pre[0] > 0 else 50
        )

    study = {"population": trial, "design": {"n": 60, "rho": 0.5, "steps": 1}}
    results = run(**study, method=logit)
    samples = [simstudy.sample(k, **study) for k in range(12)]
    stopped = [each.pre[0] > 0 for each in samples]
    assert (
        results.summary.estimand.tolist() == ["const", "pre"]
        and results.replications_of(1).failed.tolist() == stopped
    )
    assert results.summary.warnings.tolist() == [sum(stopped)] * 2
    assert set(results.failures.message) == {"the fit did not converge"}
    assert (
        results.warnings.replication[0] == stopped.index(True)
        and "ConvergenceWarning" in results.warnings.message[0]
    )
    good = stopped.index(False)
    assert results.replications_of(1).loc[good, ["lower", "upper"]].tolist() == pytest.approx(
        logit(samples[good], 1).conf_int().loc["pre"].tolist()
    )


def test_a_method_runs_once_for_all_targets_and_levels():
    calls = []
    run(**ONE_CELL, method={"m": lambda data: calls.append(1) or ancova(data)}, alpha=[0.05, 0.1])
    assert len(calls) == 12


def test_wald_answers_and_bare_estimates():
    def with_df(x):
        return Answer(estimate=x.mean(), se=stats.sem(x), df=len(x) - 1)

    methods = [
        with_df,
        lambda x: {"estimate": x.mean(), "se": stats.sem(x)},
        "t",
        "z",
        lambda x: Answer(estimate=x.mean()),
    ]
    results = run(population="gamma", n=7, method=methods, reps=200)
    columns = ["coverage", "type1_error", "mean_width", "model_se", "bias", "rmse"]
    np.testing.assert_allclose(results.summary[columns][:2], results.summary[columns][2:4])
    alone = results.summary.iloc[4]
    assert alone.failures == 0 and alone[["bias", "rmse"]].tolist() == pytest.approx(
        results.summary[["bias", "rmse"]].iloc[2].tolist()
    )
    assert alone[["coverage", "type1_error", "rejection", "verdict"]].isna().all()


def z_test(x):
    return sm.stats.ztest(x)


@pytest.mark.parametrize(
    ("method", "effect", "cause"),
    [(lambda x: int(x[0] > 1), 0, "a decision to reject"), (z_test, -1, "a statistic and a p-value")],
)
def test_likely_mistakes_are_named(method, effect, cause):
    assert any(
        cause in note for note in run(population="normal", n=20, effect=effect, method=method, reps=60).notes
    )


def test_a_method_that_exits_is_a_counted_failure():
    def quits(x):
        return 0.5 if x[0] < 1 else sys.exit()

    assert (
        run(population="normal", n=5, method=quits, reps=60).failures.message.item().startswith("SystemExit")
    )


@pytest.mark.parametrize("gap", [np.ma.masked, None, pd.NA])
def test_a_missing_value_from_a_function_is_missing(gap):
    def gapped(rng, size):
        x = rng.normal(size=size)
        return (
            np.ma.masked_greater(x, 1.5)
            if gap is np.ma.masked
            else [gap if each > 1.5 else each for each in x]
        )

    def unsure(x):
        return (0.0, gap) if np.isnan(x).any() else (0.0, 1.0)

    results = run(population=gapped, truth=0, n=5, method=["t", unsure], reps=30)
    missing = sum(np.isnan(simstudy.sample(k, population=gapped, truth=0, n=5)).any() for k in range(30))
    assert missing and results.summary.failures.tolist() == [missing] * 2
    assert "the method gave NaN" in set(results.failures.message)


@pytest.mark.parametrize("mark", [lambda function: function, simstudy.batch])
def test_warnings_are_counted_for_the_samples_that_gave_them(mark):
    def wary(x):
        if (x[..., 0] > 1).any():
            warnings.warn("a high start", stacklevel=1)
        return Answer(estimate=x[..., 0])

    results = run(population="normal", n=3, method=mark(wary), reps=40)
    high = results.replications.estimate > 1
    assert results.warnings[["warnings", "replication"]].to_numpy().tolist() == [[high.sum(), high.idxmax()]]
    assert results.summary[["warnings", "failures"]].to_numpy().tolist() == [[high.sum(), 0]]


def test_warnings_are_still_counted_after_a_method_calls_analyze():
    def nesting(x):
        simstudy.analyze(x, method=lambda x: (0, 1))
        warnings.warn("afterwards", stacklevel=1)
        return 0, 1

    assert run(population="normal", n=5, method=nesting, reps=3).summary.warnings.item() == 3


def test_targets_named_like_limits_and_one_that_is_left_out_at_times():
    def doses(*groups, k):
        return {"low": Answer(estimate=float(k)), "high": (0, 1) if groups[0][0] > 0 else None}

    design = pd.DataFrame([{"k": 3, "n": 4}, {"k": 2, "n": 4, "times": 2}])
    results = run(
        population=lambda rng, n, times=1: (rng.normal(size=n),) * times,
        design=design,
        method=doses,
        truth={"low": 0, "high": 0},
    )
    low, high = (results.summary[results.summary.estimand == name] for name in ("low", "high"))
    assert low.bias.tolist() == [3, 2] and not low.failures.any() and high.failures.between(1, 11).all()
