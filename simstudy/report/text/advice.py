"""Which method to use: of those that keep their level, the most powerful or the narrowest."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.report.pairs import paired
from simstudy.report.rows import axis_grows, baseline, groups, in_order, level_rows
from simstudy.report.text.cautions import beyond_chance
from simstudy.report.text.digits import percent
from simstudy.report.text.names import listed
from simstudy.results.measures.verdicts import Z95
from simstudy.results.reading import Tables

_MOST_TARGETS = 3  # up to so many targets get advice each; more get one piece of advice for all
_MOST_PAIRED = 200  # rows whose pairs are read; the others keep the sum of two errors as a bound
_FEW_INFINITE = 0.01  # a method with a larger share of infinite intervals covers without informing


class Merit(NamedTuple):
    """A measure by which methods are ranked, and the words for it."""

    measure: str
    compared: str  # its column among the paired comparisons
    name: str
    best: str
    lead: str


_POWER = Merit("power", "rejection_difference", "power", "is the most powerful", "{} points of power")
_WIDTH = Merit("mean_width", "width_ratio", "narrowness", "is the narrowest", "{}% in width")
_RMSE = Merit("rmse", "mse_ratio", "accuracy", "has the least root mean squared error", "{}%")


class Advice(NamedTuple):
    text: str
    method: str = ""  # the best one, if any can be named


def advice(tables: Tables, rows: pd.DataFrame) -> list[Advice]:
    """Advice for each target on which several methods were tried."""
    targets = groups(rows, "target")
    if not 1 < len(targets) <= _MOST_TARGETS:
        targets = [("", rows)]
    found = [(name, each) for name, own in targets if (each := _advise(tables, own))]
    return [
        each._replace(text=f"For {name}, {each.text}" if name else each.text[0].upper() + each.text[1:])
        for name, each in found
    ]


def _advise(tables: Tables, rows: pd.DataFrame) -> Advice | None:
    level = level_rows(rows)
    if rows.series.nunique() < 2:
        return None
    if level.empty:
        return _ranked(tables, rows, _RMSE)
    keeps = " in every cell" * (level.cell.nunique() > 1)
    keeps += " with finite intervals" * bool(_often_infinite(rows).any())
    if sound := _sound(rows):
        text, method = _among(tables, rows, sound, keeps)
        return Advice(_challenger(rows, sound) + text, method)
    none = f"no method is shown to keep its level{keeps}."
    if (level.against == "n").all() and axis_grows(level):
        for size, start in in_order(level).drop_duplicates("tick")[["tick", "place"]].to_numpy()[1:]:
            if sound := _sound(larger := rows[rows.place >= start]):
                text, method = _among(tables, larger, sound, keeps.replace("every", "every such"))
                return Advice(f"{none} From n={size}, {_challenger(larger, sound)}{text}", method)
    counts = level.series[(level.verdict == "ok") & ~_often_infinite(level)].value_counts(sort=False)
    if len(counts):
        most = listed(counts.index[counts == counts.max()])
        none += f" The nearest is {counts.max():,} of {level.cell.nunique():,} cells, by {most}."
    return Advice(none + _undecided(rows, []))


def _often_infinite(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows.infinite > _FEW_INFINITE * rows.answers


def _sound(rows: pd.DataFrame, verdicts: tuple[str, ...] = ("ok",)) -> list[str]:
    """The methods that have one of these verdicts in every judged cell, and are never liberal or often infinite."""
    level = level_rows(rows)
    barred = set(rows.series[(rows.verdict == "liberal") | _often_infinite(rows)])
    return [
        name
        for name, own in groups(level, "series")
        if own.verdict.isin(verdicts).sum() == level.cell.nunique() and name not in barred
    ]


def _undecided(rows: pd.DataFrame, sound: list[str]) -> str:
    names = [name for name in _sound(rows, ("ok", "unclear")) if name not in sound]
    return f" It is still open whether {listed(names)} {'do' if names[1:] else 'does'}." if names else ""


def _challenger(rows: pd.DataFrame, sound: list[str]) -> str:
    """A sentence on the best method, if it is not advised only because its verdict is unclear."""
    own = rows[rows.series.isin(_sound(rows, ("ok", "unclear")))]
    for merit, judged in ((_POWER, own), (_WIDTH, baseline(own))):
        if (scored := _scored(judged, merit)).series.nunique() > 1:
            if (best := _by_merit(scored)[0]) in sound:
                return ""
            return f"the lead in {merit.name} goes to {best}, but its level is still unclear. Until that is settled, "
    return ""


def _among(tables: Tables, rows: pd.DataFrame, sound: list[str], keeps: str) -> Advice:
    if len(sound) == 1:
        text = f"use {sound[0]}: it alone is shown to keep its level{keeps}."
        return Advice(text + ("" if _challenger(rows, sound) else _undecided(rows, sound)), sound[0])
    own = rows[rows.series.isin(sound)]
    for merit, judged in ((_POWER, own), (_WIDTH, baseline(own))):
        if found := _ranked(tables, judged, merit, keeps):
            return found
    return Advice(
        f"use {listed(sound, last='or')}: each is shown to keep its level{keeps}. Nothing here ranks them; "
        "that needs their power where the null is false."
    )


def _scored(rows: pd.DataFrame, merit: Merit) -> pd.DataFrame:
    """The methods that have the measure in every cell. The score is power, or minus the log of a width or an error."""
    rows = rows[rows[merit.measure].notna() & ((rows[merit.measure] > 0) | (merit is _POWER))]
    rows = rows[rows.groupby("series").cell.transform("size") == rows.cell.nunique()]
    value, error = rows[merit.measure], rows[f"{merit.measure}_mcse"]
    if merit is _POWER:  # a power of 0 or 1 has an SE of 0, so it gets that of one event
        return rows.assign(score=value, spread=error.clip(lower=1 / rows.answers))
    return rows.assign(score=-np.log(value), spread=error / value)


def _by_merit(scored: pd.DataFrame) -> list[str]:
    means = scored.groupby("series", sort=False).score.mean()
    return list(means.sort_values(ascending=False, kind="stable").index)


def _ranked(tables: Tables, rows: pd.DataFrame, merit: Merit, keeps: str | None = None) -> Advice | None:
    rows = _scored(rows, merit)
    if rows.series.nunique() < 2:
        return None
    best, second, *_ = _by_merit(rows)
    leads = _leads(tables, rows, best, merit)
    # Cells may share their samples. The mean of their errors bounds the error of the mean at any correlation.
    means = leads.groupby("series", sort=False)[["lead", "spread"]].mean()
    close = list(means.index[~(means.lead > Z95 * means.spread)])
    rival = max(close, key=lambda name: -means.lead[name], default=second)
    gap = means.lead[rival] if merit is _POWER else -np.expm1(-means.lead[rival])
    lead = merit.lead.format(percent(gap)[:-1] if gap > 1e-5 else "0")
    ranked, cells = list(rows.sort_values("style").series.unique()), rows.cell.nunique()
    text = f"use {listed([best, *close], last='or')}."
    if keeps is not None:
        who = f"The methods {listed(ranked)}" if len(close) + 1 < len(ranked) else "They"
        text += f" {who} are shown to keep their level{keeps}."
    text += f" Of {listed(ranked) if keeps is None else 'these'}, {best} "
    on_average = " on average" if cells > 1 else ""
    if not close:
        text += f"{merit.best}{on_average}, and its lead over {rival} ({lead}) is beyond Monte Carlo error."
    elif abs(gap) <= 1e-5:
        text += f"and {rival} are tied in {merit.name}{on_average}."
    else:
        text += f"leads{on_average}, but its lead over {rival} ({lead}) is within Monte Carlo error."
    behind = leads[leads.lead < -beyond_chance(len(leads)) * leads.spread]
    if len(behind):
        better = listed(behind.series, last="or")
        text += f" In {behind.cell.nunique():,} of {cells:,} cells, {better} does better."
    return Advice(text, best)


def _leads(tables: Tables, rows: pd.DataFrame, best: str, merit: Merit) -> pd.DataFrame:
    """The other methods' rows, each with the best one's lead in its cell, and the standard error of that."""
    others = rows[rows.series != best]
    top = rows[rows.series == best].set_index("cell").loc[others.cell].set_axis(others.index)
    # The sum of two errors bounds that of a difference. The pairs are read only where that decides nothing.
    others = others.assign(lead=top.score - others.score, spread=top.spread + others.spread)
    means = others.groupby("series")[["lead", "spread"]].transform("mean")
    alike = (others.reps == top.reps) & (others.failures + top.failures == 0)
    doubtful = others.index[alike & (means.lead <= Z95 * means.spread)][:_MOST_PAIRED]
    pairs = paired(tables, rows[rows.index.isin(doubtful) | (rows.series == best)], best)
    error = pairs[f"{merit.compared}_mcse"]
    if merit is _POWER:
        error = error.clip(lower=1 / pairs.pairs)
    else:
        # If the kept pairs are all equal, their SE of 0 says nothing of the other replications.
        ratio = pairs[merit.compared].where((pairs[merit.compared] - 1).abs() > 1e-9)
        error = error / ratio / (2 if merit is _RMSE else 1)
    # The error is that of the kept pairs, so it is scaled to all the replications, which gave the lead.
    error = error * np.sqrt(pairs.pairs / pairs.reps)
    return others.assign(spread=np.fmin(others.spread, error.reindex(others.index)))
