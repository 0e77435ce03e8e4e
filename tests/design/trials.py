"""A two-arm trial, and other parts that the tests of design/ share."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import simstudy


def run(**study):
    return simstudy.run(**{"reps": 12, "jobs": 1} | study)


def trial(rng, n, rho, effect):
    arm = np.repeat([1, 0], n // 2)
    pre, noise = rng.normal(size=(2, n))
    return pd.DataFrame(
        {"arm": arm, "pre": pre, "post": effect * arm + rho * pre + np.sqrt(1 - rho**2) * noise}
    )


def ancova(data):
    return sm.OLS(data.post, sm.add_constant(data[["arm", "pre"]])).fit()


def welch(data, null):
    result = stats.ttest_ind(data.post[data.arm == 1] - null, data.post[data.arm == 0], equal_var=False)
    low, high = result.confidence_interval()
    return low + null, high + null


def shifted(rng, size, mu=0.0):
    return rng.normal(mu, size=size)


TRIAL = {
    "population": trial,
    "design": {"n": [20, 30], "rho": [0, 0.5], "effect": [0, 0.5]},
    "truth": lambda effect, rho: {"arm": effect, "pre": rho},
}


ONE_CELL = TRIAL | {"design": {"n": 20, "rho": 0.5, "effect": 0.5}}
