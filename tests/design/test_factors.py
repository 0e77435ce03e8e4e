"""Factors: their columns, and which part takes which."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials import TRIAL, ancova, run, shifted, trial

import simstudy
from simstudy import Answer
from simstudy.estimands.order import TrimmedMean


def test_factors_are_typed_columns_of_every_table(tmp_path):
    def change(data):
        if data.pre[0] > 1:
            raise ValueError("high")
        return {"arm": Answer(p_value=0.5), "steps": 7}

    results = run(**TRIAL, method=[ancova, change], out=tmp_path, report=False)
    summary = results.summary
    assert summary[["n", "rho", "effect"]].drop_duplicates().to_numpy().tolist() == [
        [n, rho, effect] for n in (20, 30) for rho in (0, 0.5) for effect in (0, 0.5)
    ]
    assert summary[["estimand", "method"]][:3].to_numpy().tolist() == [
        ["arm", "ancova"],
        ["arm", "change"],
        ["pre", "ancova"],
    ]
    assert (summary.truth == summary.effect.where(summary.estimand == "arm", summary.rho)).all()
    assert (summary.type1_error.notna() == (summary.truth == 0)).all() and (summary.null_value == 0).all()
    assert summary.bias[summary.method == "change"].isna().all()
    assert json.loads(summary.parameters.iloc[-1]) == {"population": {"rho": 0.5}}
    assert all(table.rho.dtype == float for table in (summary, results.replications, results.failures))
    assert len(results.replications_of(23)) == 12


ROWS = [{"sizes": [4, 8, 12], "label": "three"}, {"sizes": [5, 5], "label": "two"}]


@pytest.mark.parametrize("form", ["list", "frame", "file"])
def test_a_design_row_by_row_and_a_tuple_that_is_spread(form, tmp_path):
    def groups(rng, sizes):
        return tuple(rng.normal(size=size) for size in sizes)

    pd.DataFrame(ROWS).to_csv(tmp_path / "design.csv", index=False)
    design = {"list": ROWS, "frame": pd.DataFrame(ROWS), "file": tmp_path / "design.csv"}[form]
    results = run(population=groups, design=design, method=stats.f_oneway, truth=0)
    assert results.summary[["sizes", "label", "estimand"]].to_numpy().tolist() == [
        ["[4, 8, 12]", "three", "theta"],
        ["[5, 5]", "two", "theta"],
    ]
    assert results.summary.n.isna().all() and results.summary.type1_error.notna().all()
    data = simstudy.sample(3, population=groups, design=ROWS[:1])
    assert results.replications_of(0).p_value[3] == stats.f_oneway(*data).pvalue


def test_built_in_parts_take_factors_as_they_take_parameters():
    study = {"estimand": "trimmed_mean", "n": 10, "method": ["t", "percentile"]}
    factors = run(
        **study, population="lognormal", design={"sigma": [0.5, 2], "resamples": [99], "trim": [0.1]}
    ).summary
    swept = run(
        **study, population={"lognormal": {"sigma": [0.5, 2]}}, resamples=99, **{"estimand.trim": 0.1}
    ).summary
    columns = ["sigma", "truth", "coverage", "mean_width"]
    pd.testing.assert_frame_equal(factors[columns], swept[columns])
    assert set(factors.resamples) == {99}


def test_a_swept_parameter_with_a_columns_name_and_a_truth_that_follows_it():
    def biased(rng, size, bias):
        return rng.normal(bias, size=size)

    summary = run(
        population={"use": biased, "bias": [0, 2]}, truth=lambda bias: bias, n=5, method="t"
    ).summary
    assert summary["population.bias"].tolist() == summary.truth.tolist() == [0, 2]


def test_a_factor_of_the_method_leaves_the_samples_and_effects_share_their_draws():
    def scaled(data, times):
        return Answer(estimate=times * data.post[0])

    results = run(
        population=trial,
        design={"times": [1, 2], "rho": 0},
        n=4,
        effect=[0, 1],
        truth=lambda effect: effect,
        method=scaled,
    )
    plain, moved, doubled, _ = (results.replications_of(row).estimate for row in range(4))
    np.testing.assert_allclose([moved - 1, doubled / 2], [plain, plain])


def test_only_a_listed_factor_fills_a_parameter_that_has_a_value():
    def echo(x, n=-1, effect=-1):
        return Answer(estimate=n + effect)

    assert run(n=5, effect=1, method=echo, population="normal").summary.mean_estimate.item() == -2
    assert (
        run(design={"n": 5, "effect": 1}, method=echo, population="normal").summary.mean_estimate.item() == 6
    )


def test_a_users_function_and_a_built_in_method_of_one_name():
    def percentile(x):
        return x.min(), x.max()

    assert run(
        method=[percentile, "percentile"], n=5, population="normal"
    ).summary.resamples.notna().tolist() == [False, True]


def test_find_n_on_a_general_study():
    @simstudy.batch
    def draw(rng, n, sd, effect, reps):
        return {"y": rng.normal(effect, sd, (reps, n))}

    @simstudy.batch
    def z(data, sd):
        y = data["y"]
        return {"mu": Answer(estimate=y.mean(axis=1), se=np.full(len(y), sd / np.sqrt(y.shape[1])))}

    study = {"population": draw, "design": {"sd": [1, 2]}, "effect": 1, "method": z, "jobs": 1}
    found = simstudy.find_n(power=0.8, **study, truth=lambda effect: {"mu": effect}, max_n=60, reps=8192)
    exact = (stats.norm.ppf([0.975, 0.8]).sum() * found.sd) ** 2
    assert ((found.n_low <= np.ceil(exact)) & (np.ceil(exact) <= found.n_high)).all()


def test_yaml_the_command_line_claims_and_the_saved_config(cli):
    Path("general_parts.py").write_text(
        "import simstudy\n"
        "def draw(rng, n, rho):\n    return {'y': rng.normal(rho, size=n)}\n"
        "def fit(data):\n    return {'mu': simstudy.Answer(estimate=data['y'].mean(), se=len(data['y']) ** -0.5)}\n"
        "def truth(rho):\n    return {'mu': rho}\n"
    )
    Path("study.yaml").write_text(
        "population: {_target_: general_parts.draw}\nmethod: {_target_: general_parts.fit}\n"
        "truth: {_target_: general_parts.truth}\ndesign: {n: [9], rho: [0, 3]}\n"
        "claims: {finds: {checks: [{measure: power, at: {rho: 3, estimand: mu}, above: 0.5}]}}\n"
    )
    done = cli("experiment=study.yaml design.rho=[0,0.5,3] reps=60 jobs=1 out=one report=false")
    assert done.code == 0 and "finds: holds" in done.out and "rho" in done.out and "\n0.5 " in done.out, (
        done.err
    )
    assert cli("experiment=one/config.yaml jobs=1 out=two report=false").code == 0
    pd.testing.assert_frame_equal(simstudy.load("one").summary, simstudy.load("two").summary)
    assert cli("-m experiment=study.yaml design.rho=1,0.5 reps=9 jobs=1 out=both report=false").code == 0
    both = simstudy.load("both")
    assert both.summary.rho.tolist() == [1, 0.5] and set(both.replications_of(1).rho) == {0.5}


def test_rows_of_a_design_may_hold_functions_of_one_name():
    rows = [{"case": "plain", "f": lambda x: x, "mu": 0}, {"case": "moved", "f": lambda x: x + 5, "mu": 5}]
    study = {"design": rows, "n": 9, "truth": lambda mu: mu, "null_value": 0}
    by_population = run(**study, population=lambda rng, n, f: f(rng.normal(size=n)), method="t")
    by_method = run(**study, population=shifted, method=lambda x, f: Answer(estimate=f(0.0)))
    assert by_population.summary.bias.abs().max() < 4 / np.sqrt(9 * 12)
    assert by_method.summary.bias.tolist() == [0, 0]


def named_size(rng, size, n=5):
    return rng.binomial(n, 1, size) + rng.random(size) / 9


def unnamed_size(generator, shape, n=5):
    return named_size(generator, shape, n)


@pytest.mark.parametrize("function", [named_size, unnamed_size])
@pytest.mark.parametrize(("parameters", "trials"), [({}, 5), ({"n": 7}, 7)])
def test_a_populations_own_parameter_n_is_not_the_sample_size(function, parameters, trials):
    drawn = simstudy.sample(0, population={"use": function, **parameters}, n=12, truth=0)
    assert np.floor(drawn).tolist() == [trials] * 12


def draw(rng, size, trim):
    return rng.exponential(1 + trim, size)


@pytest.mark.parametrize(
    ("study", "takes_it"),
    [
        ({"population": "exponential", "design": {"trim": [0.1, 0.3]}}, True),
        ({"population": "exponential", "design": [{"trim": 0.1}, {"trim": 0.3}]}, False),
        ({"population": draw, "design": {"trim": [0.1, 0.3]}, "truth": 1}, False),
        ({"population": "exponential", "design": {"trim": [0.1, 0.3]}, "truth": lambda trim: trim}, False),
    ],
)
def test_a_later_parameter_takes_no_factor_that_has_another_use(monkeypatch, study, takes_it):
    built = set()

    def later(*, trim: float = 0.2):
        built.add(trim)
        return TrimmedMean(trim)

    monkeypatch.setattr("simstudy.estimands.order.later", later, raising=False)
    estimand = {"later": {"_target_": "simstudy.estimands.order.later"}}
    simstudy.run(**study, estimand=estimand, method="t", n=10, reps=2, jobs=1)
    assert built == ({0.1, 0.3} if takes_it else {0.2})


def test_a_population_named_by_its_path_is_centred_for_each_estimand():
    given = {"_target_": "simstudy.populations.joint.unequal_spread", "base": "exponential", "sd_ratio": 3}
    estimands = ["mean_difference", "median_difference"]
    summary = simstudy.run(
        population={"p": given}, estimand=estimands, method="percentile", n=9, reps=2
    ).summary
    assert summary.truth.tolist() == pytest.approx([0, 0])


def test_a_factor_named_size_may_be_a_methods_alone():
    results = run(population="normal", n=5, design={"size": [1, 2]}, method=lambda x, size: (-size, size))
    assert results.summary.mean_width.tolist() == [2, 4]


def test_a_label_in_brackets_is_no_list(tmp_path):
    (tmp_path / "design.csv").write_text('n,span\n5,"[0,1)"\n6,"[1,2)"\n')
    results = run(population="normal", method="t", design=tmp_path / "design.csv")
    assert results.summary.span.tolist() == ["[0,1)", "[1,2)"]
