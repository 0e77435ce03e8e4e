from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

SHARED = Path(__file__).parents[3] / "shared"
ANSWERS = {name: name for name in ("estimate", "se", "lower", "upper", "p_value", "method", "replication")}
TABLE = pd.DataFrame(
    {
        "id": [1, 2, 3, 4] * 2,
        "how": list("aaaabbbb"),
        "b": [0.4, 0.7, 0.5, 1.2, 0.3, 0.6, None, 0.9],
        "se": 0.2,
    }
)
NAMED = {"estimate": "b", "se": "se", "method": "how", "replication": "id", "truth": 0.5}
# rsimsum's names. It takes the Monte Carlo SEs of the last four from the normal or the binomial distribution.
RSIMSUM = {
    "thetamean": "mean_estimate",
    "bias": "bias",
    "rbias": "relative_bias",
    "mse": "mse",
    "modelse": "model_se",
    "cover": "coverage",
    "power": "power",
    "empse": "empirical_se",
    "becover": "coverage_debiased",
    "relerror": "se_ratio",
    "relprec": "relative_precision",
}


def test_misim_gives_the_values_of_rsimsum():
    if not (file := SHARED / "data/external/misim.csv").exists():
        pytest.skip("the MIsim data are not here")
    results = simstudy.summarize(
        file, estimate="b", se="se", truth=0.5, method="method", replication="dataset"
    )
    ours = results.summary.set_index("method").join(
        results.compare("CC").set_index("method").filter(like="precision")
    )
    theirs = pd.read_csv(SHARED / "reference/misim_rsimsum.csv").query("stat in @RSIMSUM and mcse != 0")
    assert len(theirs) == 32
    for stat, value, error, method in theirs.itertuples(index=False):
        value, error = (1 + value / 100, error / 100) if stat.startswith("rel") else (value, error)
        assert ours.loc[method, RSIMSUM[stat]] == pytest.approx(value, rel=1e-9), stat
        if stat in list(RSIMSUM)[1:-4]:
            assert ours.loc[method, f"{RSIMSUM[stat]}_mcse"] == pytest.approx(error, rel=1e-9), stat


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_a_studys_own_replications_give_back_its_summary(alternative):
    study = simstudy.run(
        estimand=["mean_difference", "mean_ratio"],
        population={"gamma": {"shape": [1, 3]}, "bernoulli": {"p": 0.2}},
        method=["t", "percentile", "permutation"],
        n=12,
        effect=[0, -0.1, 0.5],
        resamples=39,
        share=7,
        reps=300,
        keep="all",
        jobs=1,
        alternative=alternative,
    )
    by = ["population", "shape", "n", "n2", "effect", "resamples", "share", "seed"]
    again = simstudy.summarize(
        study.replications,
        **ANSWERS,
        target="estimand",
        by=by,
        truth="truth",
        null_value="null_value",
        alternative=alternative,
    )
    assert study.summary.failures.any() and study.summary.power_adjusted.notna().any()

    def ordered(frame):
        return frame.drop(columns=["parameters", "own_estimate"], errors="ignore").sort_values(
            [*by[:5], "estimand", "method"], ignore_index=True
        )

    for ours, theirs in ((again.summary, study.summary), (again.compare("t"), study.compare("t"))):
        pd.testing.assert_frame_equal(ordered(ours), ordered(theirs), rtol=1e-7, check_dtype=False)


def test_a_missing_answer_is_a_failure_and_a_missing_row_gets_a_note():
    results = simstudy.summarize(TABLE, **NAMED)
    assert results.summary.failures.tolist() == [0, 1] and results.failures.replication.item() == 3
    assert "b has no row for 1 of" in simstudy.summarize(TABLE.dropna(), **NAMED).notes[0]


def test_pairs_go_by_replication_whatever_the_order():
    compared = simstudy.summarize(TABLE.iloc[[3, 4, 0, 7, 2, 1, 5]], **NAMED).compare("a").iloc[0]
    assert (compared.method, compared.reference, compared.pairs) == ("b", "a", 3)
    assert compared.mse_ratio == pytest.approx((0.04 + 0.01 + 0.16) / (0.01 + 0.04 + 0.49))
    with pytest.raises(simstudy.StudyError, match="Unknown method 'c'"):
        simstudy.summarize(TABLE, **NAMED).compare("c")


def test_truths_by_target_and_by_sample():
    by_target = simstudy.summarize(TABLE, estimate="b", target="how", truth={"a": 0.5}).summary
    assert by_target.bias[0] == pytest.approx(0.2) and np.isnan(by_target.bias[1])
    own = simstudy.summarize(TABLE.assign(theta=TABLE.id / 4), **NAMED | {"truth": "theta"}).summary.iloc[0]
    assert (own.truth, own.bias, own.coverage) == pytest.approx((0.625, 0.075, 1))
    assert np.isnan(own.power) and np.isnan(own.relative_bias)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"estimate": "bb"}, "Did you mean b"),
        ({"estimate": "how"}, "must be numbers"),
        ({"estimate": None}, "Name the column"),
        ({"method": None}, "replication 1 has several rows"),
        ({"lower": "b"}, "both lower= and upper="),
        ({"by": "se"}, "Rename it"),
        ({"truth": "b"}, "truth is missing"),
        ({"truth": {"beta": 1}}, "Unknown target"),
        ({"null_value": "id"}, "one finite number"),
        ({"alpha": 0.95}, "alpha must lie"),
    ],
)
def test_mistakes(changes, cause):
    with pytest.raises(simstudy.StudyError, match=cause):
        simstudy.summarize(TABLE, **NAMED | changes)


def test_the_command_writes_a_folder_and_spares_a_studys(cli):
    TABLE.assign(n=20).to_csv("fits.csv", index=False)
    command = "summarize fits.csv estimate=b se=se truth=0.5 method=how by=n report=false"
    assert cli(command).code == cli(command).code == 0
    assert simstudy.load("results/fits").replications_of(1).estimate.count() == 3
    cli("method=t n=5 reps=5 out=study report=false jobs=1")
    assert "holds a study's results" in cli(f"{command} out=study").err
