"""Tables in LaTeX. A table of one measure is split into blocks that fit a portrait page."""

import re
from collections.abc import Iterable, Iterator

from simstudy.report.tables.long import PrintedTable
from simstudy.report.tables.wide import WideTable, blocks
from simstudy.report.text.digits import without_zeros
from simstudy.report.text.escape import latex_text
from simstudy.report.text.names import is_number

_ONE_PAGE = 40  # rows
# In points, for \footnotesize in a 10-point article, whose lines are narrower than most journals'.
_LINE, _GAP, _MARK, _MOST_LABELS = 345, 6, 4.5, 130
_WIDTHS = {
    letter: points
    for letters, points in {" .,il": 2.9, "()_frst": 3.4, "0123456789": 4.3, "mw": 7.1, "MW": 8.8}.items()
    for letter in letters
}
_MARKS = {"*": "*", "†": r"\dagger", "?": "?"}


def long_table(table: PrintedTable) -> str:
    long = len(table.body) > _ONE_PAGE
    head, *body = (_row(map(latex_text, row)) for row in [table.head, *table.body])
    columns = "".join("l" if name in table.words else "r" for name in table.head)
    return (
        "\n".join([_needs(long), f"% {latex_text(table.note)}", *_tabular(columns, head, body, long)]) + "\n"
    )


def wide_table(table: WideTable, note: str) -> str:
    """Leading factors become headings, and methods that would pass the margin go on in a further block."""
    values = [list(each) for each in zip(*table.labels, strict=True)]
    widths = [max(map(_points, [name, *own])) + _GAP for name, own in zip(table.factors, values, strict=True)]
    texts = [[without_zeros(text) if table.rates else text for text, _ in line] for line in table.cells]
    numbers = [max(map(_points, own)) + _MARK for own in zip(*texts, strict=True)]
    heads = [_folded(name, room) for name, room in zip(table.methods, numbers, strict=True)]
    needed = [max(room, *map(_points, head)) + _GAP for room, head in zip(numbers, heads, strict=True)]
    grouped = int(
        len(widths) > 1 and sum(widths) + sum(needed) > _LINE and 2 * len(set(values[0])) <= len(texts)
    )
    while sum(widths[grouped:]) > _MOST_LABELS:
        grouped += 1
    parts = blocks(needed, _LINE - sum(widths[grouped:]))
    bodies = [list(_body(table, texts, grouped, part)) for part in parts]
    long = sum(map(len, bodies)) > _ONE_PAGE
    lines = [_needs(long), r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}"]
    sides = "".join("r" if all(map(is_number, own)) else "l" for own in values[grouped:])
    for part, body in zip(parts, bodies, strict=True):
        head = _row([*map(latex_text, table.factors[grouped:]), *(_stacked(heads[k]) for k in part)])
        lines += [
            *[r"\noindent"] * (not long),
            *_tabular(f"@{{}}{sides}{'r' * len(part)}@{{}}", head, body, long),
            r"\par\smallskip",
        ]
    return "\n".join([*lines, rf"{{\raggedright\noindent {latex_text(note)}\par}}", r"\endgroup"]) + "\n"


def _body(table: WideTable, texts: list[list[str]], grouped: int, part: range) -> Iterator[str]:
    last: list[str] = []
    for labels, cells, own in zip(table.labels, table.cells, texts, strict=True):
        if labels[:grouped] != last:
            heading = ", ".join(
                value if name in ("population", "target") else f"{name}={value}"
                for name, value in zip(table.factors[:grouped], labels, strict=False)
                if value
            )
            span = len(labels) - grouped + len(part)
            kind = "l" if _points(heading) < 300 else r"p{0.9\linewidth}"
            yield (
                r"\addlinespace" * bool(last)
                + rf"\multicolumn{{{span}}}{{@{{}}{kind}@{{}}}}{{\itshape {latex_text(heading)}}} \\"
            )
            last = labels[:grouped]
        yield _row([*map(latex_text, labels[grouped:]), *(_entry(own[k], cells[k][1]) for k in part)])


def _entry(text: str, mark: str) -> str:
    """A mark has a box of its own, so that the digits stay in line."""
    digits = latex_text(re.sub(r"^-", "−", text))
    return digits + rf"\makebox[{_MARK}pt][l]{{{f'$^{{{_MARKS[mark]}}}$' if mark else ''}}}"


def _folded(name: str, room: float) -> list[str]:
    """A method's name in lines, broken after underscores and spaces, and within a word only if it is very long."""
    lines = [""]
    for word in re.findall(r"[^_ ]{1,20}[_ ]*|[_ ]+", name):
        if lines[-1] and _points(lines[-1] + word) > room:
            lines.append("")
        lines[-1] += word
    return lines


def _stacked(lines: list[str]) -> str:
    text = r"\\".join(latex_text(line.strip()) for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if len(lines) > 1 else text


def _points(text: str) -> float:
    """An upper bound on a text's width in 8-point Computer Modern."""
    return sum(_WIDTHS.get(c, 4.8 if c.islower() else 7.1) for c in text)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _needs(long: bool) -> str:
    return rf"% Needs \usepackage{{booktabs{',longtable' if long else ''}}}."


def _tabular(columns: str, head: str, body: list[str], long: bool) -> list[str]:
    kind, rule = ("longtable", r"\midrule\endhead") if long else ("tabular", r"\midrule")
    return [
        rf"\begin{{{kind}}}{{{columns}}}",
        r"\toprule",
        head,
        rule,
        *body,
        r"\bottomrule",
        rf"\end{{{kind}}}",
    ]
