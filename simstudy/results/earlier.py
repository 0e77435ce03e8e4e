"""Bring the summary of a folder of format 1 or 2 up to date. What cannot be derived stays empty."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from simstudy._support.grouping import grouped
from simstudy.results import roles, schemas
from simstudy.results.measures.formulas import Measured, as_columns, relative_bias
from simstudy.results.measures.influence import FEWEST_UNDER_CUTOFF
from simstudy.results.measures.null import Null, null_at
from simstudy.results.measures.totals import Sums, Totals
from simstudy.results.measures.verdicts import row_verdict, tail_misses, verdict

Row = dict[str, Any]


def current(summary: pa.Table, about: Mapping[str, Any]) -> pa.Table:
    rows, config = summary.to_pylist(), about.get("config", {})
    for row in rows:
        keep = config.get("keep") if about["finished"] else 0
        row["kept"] = min(keep, row["reps"]) if isinstance(keep, int) else row["reps"]
        if "rejection" not in row:
            row |= _later_measures(row)
        row |= _judged_again(row, failures_were_ignored=about["format"] == 1)
    for cell in grouped(rows, lambda row: repr([row[name] for name in _of_cell(row)])).values():
        for row in cell:
            row["own_estimate"] = _seems_own(row, cell, has_estimand=bool(config.get("estimand")))
    return schemas.table(rows, summary.select(roles.labels_in(summary.schema.names)).schema, schemas.SUMMARY)


def _later_measures(row: Mapping[str, Any]) -> dict[str, Any]:
    rate = "power" if row["type1_error"] is None else "type1_error"
    bias, rmse, error = row["bias"], row["rmse"], row["rmse_mcse"]
    measured: dict[str, Measured] = {
        "rejection": (row[rate], row[f"{rate}_mcse"]),
        "relative_bias": relative_bias((bias, row["bias_mcse"]), rmse, row["truth"]),
    }
    if bias is not None:
        measured["mean_estimate"] = row["truth"] + bias, row["bias_mcse"]
    if rmse is not None:
        measured["mse"] = rmse * rmse, error and 2 * rmse * error
    if row["model_se"] is not None and row["empirical_se"]:
        measured["se_ratio"] = row["model_se"] / row["empirical_se"], None
    return as_columns(measured)


def _judged_again(row: Row, failures_were_ignored: bool) -> Row:
    """These formats took only the null value itself for the null, so some of their powers are Type I errors."""
    null = Null(True, True) if row["type1_error"] is not None else Null()
    if not null.is_true and (row["power"] is not None or row["rejection"] is None):
        null = null_at(row["truth"], row["null_value"], row["alternative"])
    answers, alpha = row["reps"] - row["failures"], row["alpha"]
    below, above, rejections = (
        round((row[name] or 0) * answers) for name in ("miss_below", "miss_above", "rejection")
    )
    tests, intervals = (0 if row[name] is None else answers for name in ("rejection", "coverage"))
    totals = Totals(Sums(row["reps"], answers, tests, rejections, intervals, below, above))
    changed: Row = {"null_is_true": null.is_true, "on_boundary": null.on_boundary, "own_decision": False}
    relabelled = null.is_true and row["power"] is not None
    if relabelled:
        changed |= as_columns({"type1_error": (row["power"], row["power_mcse"]), "power": (None, None)})
    if relabelled or alpha * row["kept"] < FEWEST_UNDER_CUTOFF * (1 - 1e-12):
        changed |= as_columns({"power_adjusted": (None, None)})
    if relabelled or (failures_were_ignored and row["failures"]):
        changed["verdict"] = row_verdict(totals, null, alpha)
        changed["tail_verdict"] = verdict(tail_misses(totals, row["alternative"]), alpha)
    return changed | {"upper_verdict": row_verdict(totals, null, alpha, floors=False)}


def _of_cell(row: Row) -> list[str]:
    return [
        name for name in roles.labels_in(row) if name not in ("method", "parameters", "resamples", "share")
    ]


def _seems_own(row: Row, cell: list[Row], has_estimand: bool) -> bool:
    """These formats do not say whose an estimate is. It is the method's unless it may be the estimand's."""
    if row.get("mean_estimate") is None:
        return False
    others = [each for each in cell if (each["reps"], each["failures"]) == (row["reps"], row["failures"])]
    margin = 1e-9 * (row["empirical_se"] or 0.0)
    differs = any(abs((each.get("mean_estimate") or 0.0) - row["mean_estimate"]) > margin for each in others)
    return differs or not has_estimand or row["rejection"] is None
