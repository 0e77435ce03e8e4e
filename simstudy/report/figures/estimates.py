"""The estimates themselves against a factor: their bias, and how well their standard errors tell their spread."""

from simstudy.report.figures.chart import Chart, ChartData, needs
from simstudy.report.figures.curves import BARS, Curve, about_line, against_factor, with_bars
from simstudy.report.figures.style import NOMINAL
from simstudy.report.rows import baseline, estimates_differ


def bias(source: ChartData) -> Chart:
    rows = with_bars(baseline(source.rows), "bias")
    needs(len(rows), "estimates and their true value")
    caption = f"The mean of the estimate less the true value. Each target has its own scale. {BARS}"
    if rows.series.nunique() > 1 and not estimates_differ(rows):
        caption += " These methods share one estimate."
    curve = Curve("Bias", caption, about_line("Bias", 0), [("no bias", NOMINAL)], apart=True)
    return against_factor(rows, curve, source.most)


def se_ratio(source: ChartData) -> Chart:
    rows = with_bars(baseline(source.rows), "se_ratio")
    needs(len(rows), "standard errors")
    caption = (
        "The root mean square of a method’s standard errors, over the standard deviation of its estimates. "
        f"Below 1, the method understates its error. {BARS}"
    )
    scale = about_line("Model SE / empirical SE", 1)
    return against_factor(
        rows, Curve("Standard errors", caption, scale, [("exact", NOMINAL)], apart=True), source.most
    )
