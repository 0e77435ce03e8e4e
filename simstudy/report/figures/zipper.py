"""The zip plot: the intervals themselves, ranked so that those that miss are on top."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simstudy.report.figures.chart import Chart, ChartData, Key, Panel, needs, spaced
from simstudy.report.figures.marks import bars, value_axis
from simstudy.report.figures.style import INK, NOMINAL, patch
from simstudy.report.rows import groups, level_rows

_DRAWN = 400  # more would be finer than print
_SIDES = {0: ("covers", "#C4C4C4"), -1: ("below the truth", "#3B1F8C"), 1: ("above the truth", "#E08214")}


def zip_plot(source: ChartData) -> Chart:
    rows = level_rows(source.rows)
    rows = rows[rows.coverage.notna() & (rows["repeat"] == 0)]
    needs(len(rows), "intervals")
    cells = rows.cell
    cell = str(((1 - rows.coverage) / rows.alpha).groupby(cells, sort=False).mean().idxmax())
    chosen, omitted = spaced(groups(rows[cells == cell], "series"), source.most)
    truth, alpha = chosen[0][1].truth.iloc[0], chosen[0][1].alpha.iloc[0]
    kept = {name: source.kept(own.index[0]).dropna(subset="miss") for name, own in chosen}
    if varies := any(each.truth.nunique() > 1 for each in kept.values()):
        truth, kept = 0.0, {name: _about_truth(each) for name, each in kept.items()}
    drawn = {name: _ranked(each, truth) for name, each in kept.items() if len(each)}
    needs(drawn, "kept replications")
    window = _window(pd.concat(drawn.values()), truth)
    panels = [
        Panel(
            f"{name}: {cell}" if cell else name, partial(_draw, each, len(kept[name]), truth, alpha, window)
        )
        for name, each in drawn.items()
    ]
    caption = (
        f"The kept intervals, ranked by how far their middle is from the truth for their width; up to "
        f"{_DRAWN} evenly spaced ranks are drawn. The colour should begin at the dashed line. Long intervals "
        "run off the edge."
    )
    if varies:
        caption += " Each sample has its own true value, which is subtracted from its limits."
    if (count := cells.nunique()) > 1:
        omitted = f"Of {count:,} cells, this is the one where the intervals miss most. {omitted}".strip()
    keys: list[Key] = [(label, patch(colour)) for label, colour in _SIDES.values()]
    keys += [("true value", {"color": INK, "linewidth": 0.8}), ("nominal coverage", NOMINAL)]
    return Chart("Zip plot", caption, panels, keys, omitted)


def _about_truth(kept: pd.DataFrame) -> pd.DataFrame:
    return kept.assign(lower=kept.lower - kept.truth, upper=kept.upper - kept.truth)


def _ranked(kept: pd.DataFrame, truth: float) -> pd.DataFrame:
    """Evenly spaced intervals, from the best centred to the worst miss. An infinite one ranks by its nearer limit."""
    outside = pd.concat([kept.lower - truth, truth - kept.upper], axis=1).max(axis=1)
    ranks = kept.assign(
        missed=kept.miss != 0, far=(outside / (kept.upper - kept.lower)).fillna(0), outside=outside
    )
    ranks["far"] = ranks.far.mask(np.isinf(kept.upper - kept.lower), -1.0)
    count = min(_DRAWN, len(kept))
    centiles = (np.arange(count) + 0.5) / count
    ordered = ranks.sort_values(["missed", "far", "outside"])
    return ordered.iloc[(centiles * len(kept)).astype(int)].assign(centile=100 * centiles)


def _window(drawn: pd.DataFrame, truth: float) -> tuple[float, float]:
    """The range of the x axis. It leaves out the wildest limits, but shows the near end of every miss."""
    limits = np.concatenate([drawn.lower, drawn.upper, [truth]])
    near = np.concatenate([drawn.upper[drawn.miss < 0], drawn.lower[drawn.miss > 0], [truth]])
    ends = [*np.quantile(limits[np.isfinite(limits)], [0.02, 0.98]), *near[np.isfinite(near)]]
    margin = 0.08 * (max(ends) - min(ends)) or abs(truth) or 1.0
    return min(ends) - margin, max(ends) + margin


def _draw(
    drawn: pd.DataFrame, kept: int, truth: float, alpha: float, window: tuple[float, float], axes: Axes
) -> None:
    thickness = min(3.0, 1.25 * 72 * Panel.height / len(drawn))
    for side, (label, colour) in _SIDES.items():
        own = drawn[drawn.miss == side]
        lower, upper = (limit.to_numpy().clip(*window) for limit in (own.lower, own.upper))
        bars(axes, own.centile, lower, upper, True, color=colour, linewidth=thickness, label=label)
    axes.axvline(truth, color=INK, linewidth=0.8)
    axes.axhline(100 * (1 - alpha), **NOMINAL)
    axes.set(xlim=window, ylim=(0, 100), xlabel="Interval", ylabel=f"Centile of {kept:,}")
    value_axis(axes.xaxis)
