import math

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.results.measures import influence, verdicts
from simstudy.results.record import Record


def test_failures_stay_out_of_the_denominator():
    results = iter([(-1, 1)] * 81 + [(1, 2)] * 9 + [(np.nan, np.nan)] * 10)
    row = simstudy.run(
        population="normal", method=lambda x: next(results), n=5, reps=100, jobs=1
    ).summary.iloc[0]
    assert (row.coverage, row.failures, row.type1_error, row.miss_above) == (0.9, 10, 0.1, 0.1)
    assert row.coverage_mcse == pytest.approx(math.sqrt(0.9 * 0.1 / 90))


def test_every_measure_follows_from_the_kept_replications():
    results = simstudy.run(population="lognormal", method="t", n=8, effect=0.4, reps=3000)
    row, kept, k = results.summary.iloc[0], results.replications, 3000
    below, above, width = kept.upper < row.truth, kept.lower > row.truth, kept.upper - kept.lower
    error, sd = kept.estimate - row.truth, kept.estimate.std()

    def root_mean(squares):
        return math.sqrt(squares.mean()), stats.sem(squares) / 2 / math.sqrt(squares.mean())

    def share(events):
        return events.mean(), events.std(ddof=0) / math.sqrt(k)

    expected = {
        "coverage": share(~below & ~above),
        "miss_below": share(below),
        "miss_above": share(above),
        "tail_balance": share(1.0 * below - above),
        "power": share(kept.p_value <= 0.05),
        "mean_width": (width.mean(), stats.sem(width)),
        "bias": (error.mean(), stats.sem(error)),
        "empirical_se": (sd, stats.sem((error - error.mean()) ** 2) / 2 / sd),
        "model_se": root_mean(kept.se**2),
        "rmse": root_mean(error**2),
    }
    for name, (value, mcse) in expected.items():
        assert row[name] == pytest.approx(value, rel=1e-9), name
        assert row[f"{name}_mcse"] == pytest.approx(mcse, rel=1e-3), name
    assert row.median_width == width.median()
    assert (row.truth, row.null_value) == pytest.approx((math.exp(0.5) + 0.4, math.exp(0.5)))
    assert math.isnan(row.type1_error) and math.isnan(row.power_adjusted)
    assert (kept.miss == 1.0 * above - below).all()


def test_adjusted_power_of_z_is_the_power_of_t():
    summary = simstudy.run(
        population="normal", method="z", n=5, effect=[0, 1], reps=40_000, keep="all"
    ).summary
    exact = stats.nct.sf(stats.t.isf(0.025, 4), 4, math.sqrt(5))
    # The cut-off's own error, times the slope of the power curve there (under 6), adds to the binomial one.
    error = math.sqrt((exact * (1 - exact) + 6**2 * 0.05 * 0.95) / 40_000)
    assert summary.power_adjusted[1] == pytest.approx(exact, abs=4 * error)
    assert summary.power[1] > exact + 0.2


def test_p_values_tied_at_the_cutoff_count_in_part():
    null = np.r_[[0.002] * 10, np.linspace(0.1, 1, 90)]
    kept, at_null = (
        Record.of(np.arange(len(each)), {"p_value": each}) for each in (np.r_[[0.002] * 60, [0.5] * 40], null)
    )
    assert influence.adjusted_power(kept, at_null, 0.05).value == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("count", "expected"), [(500, "ok"), (820, "liberal"), (760, "unclear"), (200, "conservative")]
)
def test_verdicts(count, expected):
    assert verdicts.verdict([verdicts.Rate(count, 10_000)], 0.05) == expected
    assert verdicts.wilson(count, 10_000) == pytest.approx(
        stats.binomtest(count, 10_000).proportion_ci(method="wilson")
    )


def test_a_sound_total_can_hide_unsound_tails():
    row = simstudy.run(population="exponential", method="t", n=100, reps=20_000).summary.iloc[0]
    assert (row.verdict, row.tail_verdict) == ("ok", "liberal")


def test_one_sided_intervals_have_no_width_and_one_tail():
    row = simstudy.run(population="normal", method="t", n=10, alternative="less", reps=4000).summary.iloc[0]
    assert math.isnan(row.mean_width) and math.isnan(row.median_width)
    assert (row.infinite, row.miss_above, row.tail_verdict) == (0, 0, "ok")


def test_infinite_limits_are_counted_and_left_out_of_the_width():
    results = simstudy.run(population={"bernoulli": {"p": 0.2}}, method="bootstrap_t", n=12, reps=1000)
    row, width = results.summary.iloc[0], results.replications.eval("upper - lower")
    assert row.infinite == np.isinf(width).sum() > 0
    assert row.mean_width == pytest.approx(width[np.isfinite(width)].mean())
    assert (width == 0).any() and not row.failures


def test_a_truth_on_a_limit_is_covered():
    kept = simstudy.run(
        population={"bernoulli": {"p": 0.3}}, method="percentile", n=20, reps=2000
    ).replications
    on_a_limit = np.isclose(kept.lower, 0.3) | np.isclose(kept.upper, 0.3)
    assert on_a_limit.sum() > 50
    assert not kept.miss[on_a_limit].any()


def test_a_note_says_where_no_cutoff_has_the_right_size():
    study = {
        "estimand": "slope",
        "population": "abs_x",
        "n": 30,
        "effect": [0, 1],
        "resamples": 99,
        "reps": 1000,
    }
    (note,) = simstudy.run(**study, method=["t", "residual"]).notes
    assert note.startswith("The size-adjusted power is too low for residual")
