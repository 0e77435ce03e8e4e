"""The Monte Carlo errors that `analyze` states, against the real spread over seeds."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simstudy
from simstudy import analyze
from simstudy.api.analyze.prepare import prepare_analysis
from simstudy.estimands.one_sample import Mean
from simstudy.methods.bootstrap import RULES, bootstrap
from simstudy.methods.evaluate import evaluate
from simstudy.methods.method import Batch
from simstudy.methods.settings import Settings
from simstudy.resampling import Stream

X, Y = np.random.default_rng(0).gamma(3.0, size=(2, 30))
ERRORS = ["lower_mcse", "upper_mcse", "p_value_mcse"]
SEEDS = 50
EVERY_RULE = [rule for rule in RULES if rule != "modified_percentile"]  # which takes only 599 resamples


def row(*data, **settings):
    return analyze(*data, **settings).iloc[0]


@simstudy.batch
def shared_t(replicates, alpha):
    low, high = replicates.t_quantile(alpha / 2), replicates.t_quantile(1 - alpha / 2)
    return replicates.estimate - high * replicates.se, replicates.estimate - low * replicates.se


def test_only_a_finite_value_has_a_monte_carlo_error():
    answer = row([1, 2, 4, 11], method="percentile", alternative="less")
    assert np.isnan(answer.lower_mcse)
    assert np.isnan(row([1, 2, 4, 11], method="modified_percentile").p_value_mcse)


@pytest.mark.parametrize(("alternative", "end", "limit"), [("less", "lower", -1), ("greater", "upper", 1)])
def test_the_end_of_the_range_has_no_error(alternative, end, limit):
    answer = row(X, Y, estimand="correlation", method="percentile", alternative=alternative, resamples=199)
    assert (answer[end], answer[f"{end}_mcse"]) == (limit, 0)
    assert answer.lower_mcse + answer.upper_mcse > 0


def test_15000_resamples_hold_a_tail_area_to_a_tenth():
    """1.96 Monte Carlo SEs of a limit, as an area, are a tenth of .025."""
    x = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    answer = row(x, method="percentile")
    density = stats.norm.pdf(1.96) / answer.se
    for error in (answer.lower_mcse, answer.upper_mcse):
        assert 1.96 * error * density == approx(0.0025, rel=4 / np.sqrt(2 * 99))


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        ((X,), {"method": EVERY_RULE, "null": 3.4}),
        ((X,), {"estimand": "median", "method": ["percentile", "bca", "bootstrap_t"], "null": 3.2}),
        ((X[:15], Y[:12]), {"estimand": "mean_difference", "method": ["bca", "permutation"], "null": 0.3}),
    ],
    ids=["smooth", "lumpy", "two groups"],
)
def test_the_errors_match_the_spread_over_seeds(data, settings):
    analysis = prepare_analysis(settings | {"resamples": 399})
    table = pd.concat([replace(analysis, seed=seed).of(data) for seed in range(SEEDS)])
    for method, rows in table.groupby("method"):
        for column in ["p_value"] if method == "permutation" else ["lower", "upper", "p_value"]:
            # The standard error of an SD, which is larger where the values are lumpy.
            error = np.sqrt((max(stats.kurtosis(rows[column]), 0) + 2) / (4 * (SEEDS - 1)))
            assert rows[column].std() == approx(rows[f"{column}_mcse"].mean(), rel=4 * error), (
                method,
                column,
            )


def test_a_limit_deep_within_a_tie_has_no_error():
    """The median of these is 0 in 17% of resamples, and 2 in as many."""
    answer = row([0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 2], estimand="median", method="percentile", resamples=999)
    assert answer[["lower", "upper", "lower_mcse", "upper_mcse"]].tolist() == [0, 2, 0, 0]


@pytest.mark.parametrize("rule", EVERY_RULE)
def test_the_same_resamples_in_another_order_give_the_same_answer(rule):
    batch, settings = Batch(Mean(), (X[None],), 1, single=True), Settings(0.1, "two-sided", 3.4, 199, 1)
    found = evaluate(bootstrap(rule=rule), batch, settings)
    again = found.again(np.random.default_rng(0).permuted(np.tile(np.arange(199), (3, 1)), axis=1))
    for column in ("lower", "upper", "p_value"):
        assert getattr(again, column) == approx(getattr(found, column).repeat(3))


def test_a_method_that_shares_replicates_gets_the_errors_of_the_rule_that_it_copies():
    table = analyze(X, method=[shared_t, "bootstrap_t"], resamples=199)
    assert table.iloc[0][ERRORS[:2]].tolist() == approx(table.iloc[1][ERRORS[:2]].tolist())
    assert row([1, 2, 4, 11], method=shared_t, alpha=0.5).lower_mcse == 0  # every resample was taken


def test_a_test_that_shares_replicates_may_double_a_tail():
    @simstudy.batch
    def doubled(replicates, null):
        return 2 * ((replicates.values >= null).sum(axis=1) + 1) / 200

    mine, built_in = analyze(X, method=[doubled, "percentile"], null=3.4, resamples=199).p_value_mcse
    assert mine == approx(built_in)


def test_a_method_that_resamples_for_itself_is_repeated():
    def own(x, rng, resamples):
        middle = rng.normal(size=resamples).mean()
        return middle - 1, middle + 1

    assert row(X, method=own, resamples=4000).lower_mcse == approx(4000**-0.5, rel=4 / np.sqrt(2 * 99))


def test_the_errors_cost_no_draws_and_no_calls_of_a_statistic(monkeypatch):
    counts, calls = Mock(side_effect=Stream.counts), []
    monkeypatch.setattr(Stream, "counts", lambda *arguments: counts(*arguments))

    def mean(x):
        calls.append(len(x))
        return x.mean()

    mine = analyze(X, estimand=mean, method=["percentile", "bca"], resamples=199)
    assert counts.call_count == 1
    assert calls.count(len(X) - 1) == len(X) and calls.count(len(X)) < 199 + 10
    built_in = analyze(X, method=["percentile", "bca"], resamples=199)
    assert mine[ERRORS].to_numpy() == approx(built_in[ERRORS].to_numpy())


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_the_errors_and_the_figure_are_in_the_units_of_the_data(scale, monkeypatch, tmp_path):
    monkeypatch.setattr("simstudy.report.figures.analysis.save_analysis", save := Mock())
    plain = row(X, method="bca", resamples=199)
    scaled = row(X * scale, method="bca", resamples=199, plot=tmp_path / "figure.png")
    assert (scaled[ERRORS[:2]] / scale).tolist() == approx(plain[ERRORS[:2]].tolist())
    shown = save.call_args.args[2]
    assert (shown.observed / scale, (shown.values / scale).mean()) == approx(
        (X.mean(), X.mean() + plain.bias)
    )


@pytest.mark.parametrize("units", [{"strata": "g"}, {"cluster": "g"}, {"block": 3}])
def test_other_units_have_errors_too(units):
    table = pd.DataFrame({"v": X, "g": np.arange(30) // 3})
    answer = row(table, estimand={"mean": {"x": "v"}}, method={"bootstrap_t": units}, resamples=999)
    # A quantile of a normal distribution at .025 has the error 2.67·SD/√B, and T* has heavier tails.
    assert 1 < answer.lower_mcse / (answer.se / 999**0.5) < 8
