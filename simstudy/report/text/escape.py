"""Escape users' labels, so that no format reads them as markup. Jinja2 escapes HTML."""

import re

from simstudy._support.console import printable

_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: "{" + c + "}" for c in "[]*"}  # at the start of a row, the \\ before would take them
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "†": r"$\dagger$",
    }
)


def one_line(text: str) -> str:
    return text if text.isprintable() else printable(text).replace("\n", " ")


def spreadsheet_text(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would take it for a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return "'" + text if risky else text


def latex_text(text: str) -> str:
    return one_line(text).translate(_LATEX)


def markdown_text(text: str) -> str:
    """An underscore inside a word is no markup, so bootstrap_t stays as it is."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def plot_text(text: str) -> str:
    """matplotlib reads what lies between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")
