"""A table with any columns as the population."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import simstudy

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"age": RNG.normal(size=60), "arm": pd.Categorical(RNG.choice(["b", "a"], 60), ["b", "a"])}
)
TABLE["score"] = TABLE.age**2 + (TABLE.arm == "a") + RNG.normal(size=60)
FIT = smf.ols("score ~ age + arm", TABLE).fit()
STUDY = {"n": 40, "reps": 8, "jobs": 1}


@pytest.mark.parametrize("form", ["pandas", "polars", "parquet"])
def test_a_coefficients_truth_is_its_value_on_the_whole_table(tmp_path, form):
    TABLE.to_parquet(tmp_path / "table.parquet")
    polars = pl.from_pandas(TABLE.astype({"arm": str})).with_columns(pl.col("arm").cast(pl.Enum(["b", "a"])))
    population = {"pandas": TABLE, "polars": polars, "parquet": tmp_path / "table.parquet"}[form]
    estimand = {"coefficient": {"formula": "score ~ age + arm"}}
    results = simstudy.run(population=population, estimand=estimand, method="t", effect=[0, 1], **STUDY)
    truth = FIT.params[["age", "arm[T.a]"]]
    np.testing.assert_allclose(results.summary.truth, [*truth, *(truth + 1)])
    first = results.replications.iloc[0]
    sample = results.sample(first)
    assert len(sample) == 40 and len(sample.merge(TABLE)) == 40 and sample.duplicated().any()
    np.testing.assert_allclose(first.estimate, smf.ols("score ~ age + arm", sample).fit().params["age"])


def test_named_columns_and_a_statistic():
    def ratio(data):
        return data.score.mean() / data.age.std()

    estimands = {
        "mean_difference": {"x": "score", "group": "arm", "groups": ["a", "b"]},
        "variance": {"x": "age"},
        "ratio": ratio,
    }
    summary = simstudy.run(population=TABLE, estimand=estimands, method="jackknife", **STUDY).summary
    means = TABLE.groupby("arm", observed=True).score.mean()
    np.testing.assert_allclose(summary.truth, [means["a"] - means["b"], TABLE.age.var(ddof=0), ratio(TABLE)])


def test_a_users_method_gets_the_rows_and_an_edit_is_noticed(tmp_path):
    study = STUDY | {"method": lambda data: smf.ols("score ~ age + arm", data).fit(), "truth": FIT.params}
    for table in (TABLE, TABLE.assign(score=TABLE.score.mask(TABLE.index == 59, 99))):
        stored = simstudy.run(population=table, **study, out=tmp_path, report=False)
        pd.testing.assert_frame_equal(stored.summary, simstudy.run(population=table, **study).summary)


def test_columns_named_x_and_y_are_still_pairs():
    table = TABLE.rename(columns={"age": "x", "score": "y"})
    x, y = simstudy.sample(0, population=table, estimand="slope", n=5)
    assert set(x) <= set(table.x) and set(y) <= set(table.y)
