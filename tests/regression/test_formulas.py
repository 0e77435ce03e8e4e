"""Transforms, codings and names in a formula, against formulaic itself and statsmodels."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import StudyError

close = np.testing.assert_allclose


def draw(rng, n):
    x = rng.normal(size=n)
    k, b = rng.integers(1, 4, n), rng.random(n) < 0.5
    return pd.DataFrame({"x": x, "k": k, "b": b, "y": x + x**2 + k + b + rng.normal(size=n)})


TABLE = draw(np.random.default_rng(0), 60)


def estimates(table, formula, **keys):
    return simstudy.analyze(table, formula=formula, method="t", **keys).set_index("estimand").estimate


def by_formulaic(table, formula):
    y, x = formulaic.model_matrix(formula, table)
    return pd.Series(np.linalg.lstsq(x.astype(float), y)[0][:, 0], x.columns).drop("Intercept")


@pytest.mark.parametrize("term", ["lag(x)", "center(lag(x))", "I(x.shift(1))"])
def test_a_lag_sees_the_rows_that_are_left_out(term):
    table = TABLE.assign(y=2 * TABLE.x.shift(1)).mask(lambda each: each.isin({"y": [2 * TABLE.x[20]]}))
    assert table.y.isna().sum() == 2
    close(estimates(table, f"y ~ {term}"), 2)


@pytest.mark.parametrize("term", ["scale({})", "poly({}, 2)"])
def test_a_transform_learns_from_the_complete_rows(term):
    table = TABLE.assign(y=TABLE.y.mask(TABLE.x > 1), before=TABLE.x.shift(1))
    close(
        estimates(table, f"y ~ {term.format('x')}"),
        by_formulaic(table.dropna(subset="y"), f"y ~ {term.format('x')}"),
    )
    close(
        estimates(table, f"y ~ {term.format('lag(x)')}"),
        by_formulaic(table.dropna(), f"y ~ {term.format('before')}"),
    )


@pytest.mark.parametrize("term", ["poly(x, 2)", "bs(x, df=4)"])
def test_columns_that_change_with_n_need_a_truth(term):
    estimand = {"coefficient": {"formula": f"y ~ {term}", "term": f"{term}[1]"}}
    study = {"population": draw, "estimand": estimand, "n": 50, "method": "t", "reps": 2}
    with pytest.raises(StudyError, match="truth"):
        simstudy.run(**study)
    assert simstudy.run(**study, truth=7).summary.truth.item() == 7


@pytest.mark.parametrize("formula", ["y ~ I(~b)", "y ~ C(b)", "y ~ C(k) + k:x", "y ~ I(b & (x > 0))"])
def test_terms_are_those_of_formulaic(formula):
    ours, theirs = estimates(TABLE, formula), by_formulaic(TABLE, formula)
    assert list(ours.index) == list(theirs.index)
    close(ours, theirs)


@pytest.mark.parametrize(
    ("formula", "released", "now"),
    [("y ~ C(b)", "C(b)[T.1]", "C(b)[T.True]"), ("y ~ C(k) + k:x", "C(k)[T.2.0]", "C(k)[T.2]")],
)
def test_a_name_that_a_release_gave_still_works(formula, released, now):
    close(estimates(TABLE, formula, term=released)[released], by_formulaic(TABLE, formula)[now])
    estimand = {"coefficient": {"formula": formula, "term": released}}
    summary = simstudy.run(
        population=draw, n=50, estimand=estimand, truth={released: 1}, method="t", reps=2
    ).summary
    assert summary[["estimand", "truth"]].values.tolist() == [[released, 1]]


def test_a_name_with_a_dot_is_a_column():
    table = TABLE.assign(dose=np.exp(TABLE.x)).rename(columns={"dose": "dose.mg"})
    close(estimates(table, "y ~ log(dose.mg)")["log(dose.mg)"], by_formulaic(TABLE, "y ~ x"))


def test_the_logarithm_of_zero_gets_its_row(tmp_path):
    TABLE.assign(x=np.where(TABLE.index == 4, 0, 1 + TABLE.k)).to_csv(tmp_path / "zero.csv", index=False)
    with pytest.raises(StudyError, match=r"np.log\(x\) is infinite in row 6"):
        estimates(tmp_path / "zero.csv", "y ~ np.log(x)")


@pytest.mark.parametrize(
    ("term", "hint"), [("I(x^2)", r"\*\*"), ("factor(k)", r"C\(x\)"), ("sqrt(k)", "np.sqrt")]
)
def test_what_r_spells_otherwise_gets_a_hint(term, hint):
    with pytest.raises(StudyError, match=hint):
        estimates(TABLE, f"y ~ {term}")


def test_added_comparisons_get_a_note(notes):
    estimates(TABLE, "y ~ I((x > 0) + (k > 1))")
    assert any("astype(int)" in note for note in notes)
