"""Where the null is true, and all that follows from that one label."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import Answer, StudyError


def run(**study):
    return simstudy.run(**{"n": 20, "reps": 4, "jobs": 1, "method": "t"} | study)


def labels(**study):
    return run(**study).summary.null_is_true.tolist()


def shifted(rng, size, mu):
    return rng.normal(mu, size=size)


def near(row, name, exact):
    return row[name] == pytest.approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / row.reps))


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_a_one_sided_null_is_a_half_line(alternative, sign):
    effects = [-0.2 * sign, 0, 0.5 * sign]
    summary = run(population="normal", alternative=alternative, effect=effects, reps=4000).summary
    assert summary.null_is_true.tolist() == [True, True, False]
    assert summary.on_boundary.tolist() == [False, True, False]
    assert summary.power.isna().tolist() == summary.type1_error.notna().tolist() == [True, True, False]
    assert near(summary.iloc[0], "type1_error", stats.nct.sf(stats.t.isf(0.05, 19), 19, -0.2 * 20**0.5))
    assert summary.verdict.tolist() == ["ok"] * 3  # though it seldom rejects inside the null


def test_the_level_is_judged_at_the_null_value():
    study = {"estimand": "mean_difference", "population": "normal", "method": ["t", "permutation"]}
    results = run(**study, alternative="greater", null_value=-0.5, effect=[-0.5, 0], reps=4000, resamples=199)
    summary = results.summary
    assert summary.verdict[:2].tolist() == ["ok", "ok"] and summary.power_adjusted[2:].notna().all()
    assert set(results.advised["mean_difference"]) == {"t", "permutation"}
    assert "effect=-0.5 at n=20+20: t and permutation keep their level" in results._answer().details[0]


def test_an_interval_is_judged_by_its_coverage_inside_the_null():
    def narrow(x):
        return x.mean() - 0.1, np.inf

    row = run(population="normal", method=narrow, alternative="greater", effect=-1, reps=500).summary.iloc[0]
    assert (row.type1_error, row.verdict) == (0, "liberal")


STEPS = np.arange(-0.3, 0.31, 0.1)
MIDDLE = [False] * 3 + [True] + [False] * 3
RATES = {"two_groups": {"first": {"use": "bernoulli", "p": 0.9}, "second": {"use": "bernoulli", "p": 0.95}}}
MEANS = {
    "two_groups": {"first": {"use": "normal", "mean": 1000.1}, "second": {"use": "normal", "mean": 1000.3}}
}


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ({"estimand": "mean_difference", "population": RATES, "null_value": -0.05}, [True]),
        ({"estimand": "mean_difference", "population": MEANS, "null_value": -0.2}, [True]),
        (
            {"population": shifted, "design": {"mu": STEPS}, "truth": lambda mu: 100 * mu, "null_value": 0},
            MIDDLE,
        ),
        ({"population": "normal", "design": {"mean": STEPS}, "null_value": 0}, MIDDLE),
        ({"population": {"normal": {"mean": STEPS}}, "null_value": 0}, MIDDLE),
        (
            {"population": shifted, "design": {"mu": np.float32([0.1, 0.2])}, "truth": lambda mu: mu}
            | {"null_value": 0.1},
            [True, False],
        ),
        (
            {
                "population": shifted,
                "design": {"mu": 1000.1, "base": 1000.3},
                "truth": lambda mu, base: mu - base,
            }
            | {"null_value": -0.2},
            [True],
        ),
        (
            {
                "population": shifted,
                "design": {"mu": [1e-17, 1]},
                "truth": lambda mu: mu / 3,
                "null_value": 0,
            },
            [False] * 2,
        ),
        ({"population": {"gamma": {"shape": 0.5, "scale": 1e-30}}, "effect": [0, 1e-31]}, [True, False]),
        (
            {"estimand": "trimmed_mean", "population": ["student_t", "contaminated_normal"], "null_value": 0},
            [True] * 2,
        ),
    ],
)
def test_rounding_does_not_make_a_null_false_nor_hide_a_small_effect(study, expected):
    assert labels(**study) == expected


@pytest.mark.parametrize(
    ("truths", "null", "expected"),
    [(STEPS, 0, MIDDLE), (np.float32([0.1, 0.2]), 0.1, [True, False]), ([0.9 - 0.95], -0.05, [True])],
)
def test_rounding_in_a_table(truths, null, expected):
    table = pd.DataFrame({"theta": truths, "p": 0.5, "cell": range(len(truths))})
    found = simstudy.summarize(table, p_value="p", by="cell", truth="theta", null_value=null)
    assert found.summary.null_is_true.tolist() == expected


def test_an_estimated_truth_near_the_null_value_is_on_it():
    def liberal(x):
        return 2 * stats.norm.sf(abs(x.mean()) * len(x) ** 0.5 / 0.64)

    results = run(population=lambda rng, size: rng.normal(size=size), method=liberal, null_value=0, reps=500)
    row = results.summary.iloc[0]
    assert row.truth != 0 and near(row, "type1_error", 0.21) and row.verdict == "liberal"
    assert any("the null counts as true" in note for note in results.notes)
    assert row.bias_mcse == pytest.approx(math.hypot(row.empirical_se / 500**0.5, row.truth_error))
    assert row.truth_error == pytest.approx(1 / 2000, rel=4 / math.sqrt(2 * 39))


def test_a_truth_that_is_the_same_in_every_sample_is_fixed():
    def answers(data):
        return dict.fromkeys(("mu", "one", "new"), Answer(estimate=data["past"].mean(), se=0.2))

    summary = run(
        population=lambda rng, n: {"past": rng.normal(size=n), "new": rng.normal()},
        truth=lambda data: {"mu": 0, "one": 1, "new": data["new"]},
        method=answers,
    ).summary
    assert summary.null_is_true.tolist() == [True, False, None]
    assert summary.type1_error.notna().tolist() == [True, False, False]
    assert summary.relative_bias.notna().tolist() == [False, True, False]


def test_non_inferiority():
    study = {"estimand": "mean_difference", "population": "normal", "method": "pooled_t", "n": 50}
    summary = run(
        **study, alternative="greater", null_value=-0.5, effect=[-0.5, 0], alpha=0.025, reps=10_000
    ).summary
    assert near(summary.iloc[0], "type1_error", 0.025)
    assert near(summary.iloc[1], "power", stats.nct.sf(stats.t.isf(0.025, 98), 98, 0.5 * 5))


@simstudy.batch
def two_one_sided(x, alpha):
    return Answer(reject=np.abs(x.mean(axis=1)) + stats.norm.isf(alpha) / x.shape[1] ** 0.5 < 0.4)


def test_equivalence():
    results = run(
        population="normal",
        method=two_one_sided,
        n=50,
        effect=[-0.6, -0.4, 0, 0.4],
        null_holds=lambda truth: abs(truth) >= 0.4,
        reps=10_000,
    )
    summary, reach = results.summary, 0.4 * 50**0.5 - stats.norm.isf(0.05)
    assert summary.null_is_true.tolist() == [True, True, False, True]
    for _, row in summary.iterrows():
        exact = np.diff(stats.norm.cdf([-reach, reach], row.effect * 50**0.5)).item()
        assert near(row, "type1_error" if row.null_is_true else "power", exact)
    assert summary.verdict.dropna().tolist() == ["ok"] * 3 and results.advised == {"mean": ["two_one_sided"]}
    said = " ".join(results._answer().details)
    assert "only the given cells are judged" in said and "keeps its level" not in said


def test_a_group_sequential_design():
    """Pocock's bound for four looks, from example 3 of SAS's SEQDESIGN."""

    @simstudy.batch
    def stages(rng, reps, effect):
        return rng.normal(effect * (77.698 / 4) ** 0.5, size=(reps, 4))

    @simstudy.batch
    def pocock(z):
        return Answer(reject=(np.abs(z.cumsum(axis=1)) / np.sqrt([1, 2, 3, 4]) >= 2.3613).any(axis=1))

    study = {"population": stages, "method": pocock, "truth": lambda effect: effect, "n": None}
    summary = run(**study, effect=[0, 0.4], reps=40_000).summary
    assert near(summary.iloc[0], "type1_error", 0.05) and near(summary.iloc[1], "power", 0.9)


def test_a_decision_overrules_the_limits_and_the_p_value():
    results = run(population="normal", method=lambda x: Answer(lower=1, upper=2, p_value=0, reject=False))
    assert (results.summary.type1_error.item(), results.summary.coverage.item()) == (0, 0)
    table = {"p": [0.01, 0.9, 0.9], "stopped": [False, True, True]}
    assert simstudy.summarize(table, p_value="p", reject="stopped").summary.rejection.item() == 2 / 3
    assert simstudy.analyze([1, 2], method=lambda x: Answer(reject=True)).note.item() == "it rejects the null"


def test_null_holds_allows_for_rounding_and_needs_no_truth():
    study = {"population": shifted, "truth": lambda mu: mu, "null_value": 0}
    ends = [True] * 2 + [False] * 3 + [True] * 2
    assert labels(**study, design={"mu": STEPS}, null_holds=lambda truth: abs(truth) >= 0.2) == ends
    assert labels(**study, design={"mu": STEPS}, null_holds=lambda mu: abs(mu) >= 0.2) == ends
    ratios = {"mu": np.log([0.8, 1, 1.25])}
    assert labels(**study, design=ratios, null_holds=lambda truth: abs(truth) >= np.log(1.25)) == [
        True,
        False,
        True,
    ]
    untold = {"population": lambda rng, mu: {"x": rng.normal(mu)}, "method": lambda data: 0.5, "n": None}
    assert labels(**untold, design={"mu": [0, 1]}, null_holds=lambda mu: mu == 0) == [True, False]


def test_null_holds_by_its_path_is_saved(cli):
    Path("margins.py").write_text("def outside(truth):\n    return abs(truth) >= 1\n")
    command = (
        "population=normal method=t n=5 effect=[0,1] null_holds=margins.outside reps=4 jobs=1 report=false"
    )
    assert cli(f"{command} out=a").code == cli("experiment=a/config.yaml report=false out=b").code == 0
    assert simstudy.load("b").summary.null_is_true.tolist() == [False, True]


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        ({"null_holds": 0.4}, "must be a function"),
        ({"null_holds": lambda truth: truth}, "True or False"),
        ({"null_holds": lambda margin: True}, "Unknown factor 'margin'"),
        ({"method": lambda x: bool(x[0] > 0)}, r"Answer\(reject="),
        ({"method": lambda x: Answer(reject=0.03)}, "reject must be True or False"),
    ],
)
def test_refusals(study, cause):
    with pytest.raises(StudyError, match=cause):
        run(population="normal", **study)


def scaled(rng, size, mu, sd):
    return rng.normal(mu, sd, size)


def known_sd(x):
    """Too liberal where the SD is above 1."""
    return 2 * stats.norm.sf(abs(x.mean()) * len(x) ** 0.5)


def test_adjusted_power_takes_the_null_cell_that_differs_only_in_the_truth():
    study = {"population": scaled, "method": known_sd, "truth": lambda mu: mu, "null_value": 0, "reps": 2000}
    results = run(**study, design={"mu": [0, 0.5], "sd": [1, 2]})
    for position in (2, 3):
        row = results.summary.iloc[position]
        exact = stats.norm.sf(1.96, 0.5 * 20**0.5 / row.sd) + stats.norm.cdf(-1.96, 0.5 * 20**0.5 / row.sd)
        assert row.power_adjusted == pytest.approx(exact, abs=4 * row.power_adjusted_mcse)
    assert results.summary.null_verdict[2:].tolist() == ["ok", "liberal"]
    cases = [
        {"case": "null", "mu": 0, "sd": 1},
        {"case": "same", "mu": 1, "sd": 1},
        {"case": "other", "mu": 1, "sd": 2},
    ]
    results = run(**study | {"reps": 200}, design=cases)
    assert results.summary.power_adjusted.notna().tolist() == [False, True, False]
    assert any("power_adjusted is empty for known_sd in 1 row: no cell" in note for note in results.notes)


def test_of_several_null_cells_adjusted_power_takes_the_one_that_rejects_most():
    table = pd.concat(
        pd.DataFrame({"theta": theta, "p": np.arange(1, 1001) / scale})
        for theta, scale in [(-1, 1000), (1, 2000), (0, 10_000)]
    )
    found = simstudy.summarize(
        table, p_value="p", by="theta", truth="theta", null_holds=lambda truth: truth != 0
    )
    assert found.summary.power_adjusted[2] == pytest.approx(0.254)  # the p-values below 51/2000


def test_a_folder_of_format_2_is_labelled_anew():
    old = pd.read_parquet(Path(__file__).with_name("format_2_one_sided") / "summary.parquet")
    new = simstudy.load(Path(__file__).with_name("format_2_one_sided")).summary
    assert old.power.notna().tolist() == [True, False, True] and new.power.notna().tolist() == [
        False,
        False,
        True,
    ]
    assert new.type1_error[0] == old.power[0] and new.power_adjusted.notna().tolist() == [False, False, True]
    assert new.kept.tolist() == [100] * 3 and new.upper_verdict.tolist() == ["ok"] * 3
