"""Samples of any shape, as populations draw them and estimands read them."""

from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials import ONE_CELL, run, welch

import simstudy
from simstudy import Answer, StudyError


def test_built_in_methods_run_beside_a_users_on_named_columns():
    def study(**columns):
        estimand = {"mean_difference": {"x": "post", "group": "arm", **columns}}
        return run(**ONE_CELL | {"truth": lambda effect: effect}, estimand=estimand, method=["t", welch])

    named, by_sorting = study(groups=[1, 0]), study()
    np.testing.assert_allclose(
        named.replications_of(0)[["estimate", "lower"]], named.replications_of(1)[["estimate", "lower"]]
    )
    np.testing.assert_allclose(by_sorting.replications_of(0).estimate, -named.replications_of(0).estimate)
    assert named.summary.null_value.tolist() == [0, 0]
    assert not named.notes and "first group is arm=0" in by_sorting.notes[0]


def test_groups_of_random_size_and_missing_values():
    def coin(rng, n):
        return {
            "y": np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
            "arm": rng.choice(["b", "a"], n),
        }

    study = {
        "population": coin,
        "n": 9,
        "truth": 0,
        "estimand": {"mean_difference": {"x": "y", "group": "arm"}},
    }
    kept = run(**study, method="t", reps=40).replications
    for number in range(40):
        data = pd.DataFrame(simstudy.sample(number, **study)).dropna()
        a, b = (data.y[data.arm == label] for label in "ab")
        assert kept.failed[number] == (min(len(a), len(b)) < 2)
        assert kept.failed[number] or kept.p_value[number] == pytest.approx(
            stats.ttest_ind(a, b, equal_var=False).pvalue
        )
    assert kept.failed.any()


def test_several_estimands_see_the_same_samples_and_move_their_own_way():
    study = {
        "population": "gamma",
        "n": 9,
        "effect": [0, 0.5],
        "method": ["t", "percentile"],
        "resamples": 99,
    }
    together = run(**study, estimand=["mean", "quantile", "sd"]).summary
    for name in ("mean", "sd"):
        alone = run(**study, estimand=name).summary
        pd.testing.assert_frame_equal(together[together.estimand == name].reset_index(drop=True), alone)
    assert set(together.method[together.estimand == "quantile"]) == {"percentile"}


def test_the_population_is_called_at_the_studys_own_sizes_and_each_method_gets_a_copy():
    sizes, template = set(), {"y": np.zeros(6)}

    def refilled(rng, n):
        sizes.add(n)
        template["y"][:] = rng.normal(size=n)
        return template

    def vandal(data):
        first, data["y"][:] = data["y"][0], 0
        return Answer(estimate=first)

    results = run(population=refilled, n=6, method={"a": vandal, "b": vandal})
    assert sizes == {6} and results.replications_of(0).estimate.nunique() == 12
    assert results.replications_of(0).estimate.equals(results.replications_of(1).estimate)


def test_batches_for_the_population_and_the_method():
    @simstudy.batch
    def many(rng, n, reps):
        return {"y": rng.normal(size=(reps, n)), "arm": np.tile([0, 1], (reps, n // 2))}

    @simstudy.batch
    def test(data):
        return stats.ttest_ind(data["y"][:, ::2], data["y"][:, 1::2], axis=1, equal_var=False)

    def one(data):
        return stats.ttest_ind(data["y"][::2], data["y"][1::2], equal_var=False)

    estimand = {"mean_difference": {"x": "y", "group": "arm"}}
    results = run(population=many, n=8, truth=0, estimand=estimand, method=["t", test, one], reps=270)
    for row in (1, 2):
        np.testing.assert_allclose(results.replications_of(row).p_value, results.replications_of(0).p_value)


def test_two_arrays_are_pairs_or_groups_as_the_estimand_needs():
    def two(rng, n):
        first, second = n if isinstance(n, tuple) else (n, n)
        return rng.normal(size=first), rng.normal(size=second)

    for estimand, n, oracle in (
        ("paired_difference", 6, stats.ttest_rel),
        ("mean_difference", [[4, 7]], stats.ttest_ind),
    ):
        study = {"population": two, "n": n, "truth": 0, "effect": 1, "estimand": estimand}
        results = run(**study, method="t" if n == 6 else "pooled_t")
        assert results.replications.p_value[5] == pytest.approx(oracle(*simstudy.sample(5, **study)).pvalue)
        assert results.summary.truth.item() == 1


def test_columns_named_x_and_y_go_by_name():
    def backwards(rng, size):
        x = rng.normal(size=size)
        return pd.DataFrame({"y": 2 * x, "x": x})

    assert run(
        population=backwards, estimand="slope", truth=2, n=5, method="percentile"
    ).summary.mean_estimate.item() == pytest.approx(2)


@pytest.mark.parametrize("wrap", [dict, namedtuple("pair", "y x")])
def test_x_and_y_of_many_samples_at_once_are_never_swapped(wrap):
    def shaped(rng, size):
        x = rng.normal(size=(size[0], size[1]))
        return wrap(y=2 * x, x=x)

    def slope(population):
        return run(population=population, estimand="slope", truth=2, n=9, method="percentile").summary

    batched = simstudy.batch(lambda rng, n, reps: shaped(rng, (reps, n)))
    assert slope(shaped).mean_estimate.item() == pytest.approx(2)
    if wrap is dict:
        assert slope(batched).mean_estimate.item() == pytest.approx(2)
    else:
        with pytest.raises(StudyError, match="Put x before y"):
            slope(batched)


def test_a_statistic_of_a_table_with_several_targets_and_clusters():
    def sites(rng, n):
        return {"site": np.repeat(np.arange(n), 3), "y": np.repeat(rng.normal(size=n), 3)}

    def both(data, axis):
        return {"mean": data["y"].mean(axis=axis), "double": 2 * data["y"].mean(axis=axis)}

    study = {
        "population": sites,
        "n": 8,
        "method": {"jackknife": {"cluster": "site"}, "percentile": {"cluster": "site"}},
    }
    results = run(**study, estimand=both, truth={"mean": 0, "double": 0}, resamples=99)
    built_in = run(**study, estimand={"mean": {"x": "y"}}, truth=0, resamples=99)
    for row in (0, 1):
        np.testing.assert_allclose(results.replications_of(row).lower, built_in.replications_of(row).lower)
        np.testing.assert_allclose(
            results.replications_of(row + 2).lower, 2 * built_in.replications_of(row).lower
        )
    data = simstudy.sample(0, population=sites, n=8)
    expected = stats.ttest_1samp(data["y"][::3], 0).pvalue
    assert results.replications_of(0).p_value[0] == pytest.approx(expected)
    for estimand in (both, {"mean": {"x": "y"}}):
        table = simstudy.analyze(pd.DataFrame(data), estimand=estimand, method=study["method"], resamples=99)
        assert table.p_value[0] == pytest.approx(expected) and table.lower_mcse[1] > 0


@pytest.mark.parametrize(
    ("population", "paired", "like"),
    [("abs_x", {}, "paired_difference"), ("two_groups", {}, "mean_difference")],
)
def test_a_statistic_of_two_arrays_is_resampled_as_they_are_drawn(population, paired, like):
    def difference(x, y, axis):
        return x.mean(axis) - y.mean(axis)

    study = {"population": population, "n": 9, "method": "bca", "resamples": 99, "truth": 0}
    mine, built_in = (run(**study, estimand=each).replications for each in (difference, like))
    np.testing.assert_allclose(mine.lower, built_in.lower)


def test_analyze_keeps_the_order_of_appearance_unless_groups_are_named(cli):
    table = pd.DataFrame(
        {"y": [1.0, 2, 4, 7, 8, np.nan, 12], "arm": list("bbbaaaa"), "site": [1, 2, 3, 4, 5, 6, 6]}
    )
    study = {"estimand": {"mean_difference": {"x": "y", "group": "arm"}}, "method": "t"}
    assert simstudy.analyze(table, **study).estimate.item() == pytest.approx(7 / 3 - 9)
    assert simstudy.analyze(table, **study, groups=["a", "b"]).estimate.item() == pytest.approx(9 - 7 / 3)
    table.to_csv("data.csv", index=False)
    done = cli(
        "analyze data.csv estimand=mean_difference x=y group=arm method=jackknife method.jackknife.cluster=site"
    )
    assert done.code == 0 and "-6.6" in done.out and "Left out 1 row" in done.err, done.err


def test_the_block_bootstrap_gives_the_reference_rates():
    """From 20,000 replications of plain NumPy written apart from this package."""
    methods = {"percentile": {}, "blocks": {"use": "percentile", "block": 5}}
    summary = run(population="ar1", n=100, method=methods, reps=10_000).summary
    for found, rate in zip(summary.coverage, (0.736, 0.882), strict=True):
        assert found == pytest.approx(rate, abs=4 * np.sqrt(rate * (1 - rate) * (1 / 10_000 + 1 / 20_000)))


def test_a_generators_method_and_a_named_tuple_as_populations():
    assert simstudy.sample(0, population=np.random.Generator.standard_normal, n=4, truth=0).shape == (4,)
    pair = namedtuple("pair", "y x")
    x, y = simstudy.sample(
        0, population=lambda rng, n: pair(np.ones(n), rng.random(n)), estimand="slope", n=4, truth=0
    )
    assert (y == 1).all() and (x < 1).all()


@dataclass(slots=True)
class Slotted:
    values: np.ndarray


@pytest.mark.parametrize("wrap", [Slotted, lambda x: [x, x[:2]]])
def test_a_fixed_seed_is_refused_in_any_container(wrap):
    with pytest.raises(StudyError, match="same sample every time"):
        run(
            population=lambda rng, n: wrap(stats.norm.rvs(size=n, random_state=42)),
            n=5,
            method=lambda data: 0.5,
        )


def test_analyze_gives_each_target_what_it_would_get_alone():
    x, study = np.arange(12.0) ** 2, {"method": ["percentile", "bca", "jackknife"], "resamples": 99}
    both = simstudy.analyze(x, estimand=lambda x: {"a": x.mean(), "b": 100 + x.std()}, **study)
    alone = simstudy.analyze(x, estimand=lambda x: 100 + x.std(), **study)
    pd.testing.assert_frame_equal(
        both[both.estimand == "b"].drop(columns="estimand").reset_index(drop=True), alone
    )
    assert simstudy.analyze(x, method=lambda x: {"mean": (1, 2), "other": (3, 4)}).lower.item() == 1
