"""Resampling tests against SciPy's enumerations, and against plain versions on the same resamples."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats


def difference(x, y):
    return x.mean(-1) - y.mean(-1)


def welch(x, y, **options):
    return stats.ttest_ind(x, y, axis=-1, **{"equal_var": False} | options).statistic


def correlation(x, y):
    return stats.pearsonr(x, y, axis=-1).statistic


# Method, estimand, null value, what removes it from the first group, and the statistic.
GROUPS = [
    ("permutation", "mean_difference", 0.7, lambda x: x - 0.7, difference),
    ("permutation_t", "mean_difference", 0.7, lambda x: x - 0.7, welch),
    ("permutation_pooled_t", "mean_difference", 0, lambda x: x, lambda x, y: welch(x, y, equal_var=True)),
    ("permutation_modified_t", "mean_difference", 0, lambda x: x, lambda x, y: difference(x, y) / x.std(-1)),
    (
        "permutation",
        "median_difference",
        0.2,
        lambda x: x - 0.2,
        lambda x, y: np.median(x, -1) - np.median(y, -1),
    ),
    ("permutation_t", "trimmed_mean_difference", 0, lambda x: x, lambda x, y: welch(x, y, trim=0.2)),
    ("permutation", "mean_ratio", 1.4, lambda x: x / 1.4, lambda x, y: x.mean(-1) / y.mean(-1)),
    ("permutation", "variance_ratio", 4, lambda x: x / 2, lambda x, y: x.var(-1) / y.var(-1)),
]


def enumerated(data, statistic, kind, alternative):
    along = lambda *data, axis: statistic(*data)  # noqa: E731
    options = {"permutation_type": kind, "alternative": alternative, "n_resamples": np.inf}
    return approx(stats.permutation_test(data, along, **options).pvalue)


def counted(values, observed, alternative, sided):
    less, greater = (
        (side.sum() + 1) / (len(values) + 1) for side in (values <= observed, values >= observed)
    )
    return approx(sided(less, greater, alternative))


@pytest.mark.parametrize(("method", "name", "null", "remove", "statistic"), GROUPS)
def test_regrouping_matches_scipy(ask, data_for, alternative, method, name, null, remove, statistic):
    x, y = data_for(name)
    answer = ask(method, x[:6], y[:5], estimand=name, null=null, alternative=alternative)
    assert answer.p_value == enumerated((remove(x[:6]), y[:5]), statistic, "independent", alternative)
    assert "all 462 arrangements" in answer.note


@pytest.mark.parametrize(("method", "name", "null", "remove", "statistic"), GROUPS)
def test_random_regrouping_matches_numpy(
    ask, data_for, alternative, sided, method, name, null, remove, statistic
):
    x, y = data_for(name)
    answer = ask(method, x, y, estimand=name, null=null, alternative=alternative, resamples=199)
    pooled = np.r_[remove(x), y]
    chosen = ask.weights(answer.stream("permutation").subsets(len(pooled), len(x))) == 1
    values = statistic(np.array([pooled[row] for row in chosen]), np.array([pooled[~row] for row in chosen]))
    observed = statistic(remove(x), y)
    assert answer.p_value == counted(
        np.where(np.isclose(values, observed, 1e-12), observed, values), observed, alternative, sided
    )


@pytest.mark.parametrize("method", ["permutation", "permutation_t"])
def test_sign_flips_match_scipy(ask, data_for, alternative, method):
    x, y = data_for("slope", n=9)
    answer = ask(method, x, y, estimand="paired_difference", null=-0.3, alternative=alternative)
    assert answer.p_value == enumerated((x - y + 0.3,), lambda d: d.mean(-1), "samples", alternative)


@pytest.mark.parametrize("method", ["permutation", "permutation_t"])
@pytest.mark.parametrize(("name", "null"), [("slope", 0.5), ("correlation", 0)])
def test_shuffles_match_scipy(ask, data_for, alternative, sided, method, name, null):
    """The slope, the correlation and their t statistics put the shuffles in one order."""
    x, y = data_for(name, n=6)
    answer = ask(method, x, y, estimand=name, null=null, alternative=alternative)
    assert answer.p_value == enumerated((y - null * x,), lambda y: correlation(x, y), "pairings", alternative)
    x, y = data_for(name, n=9)
    answer = ask(method, x, y, estimand=name, null=null, alternative=alternative)
    shuffled = (y - null * x)[ask.places(answer.stream("permutation").shuffles(9), 9)]
    assert answer.p_value == counted(
        correlation(x, shuffled), correlation(x, y - null * x), alternative, sided
    )


def test_r_squared_takes_the_upper_tail_of_scipy(ask, data_for):
    x, y = data_for("r_squared", n=6)
    expected = enumerated((y,), lambda y: correlation(x, y) ** 2, "pairings", "greater")
    assert ask("permutation", x, y, estimand="r_squared").p_value == expected


@pytest.mark.parametrize(("resamples", "exact"), [(20, True), (19, False)])
def test_exact_when_the_arrangements_number_at_most_the_resamples(ask, resamples, exact):
    answer = ask("permutation", [1, 2, 4], [3, 5, 9], estimand="mean_difference", resamples=resamples)
    assert ("exact" in answer.note) == exact


def test_pooled_bootstrap_matches_numpy(ask, data_for, alternative, sided):
    x, y = data_for("mean_difference")
    answer = ask("bootstrap_pooled", x, y, estimand="mean_difference", null=0.5, alternative=alternative)
    pooled, stream = np.r_[x - 0.5, y], answer.stream("pooled")
    drawn = [
        pooled[ask.members(stream.branch(g).counts(len(pooled), len(each)))] for g, each in enumerate((x, y))
    ]
    assert answer.p_value == counted(difference(*drawn), difference(x - 0.5, y), alternative, sided)


def test_shifted_bootstrap_matches_numpy(ask, data_for, alternative, sided):
    x, y = data_for("mean_difference")
    answer = ask("bootstrap_shifted", x, y, estimand="mean_difference", null=0.5, alternative=alternative)
    common = np.r_[x, y].mean()
    drawn = [(each - each.mean() + common)[rows] for each, rows in zip((x, y), answer.cases(), strict=True)]
    assert answer.p_value == counted(welch(*drawn), welch(x - 0.5, y), alternative, sided)
    assert np.isnan(answer.limits).all()
