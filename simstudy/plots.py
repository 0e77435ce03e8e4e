"""The figures of a study, each as a matplotlib Figure.

Keywords choose the rows to draw. Each is a factor or a parameter, with one value or a list:
`tails(results, population="lognormal", sigma=1.5, n=[20, 50])`. A method keeps its colour and marker whatever
is chosen. A figure that does not apply raises StudyError.

`against` names the factor on the x axis. It is n, unless n is fixed or another factor has many more values.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy._support.errors import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.api.results import Results

__all__ = [
    "bias",
    "calibration",
    "coverage",
    "differences",
    "error_rate",
    "heat_map",
    "measure",
    "members",
    "nested_loop",
    "power",
    "power_adjusted",
    "save_all",
    "se_ratio",
    "tails",
    "width",
    "zip_plot",
]


def error_rate(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """The type I error rate against a factor, with Bradley's band; 1 − coverage if the null is false."""
    return _figure("error_rate", results, where, against)


def coverage(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """Coverage against n or another factor, with Bradley's band."""
    return _figure("coverage", results, where, against)


def tails(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """How often the interval lies below and above the truth, as bars to the left and the right."""
    return _figure("tails", results, where, against)


def power(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """Power against the effect or another factor. A point is hollow where the method errs too often."""
    return _figure("power", results, where, against)


def power_adjusted(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """Power at the cut-off that gives each method a size of α."""
    return _figure("power_adjusted", results, where, against)


def width(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """The mean width of two-sided intervals against n or another factor."""
    return _figure("width", results, where, against)


def bias(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """The bias of the estimates against n or another factor."""
    return _figure("bias", results, where, against)


def se_ratio(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """The model standard error over the empirical one, against n or another factor."""
    return _figure("se_ratio", results, where, against)


def measure(results: "Results", name: str, /, *, against: str | None = None, **where: Any) -> "Figure":
    """Any measure of the summary, such as "rmse", against n or another factor."""
    return _figure("measure", results, where, against, of=name)


def members(results: "Results", measure: str | None = None, **where: Any) -> "Figure":
    """A measure, by default coverage or else the rejection rate, along the members of each family of targets."""
    return _figure("members", results, where, None, of=measure)


def differences(
    results: "Results",
    reference: str | None = None,
    *,
    measure: str | None = None,
    against: str | None = None,
    **where: Any,
) -> "Figure":
    """Each method against a reference, by default the first, with paired Monte Carlo errors.

    `measure` is a column of `results.compare`. By default it is that of power, or else of width, or else of MSE.
    """
    return _figure("differences", results, where, against, reference=reference, measure=measure)


def nested_loop(results: "Results", measure: str | None = None, **where: Any) -> "Figure":
    """A measure, by default the error rate, in every cell of a study with several factors."""
    return _figure("nested_loop", results, where, None, of=measure)


def zip_plot(results: "Results", **where: Any) -> "Figure":
    """The kept intervals, coloured by the side of the miss, in the chosen cell where they miss most."""
    return _figure("zip_plot", results, where, None)


def calibration(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """The actual against the nominal level, from the kept p-values at the smallest n chosen."""
    return _figure("calibration", results, where, against)


def heat_map(results: "Results", *, against: str | None = None, **where: Any) -> "Figure":
    """The error rate and verdict of every cell, for a sweep of three or more populations."""
    return _figure("heat_map", results, where, against)


def save_all(results: "Results", folder: str | os.PathLike[str], format: str = "pdf") -> list[Path]:
    """Save each figure that applies under its function's name, as pdf, svg or png."""
    from simstudy.report.figures.chart import figure_of
    from simstudy.report.figures.charts import charts, source_of
    from simstudy.report.figures.saving import FORMATS, save

    require(format in list(FORMATS), f"Figures are saved as pdf, svg or png, not {format!r}.")
    return [
        save(figure_of(chart), Path(folder).expanduser() / f"{name}.{format}")
        for name, chart in charts(source_of(results._tables, {}))
    ]


def _figure(
    name: str,
    results: "Results",
    where: Mapping[str, Any],
    against: str | None,
    of: str | None = None,
    **options: str | None,
) -> "Figure":
    """`of` is the public name of the measure to draw, where the figure takes any."""
    from simstudy.report.figures.chart import figure_of
    from simstudy.report.figures.charts import build, source_of
    from simstudy.results.measures.declarations import MEASURES

    tables = results._tables
    if of:
        tables, options["measure"] = (
            (tables, of) if of == "error" and name == "nested_loop" else tables.holding(of)
        )
    is_own = bool(of) and options["measure"] not in MEASURES
    return figure_of(build(name, source_of(tables, where, against, is_own), **options))
