"""Targets and their true values."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials import ONE_CELL, ancova, run, shifted, trial

import simstudy
from simstudy import Answer


def test_each_samples_own_truth():
    def with_new_value(rng, n):
        return {"x": rng.normal(size=n), "new": rng.normal()}

    def predict(data):
        x = data["x"]
        return Answer(estimate=x.mean(), se=x.std(ddof=1) * np.sqrt(1 + 1 / len(x)), df=len(x) - 1)

    study = {"population": with_new_value, "n": 5, "truth": lambda data: data["new"]}
    results = run(**study, method=predict, reps=3000)
    row, kept = results.summary.iloc[0], results.replications_of(0)
    assert kept.truth[9] == simstudy.sample(9, **study)["new"] and row.truth == pytest.approx(
        kept.truth.mean()
    )
    assert row.coverage == pytest.approx(0.95, abs=4 * row.coverage_mcse)
    assert row.empirical_se == pytest.approx((kept.estimate - kept.truth).std())
    assert row.rejection == kept.rejected.mean() and np.isnan([row.type1_error, row.power]).all()


def test_with_no_truth_the_targets_are_all_that_the_methods_return(tmp_path):
    def late(data):
        rare = {"rare": Answer(estimate=1.0)} if data.pre[0] > 1.5 else {}
        return {"far": Answer(estimate=1e9 + data.pre[0], se=1.0), **rare}

    study = {
        "population": trial,
        "design": {"n": 4, "rho": 0},
        "method": late,
        "reps": 100,
        "out": tmp_path,
        "report": False,
    }
    results = run(**study)
    kept = results.replications_of(0).estimate - 1e9
    assert results.summary.estimand.tolist() == ["far", "rare"] and (kept[:3] < 1.5).all()
    assert results.summary.failures.tolist() == [0, (kept <= 1.5).sum()]
    assert results.summary.empirical_se[0] == pytest.approx(kept.std(), rel=1e-9)
    assert results.summary[["truth", "bias", "coverage", "power", "verdict"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(run(**study).summary, results.summary)
    assert json.loads((tmp_path / "simstudy.json").read_text())["computed"] == 0


def test_a_given_truth_moves_as_the_effect_says():
    def lognormal(rng, size):
        return rng.lognormal(0, 2, size)

    exact = np.expm1(4) * np.exp(4)
    moved = run(population=lognormal, estimand="variance", truth=exact, effect=-0.9, n=9, method="t").summary
    assert moved.truth.item() == pytest.approx(29.26, abs=0.005)
    unmoved = run(
        population="normal", estimand=stats.skew, truth=0, effect=1, n=9, method="jackknife"
    ).summary
    assert unmoved.truth.item() == 0 and unmoved.type1_error.notna().all()


@pytest.mark.parametrize(
    ("estimand", "given", "moved"),
    [
        ("variance", 0.3 * 0.7, 0.45 * 0.55),
        ("sd", np.sqrt(0.3 * 0.7), np.sqrt(0.45 * 0.55)),
        ("variance_ratio", 1, 0.45 * 0.55 / (0.3 * 0.7)),
        ("mean_ratio", 1, 1.5),
    ],
)
def test_a_given_truth_of_zeros_and_ones_follows_their_probability(estimand, given, moved):
    study = {"population": stats.bernoulli(0.3), "n": 40, "method": "jackknife"}
    assert run(**study, estimand=estimand, truth=given, effect=0.5).summary.truth.item() == pytest.approx(
        moved
    )


def test_a_truth_that_follows_the_design_under_an_estimand_is_remarked_on():
    study = {"population": shifted, "design": {"mu": [0, 2]}, "truth": lambda mu: mu, "n": 5, "method": "t"}
    assert "null_value" in run(**study).notes[0]
    assert run(**study, null_value=0).summary.power.notna().tolist() == [False, True]


def test_a_samples_own_truth_need_not_name_the_effect():
    results = run(**ONE_CELL | {"truth": lambda data: {"arm": data.post[0]}}, method=ancova)
    assert results.replications.truth.nunique() == 12


@pytest.mark.parametrize("effect", [[0, 1], [1, 0]])
def test_a_population_that_takes_the_effect_needs_the_truth_of_every_estimand(effect):
    def tripled(rng, n, effect):
        return rng.normal(3 * effect, 1, n)

    study = {"population": tripled, "estimand": ["mean", "median"], "method": "percentile", "n": 9}
    with pytest.raises(simstudy.StudyError, match="must give the value of median too"):
        run(**study, effect=effect, truth=lambda effect: {"mean": 3 * effect})
