"""Families of targets and their joint rates. test_gallery.py has more closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import Answer, StudyError, plots

MU = np.array([0, 0, 0, 2.0, 3.0])
RATES = ["joint_coverage", "fwer", "fdr", "average_power", "any_power", "all_power"]


def draw(rng):
    return MU + rng.normal(size=5)


def wald(z):
    return Answer(estimate=np.where(z < 5.2, z, np.nan), se=1, extra={"largest": z.max()})


STUDY = {"population": draw, "truth": {"mu": MU}, "method": wald, "reps": 400, "jobs": 1}


BUILT_IN = {"population": "normal", "n": 9, "effect": 0.3, "method": "jackknife", "truth": None}


def by_pandas(kept):
    """The joint rates from a table of replications."""
    kept = kept[~kept.groupby("replication").failed.transform("any")].astype({"rejected": bool})
    each = kept.assign(false=kept.rejected & (kept.truth == 0), found=kept.rejected.where(kept.truth != 0))
    each = each.astype({"found": float}).groupby("replication")
    columns = [each.miss.agg(lambda miss: not miss.any()), each["false"].any()]
    columns += [
        (each["false"].sum() / each.rejected.sum()).fillna(0),
        each.found.mean(),
        each.found.max(),
        each.found.min(),
    ]
    return [each.mean() for each in columns], [each.astype(float).sem() for each in columns]


def agree(results):
    means, errors = by_pandas(results.replications)
    np.testing.assert_allclose(results.joint[RATES].iloc[0], means)
    np.testing.assert_allclose(results.joint[[f"{name}_mcse" for name in RATES]].iloc[0], errors)


@pytest.fixture(scope="module")
def results():
    return simstudy.run(**STUDY)


def test_the_rates_are_those_of_the_replications(results):
    agree(results)
    assert list(results.summary.estimand) == [f"mu[{k}]" for k in range(5)] and set(
        results.summary.family
    ) == {"mu"}
    assert results.joint.failures.item() == results.summary.failures.sum() > 0


def test_every_way_of_answering_and_of_running_gives_them(results, tmp_path):
    def by_member(z):
        answers = enumerate(wald(z).estimate)
        return {f"mu[{k}]": Answer(estimate=each, se=1, extra={"largest": z.max()}) for k, each in answers}

    @simstudy.batch
    def at_once(z):
        return {"mu": Answer(estimate=np.where(z < 5.2, z, np.nan), se=1, extra={"largest": z.max(axis=1)})}

    named = {"truth": {f"mu[{k}]": each for k, each in enumerate(MU)}}
    named["joint"] = {"mu": list(named["truth"])}
    simstudy.run(**STUDY | {"reps": 77}, out=tmp_path, report=False)
    simstudy.run(**STUDY, out=tmp_path, shard="2/2")
    for keys in (
        {"method": {"wald": by_member}},
        {"method": {"wald": by_member}, **named},
        {"method": {"wald": at_once}},
        {"jobs": 2, "out": tmp_path, "report": False},
    ):
        other = simstudy.run(**STUDY | keys)
        pd.testing.assert_frame_equal(other.joint, results.joint, check_exact=True)
        pd.testing.assert_frame_equal(other.summary, results.summary, check_exact=True)
    pd.testing.assert_frame_equal(simstudy.run(**STUDY, keep=0).joint, results.joint)


def test_a_truth_for_each_sample():
    def mixture(rng):
        mu = 3.0 * (rng.random(4) < 0.3)
        return {"mu": mu, "z": mu + rng.normal(size=4)}

    study = {
        "population": mixture,
        "truth": lambda data: {"mu": data["mu"]},
        "method": lambda data: wald(data["z"]),
    }
    agree(simstudy.run(**STUDY | study))


def test_the_terms_of_a_built_in_regression():
    study = {
        "estimand": {"coefficient": {"term": ["x1", "x2", "x3"]}},
        "population": "linear",
        "n": 20,
        "reps": 600,
    }
    results = simstudy.run(**study, method="t", joint={"slopes": ["x1", "x2", "x3"]}, effect=0.4)
    assert results.joint.fwer.isna().all()
    np.testing.assert_allclose(results.joint[RATES[3:]].iloc[0], by_pandas(results.replications)[0][3:])


def test_null_values_that_are_a_vector_reach_the_method():
    def test(z, null):
        return 2 * stats.norm.sf(abs(z - null))

    joint = simstudy.run(**STUDY | {"method": test, "reps": 1500}, null_value={"mu": MU}).joint.iloc[0]
    assert abs(joint.fwer - (1 - 0.95**5)) < 4 * joint.fwer_mcse and pd.isna(joint.any_power)


def test_summarize_counts_a_missing_member_as_a_failure(results):
    keys = {
        "estimate": "estimate",
        "se": "se",
        "target": "estimand",
        "replication": "replication",
        "truth": "truth",
    }
    family = {"mu": list(results.summary.estimand)}
    for table in (results.replications, results.replications.query("not failed")):
        joint = simstudy.summarize(table, **keys, joint=family).joint
        np.testing.assert_allclose(joint[["failures", *RATES]], results.joint[["failures", *RATES]])


def test_the_answer_is_about_the_family(tmp_path):
    def wide(z):
        return z - 2.5758, z + 2.5758

    claims = {
        "holds": {"checks": [{"measure": "fwer", "at": {"estimand": "mu", "method": "wide"}, "below": 0.05}]}
    }
    results = simstudy.run(**STUDY | {"method": [wald, wide], "reps": 2000}, claims=claims, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "familywise error rate stays under 1.5α with wide; it exceeds α with wald." in page
    assert "is conservative" not in page and "Coverage of each member" in page and results.advised == {}
    assert results.claims.verdict.item() == "holds" and results.table("fdr").shape == (1, 2)
    assert "Joint coverage" in results.export(tmp_path / "joint.tex", "joint_coverage").read_text()
    assert len(plots.members(results, "rejection").axes[0].lines) == 2
    assert plots.measure(results, "fwer").axes[0].get_xlabel() == "Familywise error rate"


def test_the_errors_are_the_spread_over_seeds():
    @simstudy.batch
    def correlated(rng, reps):
        return MU + 0.7 * (rng.normal(size=(reps, 5)) + rng.normal(size=(reps, 1)))

    study = STUDY | {
        "population": correlated,
        "method": simstudy.batch(lambda z: (z - 2, z + 2)),
        "reps": 256,
    }
    runs = pd.concat(simstudy.run(**study, keep=0, seed=seed).joint for seed in range(40))
    for name in RATES:  # an SD from 40 seeds has a relative error of 1/√78
        assert abs(np.log(runs[name].std() / runs[f"{name}_mcse"].mean())) < 4 / 78**0.5, name


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"method": lambda z: Answer(p_value=0.5)}, r"shape \(5,\), with a value for each member of mu"),
        ({"method": lambda z: Answer(estimate=z[:4])}, "each member of mu"),
        ({"joint": {"both": ["mu[0]", "nu"]}}, "Unknown target of the family both 'nu'"),
        ({"joint": {"mu": ["mu[0]"]}}, "another name"),
        (
            BUILT_IN | {"estimand": ["mean", "sd"], "joint": {"both": ["mean", "sd"]}},
            "sd does not read the same",
        ),
        ({"joint": ["mu[0]"]}, "joint maps"),
        ({"truth": {"mu": np.ones((2, 2))}}, "flat list"),
    ],
)
def test_mistakes(keys, cause):
    with pytest.raises(StudyError, match=cause):
        simstudy.run(**STUDY | keys)
