"""Studies that are refused, each with its cause."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from trials import ONE_CELL, ancova, run, shifted, trial

from simstudy import StudyError


def z_test(x):
    return sm.stats.ztest(x)


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        ({"population": {"use": shifted, "mu": [0, 2], "truth": [0, 2]}}, "truth=lambda mu: mu"),
        (
            {"population": lambda rng, size: stats.norm.rvs(size=size, random_state=42)},
            "same sample every time",
        ),
        ({"population": lambda rng, size: np.where(rng.random(size) < 0.01, np.nan, 1.5), "n": 500}, "NaN"),
        (
            {"population": lambda rng, size: 1.0 * (rng.random(size) < 0.3), "truth": 0.3, "effect": 0.2},
            "0 or 1.*`effect`",
        ),
        ({"method": z_test, "reps": 60}, "a statistic and a p-value"),
        ({"method": lambda x: x.mean() > 0}, "not the decision"),
        ({"design": {"colour": [1, 2]}}, "Nothing takes the factor colour"),
        ({"design": {"bias": [1]}}, "name of a column"),
        ({"design": {"alpha": [0.1]}}, "Set alpha="),
        ({"design": {"n": [5]}}, "both a key and a factor"),
        ({"design": {"sd": []}}, "empty list"),
        ({"design": [1, 2]}, "a list of mappings"),
        ({"population": trial, "method": ancova}, "`rho`.*Give rho in design"),
        (
            ONE_CELL | {"n": None, "method": ancova, "truth": 0},
            "takes `effect`, so give a truth that takes it",
        ),
        (ONE_CELL | {"n": None}, "needs an estimand|Name the estimand"),
        (ONE_CELL | {"n": None, "method": ancova, "truth": lambda effect, rh: 0}, "Did you mean rho"),
        (
            ONE_CELL | {"n": None, "method": ancova, "truth": lambda effect: {"army": 0}},
            "gives no target of the study.*army.*arm, pre",
        ),
        (ONE_CELL | {"n": None, "method": ancova, "null_value": {"army": 0}}, "Did you mean arm"),
        (ONE_CELL | {"n": None, "method": lambda data: {"arm": 0.3}}, "could be an estimate or a p-value"),
        (ONE_CELL | {"n": None, "method": lambda data: (0, 1)}, "return a mapping"),
        (ONE_CELL | {"n": None, "estimand": {"mean": {"x": "pos"}}}, "Did you mean post"),
        (
            {
                "population": lambda rng, n: {"y": rng.random(n)},
                "estimand": {"mean": {"x": "y"}},
                "effect": 1,
                "truth": 0.5,
            },
            "`effect`",
        ),
        ({"method": {"percentile": {"cluster": "site"}}}, "needs a table"),
        ({"estimand": ["mean", "sd"], "truth": 0}, "Give a mapping"),
    ],
)
def test_refusals(study, cause):
    with pytest.raises(StudyError, match=cause):
        run(**{"population": "normal", "n": 20, "method": "t"} | study)
