"""What a file or frame declares reaches the formula, the design and `summarize`. from_r/write.R made R's values."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rdata
import statsmodels.formula.api as smf
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import simstudy
from simstudy import StudyError
from simstudy.files.typed import read_table

FROM_R, close = Path(__file__).parent / "from_r", np.testing.assert_allclose
LM = pd.read_csv(FROM_R / "lm.csv")
TEETH = read_table(FROM_R / "teeth.rds")[["len", "supp", "dose", "arm"]].reset_index(drop=True)


def fitted(data, formula, **keys):
    return simstudy.analyze(data, formula=formula, **{"method": "t"} | keys).set_index("estimand")


def saved(table, path):
    writers = {
        ".parquet": table.to_parquet,
        ".feather": table.to_feather,
        ".dta": lambda path: table.to_stata(path, write_index=False),
        ".csv": lambda path: table.to_csv(path, index=False),
    }
    writers[path.suffix](path)
    return path


def line(seed=0, n=40):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n).round(3)
    return pd.DataFrame({"x": x, "y": (x + rng.normal(size=n)).round(3)})


@pytest.mark.parametrize(("file", "formula"), LM[["file", "formula"]].drop_duplicates().values.tolist())
def test_a_file_of_r_gives_what_lm_gives(file, formula):
    ours = fitted(FROM_R / f"{file}.rds", formula.replace("factor(", "C("))
    theirs = LM[LM.formula == formula]
    names = ours.index.str.replace(r"\[T\.|\]", "", regex=True).str.replace("C(", "factor(")
    assert list(names) == list(theirs.term.replace("flagTRUE", "flag"))
    close(ours[["estimate", "se"]], theirs[["estimate", "se"]], 1e-10)


@pytest.mark.parametrize("suffix", [".parquet", ".feather", ".dta"])
@pytest.mark.parametrize("column", ["dose", "arm"])
def test_levels_keep_their_declared_order(tmp_path, suffix, column):
    close(fitted(saved(TEETH, tmp_path / f"teeth{suffix}"), f"len ~ {column}").estimate, [9.13, 15.495])


def test_a_factor_of_numbers_in_parquet_is_no_slope(tmp_path):
    doses = TEETH.assign(dose=TEETH.dose.cat.rename_categories([0, 5, 10]))
    close(fitted(saved(doses, tmp_path / "teeth.parquet"), "len ~ dose").estimate, [9.13, 15.495])


def test_a_term_asked_for_by_a_released_name_keeps_its_contrast(notes):
    close(fitted(FROM_R / "teeth.rds", "len ~ arm", term="arm[T.Low]").estimate, 9.13 - 15.495)
    assert any("the reference of arm is High and not Placebo" in note for note in notes)
    close(fitted(FROM_R / "teeth.rds", "len ~ arm", term="arm[T.High]").estimate, 15.495)


def test_groups_come_in_the_order_of_their_first_rows():
    estimand = {"mean_difference": {"x": "len", "group": "supp"}}
    ours = simstudy.analyze(FROM_R / "teeth.rds", estimand=estimand, method="t")
    close(ours.estimate, -3.7)  # VC less OJ, though OJ is the first level


def test_an_unused_first_level_is_no_reference():
    close(fitted(TEETH[TEETH.arm != "Placebo"], "len ~ arm").estimate, [15.495 - 9.13])


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".dta"])
def test_labels_that_are_equal_as_numbers_stay_apart(tmp_path, suffix):
    table = line().assign(site=np.repeat(["1.1", "1.10", "1.2", "1.20"], 10))
    theirs = smf.ols("y ~ x", table).fit(cov_type="cluster", cov_kwds={"groups": np.repeat(range(4), 10)})
    ours = fitted(saved(table, tmp_path / f"sites{suffix}"), "y ~ x", cluster="site", method="cr1")
    close(ours.se, theirs.bse["x"])


def test_a_labelled_response_of_stata_is_its_codes(tmp_path):
    table = line().assign(y=lambda each: (each.y > 0).astype("int8"))
    table.to_stata(tmp_path / "yes.dta", write_index=False, value_labels={"y": {0: "no", 1: "yes"}})
    close(fitted(tmp_path / "yes.dta", "y ~ x").estimate, smf.ols("y ~ x", table).fit().params["x"])


@pytest.mark.parametrize("stray", ["<0.1", "#DIV/0!"])
def test_one_stray_cell_does_not_make_dummies_of_a_predictor(tmp_path, stray):
    table = line().astype({"x": object})
    table.loc[6, "x"] = stray
    with pytest.raises(StudyError, match=rf"row 8 of the column x holds '{stray}'.*C\(x\)"):
        fitted(saved(table, tmp_path / "lab.csv"), "y ~ x")


def test_a_few_codes_beside_a_word_are_a_category(tmp_path):
    table = line().assign(children=np.resize(["0", "1", "2", "0", "3+"], 40))
    ours = fitted(saved(table, tmp_path / "homes.csv"), "y ~ children")
    close(ours.estimate, smf.ols("y ~ children", table).fit().params.iloc[1:])


def test_labels_that_differ_only_in_case_get_a_note(notes):
    fitted(line().assign(level=["JUNIOR", *["junior"] * 19, *["senior"] * 20]), "y ~ level")
    assert any("'JUNIOR' and 'junior'" in note for note in notes)


def test_headers_in_capitals_are_found(tmp_path):
    table = line()
    file = saved(table.rename(columns=str.upper), tmp_path / "loud.csv")
    close(fitted(file, "y ~ x").estimate, smf.ols("y ~ x", table).fit().params["x"])
    close(simstudy.summarize(file, estimate="y", truth=0).summary.bias, table.y.mean())


EVERY_TYPE = "y ~ text + ordered + flag + whole + C(whole):flag + C(day)"


@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(0, 2**32), st.permutations(["none", "low", "high"]))
def test_a_table_of_every_type_gives_one_fit_from_every_source(tmp_path_factory, seed, order):
    rng, n, folder = np.random.default_rng(seed), 150, tmp_path_factory.mktemp("types")
    table = pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "text": pd.Series(rng.choice(["b", "1.1", "1.10"], n), dtype=object),
            "ordered": pd.Categorical(rng.choice(order, n), order),
            "flag": pd.array(rng.random(n) < 0.5, "boolean"),
            "whole": pd.array(rng.integers(1, 4, n), "Int64"),
            "day": pd.Timestamp("2020-01-30") + pd.to_timedelta(rng.integers(3, size=n), "D"),
        }
    )
    table = table.mask(rng.random(table.shape) < 0.03)
    arrow = pa.Table.from_pandas(table)
    polars = pl.from_arrow(arrow).with_columns(pl.col("ordered").cast(pl.String).cast(pl.Enum(order)))
    polars.write_parquet(folder / "polars.parquet")
    # Stata has no booleans, nor missing text.
    stata = table.astype({"flag": float}).fillna({"text": ""})
    # rdata writes no dates; kinds.rds, above, has R's own.
    r = table.assign(day=table.day.dt.strftime("%F"))
    r = r.astype({"text": "string[python]", "day": "string[python]", "whole": "Int32"})
    rdata.write_rds(folder / "table.rds", r)
    sources = {
        "polars": polars,
        "Arrow": arrow,
        "Parquet": saved(table, folder / "table.parquet"),
        "polars's Parquet": folder / "polars.parquet",
        "Feather": saved(table, folder / "table.feather"),
        "Stata": saved(stata, folder / "table.dta"),
        "R": folder / "table.rds",
    }
    ours = fitted(table, EVERY_TYPE)
    plain = table.dropna().astype({"flag": float, "whole": int, "day": str})
    theirs = smf.ols("y ~ text + ordered + flag + whole + C(whole):flag + C(day)", plain).fit()
    contrasts = [f"ordered[T.{level}]" for level in order[1:]] + ["text[T.1.10]", "C(day)[T.2020-01-31]"]
    close(ours.loc[contrasts, ["estimate", "se"]].T, [theirs.params[contrasts], theirs.bse[contrasts]], 1e-8)
    for name, source in sources.items():
        other = fitted(source, EVERY_TYPE)
        assert list(other.index) == list(ours.index), name
        close(other[["estimate", "se"]], ours[["estimate", "se"]], 1e-10, err_msg=name)


def largest(rng, sizes):
    return np.array([rng.random(), max(sizes)])


def run(population, design, method=lambda x: simstudy.Answer(estimate=x[-1])):
    return simstudy.run(population=population, design=design, method=method, truth=0, reps=2).summary


def test_a_list_column_of_a_design_gives_its_lists(tmp_path):
    file = saved(pd.DataFrame({"sizes": [[8, 8], [4, 12]]}), tmp_path / "design.parquet")
    for design in (file, FROM_R / "design.rds"):
        assert list(run(largest, design).mean_estimate) == [8, 12]


def test_null_is_a_label_in_a_design(tmp_path):
    def scenario(rng, case="shifted"):
        return np.array([rng.random(), {"null": 0, "shifted": 1, "wide": 2}[case]])

    (tmp_path / "design.csv").write_text("case\nnull\nwide\n")
    assert list(run(scenario, tmp_path / "design.csv").mean_estimate) == [0, 2]


def test_a_column_that_differs_from_an_argument_in_case_is_refused(tmp_path):
    (tmp_path / "design.csv").write_text("case,SD\na,1\nb,3\n")
    with pytest.raises(StudyError, match=r"SD.*sd|sd.*SD"):
        run(lambda rng, sd=1: rng.normal(0, sd, 2), tmp_path / "design.csv")


def test_a_design_always_has_a_header(tmp_path):
    (tmp_path / "design.csv").write_text("2019,sd\n5,1\n6,3\n")
    summary = run(lambda rng, sd: np.array([rng.random(), sd]), tmp_path / "design.csv")
    assert list(summary["2019"]) == [5, 6] and list(summary.mean_estimate) == [1, 3]


def test_a_header_may_look_like_data(cli):
    rows = "".join(f"{b},{b - 1},{b + 1},0.5,{how}\n" for how in ("null", "other") for b in (0, 1, 2, 3))
    Path("fits.csv").write_text("2019,2.5 %,97.5 %,true,how\n" + rows)
    done = cli(
        "summarize fits.csv estimate=2019 'lower=2.5 %' 'upper=97.5 %' truth=true method=how report=false"
    )
    summary = simstudy.load("results/fits").summary
    assert done.code == 0 and list(summary.method) == ["null", "other"]
    assert list(summary.coverage) == [0.5, 0.5] and list(summary.bias) == [1, 1]


def test_a_bad_cell_of_replications_gets_its_row(tmp_path):
    (tmp_path / "fits.csv").write_text("b,se\n" + "0.5,1\n" * 6 + "#DIV/0!,1\n")
    with pytest.raises(StudyError, match="row 8"):
        simstudy.summarize(tmp_path / "fits.csv", estimate="b", se="se", truth=0)
    with pytest.raises(StudyError, match=r"column b, .*row"):
        simstudy.summarize({"b": [0.5, "<0.1", 0.2]}, estimate="b", truth=0)


def test_methods_in_two_columns_or_each_in_its_own():
    wide = pd.read_csv(io.StringIO("est1,se1,est2,se2\n0,1,3,1\n1,1,1,1\n2,1,5,9\n"))
    summary = simstudy.summarize(wide, estimate=["est1", "est2"], se=["se1", "se2"], truth=0).summary
    assert list(summary.method) == ["est1", "est2"]
    close(summary[["bias", "coverage"]], [[1, 2 / 3], [3, 2 / 3]])
    long = {"b": [1, 2, 3, 4, 5, 6], "m1": list("aaaabb"), "m2": list("xxyyxx")}
    summary = simstudy.summarize(long, estimate="b", method=["m1", "m2"], truth=0).summary
    assert dict(zip(summary.method, summary.bias, strict=True)) == {"a:x": 1.5, "a:y": 3.5, "b:x": 5.5}


def test_a_trend_over_levels_follows_their_declared_order():
    ours = fitted(FROM_R / "teeth.rds", "len ~ C(arm, contr.poly)", term="C(arm, contr.poly)[.L]")
    close(ours.estimate, 15.495 / np.sqrt(2))


@pytest.mark.parametrize("term", ["I(arm == 2)", "I(arm.isin([1, 2]))"])
def test_labels_are_not_compared_with_their_codes(tmp_path, term):
    with pytest.raises(StudyError, match="holds the labels 'Placebo', 'Low', 'High'"):
        fitted(saved(TEETH, tmp_path / "teeth.dta"), f"len ~ {term}")
