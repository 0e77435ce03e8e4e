"""Each Monte Carlo SE against the spread of its measure over independent runs."""

import math

import numpy as np
import pytest

import simstudy
from simstudy.results.measures.totals import Totals
from simstudy.results.record import judge

RUNS, REPS = 120, 512
ANSWERS = {name: name for name in ("estimate", "se", "lower", "upper", "p_value", "method", "replication")}


def runs(**study):
    """One long study, cut into runs that share no random numbers."""
    kept = simstudy.run(**study, reps=RUNS * REPS, keep="all", jobs=1).replications
    kept = kept.assign(run=kept.replication // REPS)
    by = ["run", "effect", "share"]
    return simstudy.summarize(kept, **ANSWERS, by=by, truth="truth", null_value="null_value")


def off(rows, names):
    """The measures whose spread is more than four of its own standard errors from what was stated."""
    assert len(rows) == RUNS
    ratios = {name: rows[name].std() / math.sqrt((rows[f"{name}_mcse"] ** 2).mean()) for name in names}
    return {
        name: ratio for name, ratio in ratios.items() if not abs(math.log(ratio)) < 4 / math.sqrt(2 * RUNS)
    }


def test_the_errors_of_skewed_data():
    rows = runs(population="exponential", method="t", n=15, effect=[0, 0.6]).summary.query("effect > 0")
    names = [
        "mse",
        "relative_bias",
        "se_ratio",
        "coverage_debiased",
        "power_adjusted",
        "mean_estimate",
        "rejection",
        "median_bias",
        "median_absolute_error",
    ]
    assert off(rows, names) == {}
    binomial = np.sqrt(rows.power_adjusted * (1 - rows.power_adjusted) / REPS).mean()
    assert rows.power_adjusted.std() > 1.5 * binomial


def test_the_errors_under_shared_resamples():
    results = runs(population="normal", method=["t", "parametric_percentile"], n=16, resamples=39, share=16)
    rows = results.summary.query("method != 't'")
    assert (
        off(rows, ["mean_width", "model_se", "se_ratio", "coverage", "tail_balance", "bias", "empirical_se"])
        == {}
    )
    assert off(results.compare("t"), ["width_ratio", "coverage_difference", "rejection_difference"]) == {}


def test_paired_errors_of_two_estimators():
    x = np.random.default_rng(1).exponential(size=(RUNS * 400, 9))
    table = {
        "estimate": np.r_[x.mean(axis=1), np.median(x, axis=1) / math.log(2)],
        "method": np.repeat(["mean", "median"], len(x)),
        "run": np.tile(np.arange(len(x)) // 400, 2),
    }
    compared = simstudy.summarize(table, estimate="estimate", method="method", by="run", truth=1).compare(
        "mean"
    )
    assert off(compared, ["mse_ratio", "relative_precision"]) == {}


@pytest.mark.parametrize("share", [2, 7, 32])
def test_group_sums_do_not_depend_on_the_cuts(share):
    estimate, se = np.random.default_rng(2).gamma(2.0, size=(2, 200))
    answers = {"estimate": estimate, "se": se, "lower": estimate - se, "upper": estimate + se, "failed": 0}
    judged = judge(np.arange(200), answers, 2.0, 1.0, 0.05)
    whole, in_turn, apart = Totals().counting(judged, "two-sided", 0, share), Totals(), Totals()
    for start, stop in [(0, 1), (1, 3), (3, 64), (64, 65), (65, 70), (70, 200)]:
        in_turn = in_turn.counting(judged.at(slice(start, stop)), "two-sided", start, share)
        apart += Totals().counting(judged.at(slice(start, stop)), "two-sided", start, share)
    assert in_turn == whole
    sums = np.add.reduceat(2 * se - 2 * se.mean(), np.arange(0, 200, share))
    expected = math.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1))
    for totals in (whole, apart):
        assert totals.groups.error({"width": 1, "widths": -2 * se.mean()}) == pytest.approx(expected)
