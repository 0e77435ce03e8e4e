"""Factors and labels that a file or a program could stumble on."""

import shutil
import subprocess

import pytest

import simstudy


def test_greek_names_compile(tmp_path):
    program = shutil.which("pdflatex") or pytest.skip("pdflatex is not installed")
    results = simstudy.run(
        population=lambda rng, n, σ: rng.normal(0, σ, n),
        design={"n": 9, "σ": [1, 2]},
        method={"t≥α": {"use": "t"}},
        truth=0,
        reps=20,
    )
    assert r"\sigma" in results.export(tmp_path / "table.tex", measure="coverage").read_text()
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{table}\end{document}"
    )
    command = [program, "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60).returncode == 0


def test_no_control_character_reaches_a_csv_file(tmp_path):
    table = {"b": [1, 2, 3], "how": ["red\x1b[31m\x07"] * 3}
    text = (
        simstudy.summarize(table, estimate="b", method="how", truth=0)
        .export(tmp_path / "all.csv")
        .read_text()
    )
    assert "red" in text and all(each.isprintable() for each in text.splitlines())
