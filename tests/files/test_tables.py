"""Tables as people and other programs write them."""

import gzip
import io
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from simstudy._support import limits
from simstudy._support.errors import StudyError
from simstudy.files import summaries
from simstudy.files.columns import read_columns
from simstudy.files.typed import read_table

NORRIS = Path(__file__).parents[3] / "shared/data/external/norris.dat"
WEIGHTS = [12.1, 14.3, 11.8, 15.2, 13.6, 12.9]
GENOTYPES = "g,y\nAA,1\nAA,2\nAa,5\nAa,6\nWT,3\nWT,4\n"


def weighed(labels, footer):
    return (
        "id,weight\n"
        + "".join(f"{a},{b}\n" for a, b in zip(labels.split(","), WEIGHTS, strict=True))
        + footer
    )


def lists(columns):
    return [array.tolist() for array in columns.arrays]


@pytest.mark.parametrize(
    ("labels", "footer"),
    [
        ("1,2,3,4,5,6", "Mean,13.32\nSD,1.31\nSEM,0.53\nMin,11.8\nMax,15.2\nN,6"),
        ("1,2,3,4,5,6", "N,6\nKeskiarvo,13.3"),
        ("S1,S2,S3,S4,S5,S6", "Yhteensä,79.9"),
        ("a,a,a,b,b,b", "all,13.317"),
        ("Al,Bo,Cy,Di,Ed,Flo", "Median,13.25"),
        ("Al,Bo,Cy,Di,Ed,Flo", ",79.9"),
        ("Al,Bo,Cy,Di,Ed,Flo", "Overall,13.32"),
        ("Al,Bo,Cy,Di,Ed,Flo", "Total weight,79.9"),
    ],
)
def test_summaries_are_told_by_what_they_hold(read, labels, footer):
    with pytest.raises(StudyError, match=r"summary.*skip="):
        read(weighed(labels, footer), x="weight")
    assert lists(read(weighed(labels, footer), x="weight", skip=list(range(8, 14)))) == [WEIGHTS]


@pytest.mark.parametrize(
    ("labels", "last", "noted"),
    [
        ("1,2,3,4,5,6", "7,13.32", False),
        ("Al,Bo,Cy,Di,Ed,Flo", "Mary Ann,13.32", False),
        ("Al,Bo,Cy,Di,Ed,Flo", ",13.3", False),
        ("Al,Bo,Cy,Di,Ed,Flo", "Sum,14.9", True),
        ("1,2,3,4,5,6", "SD,1.31", True),
        ("1,2,3,4,5,6", "6b,13.3", False),
    ],
)
def test_neither_a_value_nor_a_word_alone_makes_a_summary(read, labels, last, noted):
    columns = read(weighed(labels, last), x="weight")
    assert (len(columns.arrays[0]), bool(columns.notes)) == (7, noted)


@pytest.mark.parametrize(
    ("text", "keys", "row"),
    [
        ("id,x\nTotal,10\na,1\nb,2\nc,3\nd,4", {}, 2),
        ("id,x\na,1\nb,2\nSubtotal,3\nc,3\nd,4\nSubtotal,7", {}, 4),
        ("id,x\na,1\nb,2\nTotal,3\n" + "c,1\n" * 30, {}, 4),
        ("id,x\na,5\nb,5\nc,5\nTotal,15", {}, 5),
        ("x,remark\n1,\n2,\n6,\n3,<- mean", {}, 5),
        ("g,id,x\na,1,1\na,2,5\na,Mean,3\nb,1,5\nb,2,9\nb,Mean,7", {"layout": "groups", "group": "g"}, 4),
        ("g,id,x\na,1,1\na,2,5\nb,1,5\nb,2,9\na,Mean,3\nb,Mean,7", {"layout": "groups", "group": "g"}, 6),
    ],
)
def test_summaries_above_among_and_beside_the_data(read, text, keys, row):
    with pytest.raises(StudyError, match=rf"row {row},.*summary"):
        read(text, x="x", **keys)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("dose,x\n10,2\n20,4\n30,3\nplacebo,3", [2, 4, 3, 3]),
        ("age,x\n1,2\n2,4\n3,6\n4+,4", [2, 4, 6, 4]),
        ("grade,x\npoor,1\ngood,5\naverage,3\naverage,3\ngood,5\npoor,1", [1, 5, 3, 3, 5, 1]),
        ("x,remark\n2,\n4,\n3,Overall good", [2, 4, 3]),
    ],
)
def test_a_score_that_is_the_mean_by_chance_is_data(read, text, values):
    assert lists(read(text, x="x")) == [values]


@pytest.mark.parametrize("footer", ["M,13.32\nS,1.31", ",13.3\n,1.3"])
def test_a_mean_above_an_sd_gets_a_note_whatever_their_labels(read, tmp_path, footer):
    (note,) = read(weighed("Al,Bo,Cy,Di,Ed,Flo", footer)).notes[1:]
    read_table(tmp_path / "data", notes=(notes := []))
    assert notes == [note]
    assert "row 8 look like the mean and SD" in note


def test_the_estimands_of_a_design_are_no_summaries(tmp_path):
    (tmp_path / "f").write_text("estimand,n\nvariance,20\nsd,20\nmean,20\nmedian,20")
    assert (len(read_table(tmp_path / "f", notes=(notes := []))), notes) == (4, [])


@pytest.mark.parametrize(
    ("text", "keys", "values"),
    [
        ("height\n1 172\n2 165\n3 180\n4 158\n5 175", {}, [172, 165, 180, 158, 175]),
        ("     x\n0  172\n1  165\n2  180", {}, [172, 165, 180]),
        ("x\n1\u00a0200\n2\u00a0300\n3\u00a0100", {}, [1200, 2300, 3100]),
        ("x\n4\u202f200\n7\u202f300\n9\u202f100", {}, [4200, 7300, 9100]),
        ("Heights of 2020\nheight\n1 172\n2 165\n3 180", {}, [172, 165, 180]),
        (
            '"mpg" "cyl"\n"Mazda RX4" 21 6\n"Datsun 710" 22.8 4\n"Valiant" 18.1 6',
            {"x": "mpg"},
            [21, 22.8, 18.1],
        ),
        ('"x"\n"7" 172\n"3" NA\n"5" 180', {}, [172, 180]),
        ("a\tb\n1\t5\t6\n2\t7\t8", {"x": "a"}, [5, 7]),
        ("x\n1,5\n2,7\n3,4", {"decimal": "point"}, [5, 7, 4]),
        ("x\n1,5\n2,7\n3,4", {"decimal": "comma"}, [1.5, 2.7, 3.4]),
        ("x\n2 165\n5 175\n7 180", {"decimal": "comma"}, [2165, 5175, 7180]),
        ("x\n2 165\n1 175\n2 180", {}, [2165, 1175, 2180]),
        ("# x y\n1.0e+00 2.5e+00\n2.0e+00 3.5e+00", {"x": "y"}, [2.5, 3.5]),
        ("# x y\n1 100\n2 200", {"x": "y"}, [100, 200]),
        ("# x,y\n1,2.5\n2,3.5", {"x": "x"}, [1, 2]),
        ("# x\n1 5\n2 6", {"x": "x"}, [5, 6]),
        ("Fit: 3 of 4\n\nData:   y   x\n   0.1   0.2\n  338.8  337.4", {"x": "y"}, [0.1, 338.8]),
        ('id,Q1\nResponse ID,"How old are you, in years?"\n{a},{b}\nR_1,34\nR_2,51', {"x": "Q1"}, [34, 51]),
        ("a,b\nkg,cm\n1,2\n3,4", {"x": "b", "skip": [2]}, [2, 4]),
        ("1 2 3\n4\nx\n5\n6", {"skip": 2}, [5, 6]),
        ('"","X","x"\n"1",1,3.95\n"2",2,3.89', {"x": "x"}, [3.95, 3.89]),
        ('"","X","x"\n"1",1,3.95\n"2",2,3.89', {"x": "X"}, [1, 2]),
    ],
)
def test_headers(read, text, keys, values):
    assert lists(read(text, **keys)) == [values]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("x\n1,5\n2,7\n3,4", {}, "row's name.*decimal=comma"),
        ("x\n2 165\n5 175\n7 180", {}, "row's name.*decimal=comma"),
        ("x\n4 158\n1 172\n5 175", {}, "row's name.*decimal=comma"),
        ("x\n0,172\n1,165\n2,180", {}, "row's name.*decimal=point"),
        ("0" * 40 + "ASCII SPSS PORT FILE\n0", {}, "portable SPSS"),
        ("id,x\n1,2,5\n2,3,5\n3,1,25", {"x": "x"}, "row's name.*decimal=point"),
        ("a,b\nkg,cm\n1,2\n3,4", {"x": "b"}, "row 2.*skip="),
        ("x\n1", {"skip": 5}, "skipped rows"),
        *(("x\n1", {"skip": skip}, "skip is a number") for skip in (-1, 1.5, True, "a", [0])),
    ],
)
def test_what_cannot_be_guessed(read, text, keys, message):
    with pytest.raises(StudyError, match=message):
        read(text, **keys)


@pytest.mark.skipif(not NORRIS.exists(), reason="needs NIST's file")
def test_the_certified_slope_of_norris():
    table = read_table(NORRIS)
    for x, y in (read_columns(NORRIS, "pairs", x="x", y="y").arrays, (table.x, table.y)):
        assert np.polyfit(x, y, 1)[0] == pytest.approx(1.00211681802045, rel=1e-13)


def test_a_field_of_two_lines_or_a_skipped_row_is_no_empty_row(read):
    assert read('a,b\n1,2\n"Once upon \na time",5\n7,8\n0,0\n9,9', x="b", skip=[6]).notes == ()


def test_exact_labels_win_and_a_merge_is_reported(read):
    assert "'AA' and 'Aa' for one group" in read(GENOTYPES, "groups", group="g").notes[0]
    assert read("g,y\nAA,1\nAa,5", "groups", group="g").names == ("AA", "Aa")
    picked = read(GENOTYPES, "groups", group="g", groups=["wt", "Aa"])
    assert (picked.names, lists(picked)) == (("WT", "Aa"), [[3, 4], [5, 6]])
    assert picked.notes == ("Left out the rows labelled 'AA'.",)
    assert lists(read("g,y\n0,1\n1,2\n2,3", "groups", group="g", groups=[2, 0.0])) == [[3], [1]]
    for groups, message in [(["AA"], "two labels"), (["AA", "x"], "no label 'x'"), (["AA", "aa"], "twice")]:
        with pytest.raises(StudyError, match=message):
            read(GENOTYPES, "groups", group="g", groups=groups)


def test_groups_and_skip_on_the_command_line(cli):
    Path("d.csv").write_text("junk,1,2\ng,y\n01,1\n01,2\n1,5\n1,6\nc d,3\nc d,4\n")
    done = cli("analyze d.csv estimand=mean_difference method=t group=g 'groups=[c d,01]' skip=1 format=csv")
    assert pd.read_csv(io.StringIO(done.out)).estimate[0] == 2
    keys = " ".join(
        f"population.empirical.{key}" for key in ("file=d.csv", "group=g", "groups=[1,01]", "skip=1")
    )
    assert (
        cli(
            f"estimand=mean_difference population=empirical {keys} method=t n=5 reps=2 jobs=1 report=false out=o"
        ).code
        == 0
    )
    assert pd.read_parquet("o/summary.parquet").truth.tolist() == [4]


def test_a_whole_table_has_types(tmp_path):
    text = '"";n;seed;p;ok;use;typo\n1;10;9007199254740993;0,5;TRUE;none;1\n2;20;NA;-Inf;false;mean;x\n3;30;1;;NA;;3'
    (tmp_path / "f").write_text(text)
    table = read_table(tmp_path / "f", notes=(notes := []))
    expected = {
        "n": [10, 20, 30],
        "seed": pd.array([2**53 + 1, None, 1], dtype="Int64"),
        "p": [0.5, -np.inf, np.nan],
        "ok": pd.array([True, False, None], dtype="boolean"),
        "use": ["none", "mean", None],
        "typo": ["1", "x", "3"],
    }
    pd.testing.assert_frame_equal(table.reset_index(drop=True), pd.DataFrame(expected), check_exact=True)
    assert notes[-1] == "Read column 'typo' as text, since row 3 holds 'x'."


@pytest.mark.parametrize("program", ["Stata", "SPSS"])
def test_labelled_codes_are_numbers_as_x_and_labels_as_groups(tmp_path, program):
    day = pd.to_datetime(["2020-01-01"] * 3)
    frame, path = pd.DataFrame({"arm": [1, 2, 1], "score": [1, 2, 5], "day": day}), tmp_path / "f"
    labels = {"arm": {1: "drug", 2: "placebo"}, "score": {1: "never", 5: "always"}}
    if program == "Stata":
        frame.to_stata(path, write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    columns = read_columns(path, "groups", x="score", group="arm")
    assert (columns.names, lists(columns)) == (("drug", "placebo"), [[1, 5], [2]])
    assert columns.notes == ("Read the codes of 'score' as numbers: 1 for 'never', 5 for 'always'.",)
    assert read_table(path)[["arm", "score"]].to_numpy().tolist() == [
        ["drug", 1],
        ["placebo", 2],
        ["drug", 5],
    ]
    with pytest.raises(StudyError, match="not a number"):
        read_columns(path, "sample", x="day")


def test_two_codes_with_one_label_stay_two_groups(tmp_path):
    frame, labels = pd.DataFrame({"g": [1, 2], "x": [3, 4]}), {"g": {1: "drug", 2: "drug"}}
    pyreadstat.write_sav(frame, str(tmp_path / "f"), variable_value_labels=labels)
    assert read_columns(tmp_path / "f", "groups", group="g").names == ("drug (1)", "drug (2)")


def test_declared_missing_values_are_missing(tmp_path):
    sav, dta = str(tmp_path / "sav"), str(tmp_path / "dta")
    pyreadstat.write_sav(pd.DataFrame({"x": [1, -99, 3]}), sav, missing_ranges={"x": [-99]})
    pyreadstat.write_dta(pd.DataFrame({"x": [1, "a", 3]}), dta, missing_user_values={"x": ["a"]})
    assert lists(read_columns(sav, "sample")) == lists(read_columns(dta, "sample")) == [[1, 3]]


def test_a_sas_transport_file_that_is_cut_short_is_refused(read, tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"x": np.arange(100.0)}), str(tmp_path / "f"))
    with pytest.raises(StudyError, match="damaged SAS"):
        read((tmp_path / "f").read_bytes()[:-100])


def from_r(name):
    """Written by R itself; from_r/write.R says how."""
    return Path(__file__).with_name("from_r") / f"{name}.rds"


@pytest.mark.parametrize("name", ["classes", "ascii"])
def test_r_classes_whose_stored_numbers_are_not_their_values(name):
    for column in ("big", "declared", "ranged", "whole"):
        assert lists(read_columns(from_r(name), "sample", x=column)) == [[1, 3]], column
    for column in ("clock", "matrix"):
        with pytest.raises(StudyError, match="not a number"):
            read_columns(from_r(name), "sample", x=column)


@pytest.mark.parametrize(("name", "message"), [("ragged", "differ in length"), ("twins", "of one name")])
def test_r_objects_that_are_no_table(name, message):
    with pytest.raises(StudyError, match=message):
        read_table(from_r(name))


def test_r_vectors_factors_and_missing_integers(tmp_path):
    rdata.write_rds(tmp_path / "f", np.array([1.5, 2.5]))
    assert lists(read_columns(tmp_path / "f", "sample")) == [[1.5, 2.5]]
    frame = pd.DataFrame({"g": pd.Categorical(["b", "a", "a"]), "x": pd.array([1, None, 3], dtype="Int32")})
    rdata.write_rds(tmp_path / "f", frame)
    assert lists(read_columns(tmp_path / "f", "groups", group="g")) == [[1], [3]]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"$FL2@(#) SPSS", "SPSS file needs pyreadstat"),
        (bytes(12) + b"\xc2\xea\x81\x60", "SAS file needs pyreadstat"),
        (gzip.compress(b"X\n\0\0\0\x03"), "R file needs rdata"),
    ],
    ids=["SPSS", "SAS", "R"],
)
def test_without_the_extra_the_format_and_the_cure_are_named(read, monkeypatch, start, message):
    with pytest.raises(StudyError, match="damaged"):
        read(start)
    for module in ("pyreadstat", "rdata"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(StudyError, match=rf"{message}.*simstudy\[formats\]"):
        read(start)


def test_one_row_too_many_is_refused_before_the_rows_are_split(read, monkeypatch):
    start = time.process_time()
    with pytest.raises(StudyError, match="more rows"):
        read(b"x\n" + b"1\n" * (limits.N + 1))
    assert time.process_time() - start < 5
    monkeypatch.setattr(limits, "N", 3)
    assert lists(read("My data\n\nx\n1\n\n2\n3\n\n")) == [[1, 2, 3]]


def test_a_wide_table_is_searched_for_summaries_once(tmp_path, monkeypatch):
    pd.DataFrame(np.random.default_rng(1).random((30, 40))).add_prefix("v").to_csv(
        tmp_path / "f", index=False
    )
    words = Mock(wraps=summaries._WORDS)
    monkeypatch.setattr(summaries, "_WORDS", words)
    assert read_table(tmp_path / "f").shape == (30, 40)
    assert words.fullmatch.call_count < 2 * 30 * 40


def test_a_compressed_file_is_limited_by_what_it_holds(read, monkeypatch):
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 1000)
    with pytest.raises(StudyError, match="once unpacked"):
        read(gzip.compress(b"1\n" * 1000))
