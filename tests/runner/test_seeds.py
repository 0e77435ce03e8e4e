"""A row's numbers depend on the seed and on that row alone."""

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.api.studies import prepare

SLOPE = {"estimand": "slope", "population": "abs_x", "n": 20, "reps": 700}


def same(a, b):
    pd.testing.assert_frame_equal(
        a.reset_index(drop=True), b.reset_index(drop=True), check_exact=True, check_dtype=False
    )


def test_jobs_change_nothing():
    one, two = (simstudy.run(experiment="slope_hetero", n=[20, 50], reps=700, jobs=jobs) for jobs in (1, 2))
    same(one.summary, two.summary)
    same(one.replications, two.replications)


@pytest.mark.parametrize("method", ["modified_percentile", "wild_hc4", "residual", "tilting"])
def test_other_methods_and_cells_change_no_row(method):
    alone = simstudy.run(**SLOPE, method=method).summary
    others = {"bca": {}, "many": {"use": "percentile", "resamples": 2999}, "wild_hc4_null": {}, method: {}}
    wider = SLOPE | {"population": ["homoscedastic", "abs_x"], "n": [10, 20], "effect": [0.5, 0]}
    among = simstudy.run(**wider, method=others).summary
    same(alone, among.query("method == @method and population == 'abs_x' and n == 20 and effect == 0"))


def test_a_short_run_is_the_start_of_a_long_one():
    methods = ["smoothed_percentile", "bca", "t"]
    short, long = (
        simstudy.run(population="gamma", n=9, method=methods, resamples=99, reps=reps) for reps in (41, 300)
    )
    same(short.replications, long.replications.query("replication < 41"))


def test_streams_differ_between_cells_blocks_and_seeds_but_not_effects():
    def first(replication=0, **changes):
        return simstudy.sample(replication, **{"population": "normal", "n": 5} | changes)

    others = [first(256), first(seed=1), first(n=6)[:5], first(population={"normal": {"sd": 2}}) / 2]
    assert not np.isin(first(), others).any()
    np.testing.assert_allclose(first(effect=3), first() + 3)
    np.testing.assert_array_equal(first(population={"other_label": {"use": "normal", "sd": 1}}), first())


def test_the_streams_are_those_of_the_first_release():
    kept = simstudy.run(population="lognormal", method="percentile", n=20, reps=1).replications
    assert kept[["estimate", "lower", "upper"]].iloc[0].tolist() == pytest.approx(
        [1.759355326374165, 1.2967692404965434, 2.23490063596102], rel=1e-12
    )


def test_sample_gives_back_the_data_of_a_replication():
    kept = simstudy.run(**SLOPE, method="t", effect=0.3).replications
    x, y = simstudy.sample(613, **SLOPE, effect=0.3)
    assert np.polyfit(x, y, 1)[0] == pytest.approx(kept.estimate[613])


def test_a_row_is_packed_without_what_it_has_cached():
    (row,) = prepare({"population": "normal", "method": "t", "n": 5}).rows
    assert row.labels and row.key
    sent = cloudpickle.loads(cloudpickle.dumps(row))
    assert not {"labels", "key"} & set(vars(sent)) and sent.settings == row.settings


@pytest.mark.parametrize(
    ("n", "population"), [(20, "bernoulli"), (40_000, "bernoulli"), (5, {"student_t": {"df": 0.02}})]
)
def test_blocks_that_go_through_together_give_what_they_give_apart(n, population, monkeypatch):
    study = {"n": n, "reps": 1100 if n <= 20 else 40, "resamples": 39, "share": 32, "jobs": 1}
    estimand = "mean_ratio" if population == "bernoulli" else "trimmed_mean"
    study |= {"population": population, "estimand": estimand, "method": ["bca", "bootstrap_t"]}
    monkeypatch.setattr("simstudy.runner.schedule.Schedule.size", lambda *_: 512)
    together = simstudy.run(**study)
    monkeypatch.setattr("simstudy.runner.tasks.stretch", lambda rows: rows[0].cell.block)
    apart = simstudy.run(**study)
    for table in ("summary", "failures", "replications"):
        assert getattr(together, table).equals(getattr(apart, table))
