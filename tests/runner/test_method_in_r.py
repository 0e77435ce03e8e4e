"""The manual's recipe for a method written in R."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simstudy

pytestmark = pytest.mark.skipif(not shutil.which("R"), reason="R is not installed")
PAGE = (Path(__file__).parents[2] / "docs/from-r.md").read_text(encoding="utf-8")
(RECIPE,) = re.findall(r"test_method_in_r.*\n```python\n((?s:.*?))```", PAGE)


def run(recipe, jobs):
    names = {"__name__": "__main__"}
    exec(recipe.replace("reps=200", f"reps=60, jobs={jobs}"), names)
    if jobs == 1:
        names["r_process"](names["R_CODE"]).communicate()
    return names["results"]


def test_r_gives_the_exact_interval_of_hodges_and_lehmann():
    kept = run(RECIPE, 1).replications
    x, y = simstudy.sample(7, estimand="mean_difference", population="normal", n=10)
    differences = np.sort(np.subtract.outer(x, y), axis=None)
    assert stats.mannwhitneyu(x - differences[23] + 1e-9, y).pvalue < 0.05  # the table's critical value is 23
    np.testing.assert_allclose(kept.loc[7, ["lower", "upper"]].astype(float), differences[[23, -24]])
    assert not kept.failed.any()


def test_r_starts_once_in_each_worker_and_its_errors_are_failures():
    analysis = '{ print(x); if (x[1] > 1) stop("too high"); c(0, Sys.getpid()) }'
    results = run(RECIPE.replace("wilcox.test(x, y, conf.int = TRUE)$conf.int", analysis), 2)
    assert results.replications.upper.nunique() <= 2
    assert results.failures.message.item() == "RuntimeError: error: too high"
