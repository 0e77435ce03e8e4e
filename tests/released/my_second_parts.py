"""A user's module, written against release 4cd0400. It is never edited."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import simstudy
from simstudy import Answer


def trial(rng, n, rho, effect):
    arm = np.repeat([1, 0], n // 2)
    pre, noise = rng.normal(size=(2, n))
    return pd.DataFrame({"arm": arm, "pre": pre, "post": effect * arm + rho * pre + noise})


def trial_truth(effect, rho):
    return {"arm": effect, "pre": rho}


def ancova(data):
    return smf.ols("post ~ arm + pre", data).fit()


def robust(data):
    return sm.OLS(data.post, sm.add_constant(data[["arm", "pre"]])).fit(cov_type="HC3")


def events(rng, n, slope):
    x = rng.normal(size=n)
    return {"x": x, "y": (rng.logistic(size=n) < slope * x).astype(float)}


def logit(data):
    return sm.Logit(data["y"], pd.DataFrame({"one": 1.0, "x": data["x"]})).fit(disp=0)


def groups(rng, sizes, sds):
    return tuple(rng.normal(0, sd, size) for size, sd in zip(sizes, sds, strict=True))


def shifted(rng, size, mu=0.0):
    return rng.normal(mu, size=size)


def wald(x):
    return Answer(estimate=x.mean(), se=x.std(ddof=1) / np.sqrt(len(x)), df=len(x) - 1)


def centres(x):
    return {"mean": wald(x), "median": Answer(estimate=np.median(x))}


def nervous(x):
    if x[0] > 1:
        warnings.warn("high", stacklevel=1)
    return (np.nan, np.nan) if x[0] < -1 else (x.min(), x.max())


def past_and_next(rng, n):
    return {"past": rng.normal(size=n), "next": rng.normal()}


def predict(data, n):
    past = data["past"]
    return Answer(estimate=past.mean(), se=past.std(ddof=1) * np.sqrt(1 + 1 / n), df=n - 1)


def schools(rng, n):
    school = np.repeat(np.arange(n), 4)
    score = rng.normal(size=n)[school] + rng.normal(size=4 * n)
    return {"school": school, "stream": school % 2, "score": score}


def moments(data, axis):
    return {"mean": data["score"].mean(axis), "variance": data["score"].var(axis, ddof=1)}


@simstudy.batch
def two_arms(rng, reps, n, sd):
    return {"treated": rng.normal(0, sd, (reps, n)), "control": rng.normal(0, 1, (reps, 2 * n))}


@simstudy.batch
def difference(data):
    treated, control = data["treated"], data["control"]
    variance = sum(each.var(axis=1, ddof=1) / each.shape[1] for each in (treated, control))
    return Answer(estimate=treated.mean(axis=1) - control.mean(axis=1), se=np.sqrt(variance))


def with_later_names(rng, n, time, seconds, median_bias):
    return rng.normal(median_bias, time + seconds, n)


def widened(x, fdr, extra):
    return Answer(estimate=x.mean(), se=(1 + fdr + extra) * x.std(ddof=1) / np.sqrt(len(x)))


def of_family(rng, n, family, offset):
    x = rng.normal(size=n)
    e = rng.normal(size=n) if family == "gaussian" else rng.poisson(2, n) - 2.0
    return {"x": x, "y": offset + 0.5 * x + e}


def by_family(data, family):
    fit = sm.OLS(data["y"], sm.add_constant(data["x1"])).fit()
    return Answer(estimate=fit.params[1], se=fit.bse[1] * (2 if family == "poisson" else 1))


def by_factor(row):
    """For a claim, whose function reads a factor from its row."""
    return row["coverage"] + row["median_bias"], row["coverage_mcse"]
