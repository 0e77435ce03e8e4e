"""Intervals from a formula, against SciPy, statsmodels and R."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from statsmodels.stats.weightstats import CompareMeans


def numbers(result, alpha=0.05):
    return approx((*result.confidence_interval(1 - alpha), result.pvalue))


def student(estimate, se, df, null, alternative, opened, sided):
    law = stats.t(df, estimate, se)
    limits = law.interval(0.95 if alternative == "two-sided" else 0.9)
    return approx((*opened(*limits, alternative), sided(law.sf(null), law.cdf(null), alternative)))


def test_t_matches_scipy(ask, data_for, alternative):
    (x,) = data_for("mean")
    answer = ask("t", x, null=2.5, alpha=0.1, alternative=alternative)
    assert answer.numbers == numbers(stats.ttest_1samp(x, 2.5, alternative=alternative), 0.1)


def test_paired_t_matches_scipy(ask, data_for, alternative):
    data = data_for("slope")
    answer = ask("t", *data, estimand="paired_difference", alternative=alternative)
    assert answer.numbers == numbers(stats.ttest_rel(*data, alternative=alternative))


@pytest.mark.parametrize(
    ("method", "estimand", "options"),
    [
        ("t", "mean_difference", {"equal_var": False}),
        ("pooled_t", "mean_difference", {}),
        ("t", "trimmed_mean_difference", {"equal_var": False, "trim": 0.2}),
    ],
)
def test_two_sample_t_matches_scipy(ask, data_for, alternative, method, estimand, options):
    data = data_for(estimand)
    answer = ask(method, *data, estimand=estimand, alternative=alternative)
    assert answer.numbers == numbers(stats.ttest_ind(*data, alternative=alternative, **options))


def test_z_matches_statsmodels(ask, data_for, alternative):
    data = data_for("mean_difference")
    side = {"less": "smaller", "greater": "larger"}.get(alternative, alternative)
    oracle, options = CompareMeans.from_data(*data), {"alternative": side, "usevar": "unequal"}
    expected = (*oracle.zconfint_diff(**options), oracle.ztest_ind(value=0.5, **options)[1])
    answer = ask("z", *data, estimand="mean_difference", null=0.5, alternative=alternative)
    assert answer.numbers == approx(expected)


@pytest.mark.parametrize(("n1", "n2", "larger"), [(12, 5, 0), (5, 12, 1), (9, 9, 0)])
def test_modified_t_matches_its_formula(ask, data_for, alternative, opened, sided, n1, n2, larger):
    x, y = data_for("mean_difference")
    groups = x[:n1], y[:n2]
    se, df = groups[larger].std(ddof=1) * np.sqrt(1 / n1 + 1 / n2), max(n1, n2) - 1
    answer = ask("modified_t", *groups, estimand="mean_difference", alternative=alternative)
    assert answer.numbers == student(
        groups[0].mean() - groups[1].mean(), se, df, 0, alternative, opened, sided
    )


def test_correlation_tests_match_scipy(ask, data_for, alternative):
    data = data_for("correlation")
    oracle = stats.pearsonr(*data, alternative=alternative)
    t = ask("t", *data, estimand="correlation", alternative=alternative)
    assert t.numbers == approx((np.nan, np.nan, oracle.pvalue), nan_ok=True)
    fisher = ask("fisher_z", *data, estimand="correlation", null=0.6, alternative=alternative)
    assert fisher.limits == approx(tuple(oracle.confidence_interval()))


def test_fisher_z_and_f_test_match_r(ask, example):
    # cor.test(distress, activity)$conf.int
    assert ask("fisher_z", *example("distress"), estimand="correlation").limits == approx(
        (0.634078919959, 0.963155317992)
    )
    # var.test(minutes ~ group, tv, ratio = 2)
    assert ask("f_test", *example("tv"), estimand="variance_ratio", null=2).numbers == approx(
        (0.109393121955, 1.773112524825, 0.0342752047012)
    )


def test_f_test_matches_scipy_at_unequal_sizes(ask, data_for, alternative, opened, sided):
    x, y = data_for("variance_ratio")
    ratio, law = x.var(ddof=1) / y.var(ddof=1), stats.f(len(x) - 1, len(y) - 1)
    low, high = law.interval(0.95 if alternative == "two-sided" else 0.9)
    limits = opened(ratio / high, ratio / low, alternative, (0, np.inf))
    answer = ask("f_test", x, y, estimand="variance_ratio", null=1.5, alternative=alternative)
    assert answer.numbers == approx((*limits, sided(law.cdf(ratio / 1.5), law.sf(ratio / 1.5), alternative)))


@pytest.mark.parametrize("method", ["t", "hc0", "hc1", "hc2", "hc3"])
def test_line_matches_statsmodels(ask, data_for, alternative, opened, sided, method):
    x, y = data_for("slope")
    fit = sm.OLS(y, sm.add_constant(x)).fit(cov_type="nonrobust" if method == "t" else method.upper())
    for name, estimate, se in zip(("intercept", "slope"), fit.params, fit.bse, strict=True):
        answer = ask(method, x, y, estimand=name, null=0.4, alternative=alternative)
        assert answer.numbers == student(estimate, se, fit.df_resid, 0.4, alternative, opened, sided)


# sqrt(diag(vcovHC(lm(activity ~ distress), type = "HC0"))), and so on
SANDWICH = {
    "hc0": (0.0240215789544, 0.00945876263499),
    "hc1": (0.0261142095089, 0.0102827590815),
    "hc2": (0.0287232655067, 0.0113940413797),
    "hc3": (0.0345242768121, 0.0137786337018),
    "hc4": (0.0353004923482, 0.0141505306328),
}


@pytest.mark.parametrize("method", SANDWICH)
def test_sandwich_matches_r(ask, example, method):
    errors = [ask(method, *example("distress"), estimand=name).se for name in ("intercept", "slope")]
    assert errors == approx(SANDWICH[method])


def test_hc4_for_a_correlation_matches_r(ask, example):
    # sqrt(vcovHC(lm(scale(activity) ~ scale(distress)), type = "HC4")[2, 2])
    se, answer = 0.204458915404, ask("hc4", *example("distress"), estimand="correlation")
    expected = np.nan, np.nan, 2 * stats.t.sf(answer.estimate / se, 11)
    assert answer.numbers == approx(expected, nan_ok=True)


def test_jackknife_of_a_mean_is_students_t(ask, data_for, alternative):
    for name in ("mean", "mean_difference", "paired_difference"):
        jackknife, t = (
            ask(m, *data_for(name), estimand=name, alternative=alternative) for m in ("jackknife", "t")
        )
        assert jackknife.numbers == approx(t.numbers)
        assert jackknife.bias == approx(0)


def test_jackknife_matches_a_plain_loop(ask, data_for, alternative, opened, sided):
    x, y = data_for("slope")
    n, slope = len(x), np.polyfit(x, y, 1)[0]
    values = np.array([np.polyfit(np.delete(x, i), np.delete(y, i), 1)[0] for i in range(n)])
    se = np.sqrt((n - 1) / n * ((values - values.mean()) ** 2).sum())
    answer = ask("jackknife", x, y, estimand="slope", null=0.5, alternative=alternative)
    assert answer.numbers == student(slope, se, n - 2, 0.5, alternative, opened, sided)
    assert answer.bias == approx((n - 1) * (values.mean() - slope))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_empirical_likelihood_matches_statsmodels(ask, data_for, alternative, opened, sided):
    (x,) = data_for("mean")
    oracle, null = sm.emplike.DescStat(x), x.mean() + 0.5
    limits = oracle.ci_mean(0.05 if alternative == "two-sided" else 0.1)
    tail = oracle.test_mean(null)[1] / 2
    answer = ask("empirical_likelihood", x, null=null, alternative=alternative)
    assert answer.numbers == approx(
        (*opened(*limits, alternative), sided(tail, 1 - tail, alternative)), rel=1e-5
    )


def test_empirical_likelihood_rules_out_a_mean_beyond_the_data(ask):
    assert ask("empirical_likelihood", [1, 2, 3, 5, 20], null=21).p_value == 0
