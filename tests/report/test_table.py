import math

import pandas as pd
import pytest

from simstudy import StudyError
from simstudy.report.text.digits import with_error
from simstudy.report.text.escape import latex_text, markdown_text, spreadsheet_text


@pytest.mark.parametrize(
    ("value", "error", "rate", "text"),
    [
        (0.0512, 0.0022, True, "0.051 (0.002)"),
        (0.05012, 0.00022, True, "0.0501 (0.0002)"),
        (0.0, 0.0, True, "0.000 (0.000)"),
        (0.25, math.nan, True, "0.250"),
        (1.23456, 0.0123, False, "1.235 (0.012)"),
        (-0.00001, 0.05, False, "0.000 (0.050)"),
        (3.21e-12, 4.5e-14, False, "3.21e-12 (4.5e-14)"),
        (math.nan, math.nan, False, ""),
    ],
)
def test_a_value_is_as_precise_as_its_error(value, error, rate, text):
    assert with_error(value, error, rate) == text


def test_csv_has_every_row_and_measure(study, tmp_path):
    table = pd.read_csv(study.export(tmp_path / "t.csv"))
    assert list(table) == [name for name in study.summary if not name.endswith("_mcse")]
    numbers = table.coverage.str.extract(r"(.+) \((.+)\)").astype(float)
    assert list(numbers[0]) == pytest.approx(list(study.summary.coverage), abs=5e-4)
    assert list(numbers[1]) == pytest.approx(list(study.summary.coverage_mcse), abs=5e-4)


@pytest.mark.parametrize(("suffix", "separator"), [(".md", " | "), (".tex", " & ")])
def test_printed_tables_hold_the_rates(study, tmp_path, suffix, separator):
    lines = study.export(tmp_path / f"t{suffix}").read_text().splitlines()
    head, *body = (line.split(separator) for line in lines if separator in line and "--" not in line)
    rates = zip(study.summary.coverage, study.summary.coverage_mcse, strict=True)
    assert [row[head.index("Coverage")] for row in body] == [f"{p:.3f} ({e:.3f})" for p, e in rates]


def test_labels_stay_text(hostile, tmp_path):
    methods = set(pd.read_csv(hostile.export(tmp_path / "t.csv")).method)
    assert {"'=1+1", "_平均 Метод"} < methods
    latex, markdown = (hostile.export(tmp_path / name).read_text("utf-8") for name in ("t.tex", "t.md"))
    assert r"\$\textbackslash{}frac\{a\$ \& 50\% x\textbar{}y" in latex
    assert r"\$\\frac{a\$ \& 50% x\|y" in markdown
    assert r"\<img" in markdown


def test_escapes():
    assert all(spreadsheet_text(text) == "'" + text for text in ("=1", "+1", "-1", "@a", " =1"))
    assert spreadsheet_text("\tx") == r"'\tx"
    assert spreadsheet_text("a=1") == "a=1"
    assert latex_text("[a]\n\\input") == r"{[}a{]} \textbackslash{}input"
    assert markdown_text("bootstrap_t _a_") == r"bootstrap_t \_a\_"


def test_an_unknown_suffix_is_refused(study, tmp_path):
    with pytest.raises(StudyError, match=r"\.csv, \.md or \.tex"):
        study.export(tmp_path / "t.xlsx")
