"""The columns of every table. What does not apply is null."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from simstudy.results.record import STANDARD

_TEXT, _COUNT, _REAL = pa.string(), pa.int64(), pa.float64()

LABELS = pa.schema(
    {
        "estimand": _TEXT,
        "population": _TEXT,
        "parameters": _TEXT,
        "n": _COUNT,
        "n2": _COUNT,
        "effect": _REAL,
        "method": _TEXT,
        "alpha": _REAL,
        "alternative": _TEXT,
        "resamples": _COUNT,
        "share": _COUNT,
        "seed": _COUNT,
        "truth": _REAL,
        "null_value": _REAL,
    }
)


def _labelled(**columns: pa.DataType) -> pa.Schema:
    return pa.schema([*LABELS, *columns.items()])


def _with_errors(*names: str) -> dict[str, pa.DataType]:
    return {name + suffix: _REAL for name in names for suffix in ("", "_mcse")}


SUMMARY = _labelled(
    reps=_COUNT,
    failures=_COUNT,
    **_with_errors("coverage", "miss_below", "miss_above", "tail_balance", "type1_error", "power"),
    **_with_errors("power_adjusted"),
    **_with_errors("mean_width", "bias", "empirical_se", "model_se", "rmse"),
    median_width=_REAL,
    infinite=_COUNT,
    verdict=_TEXT,
    tail_verdict=_TEXT,
    warnings=_COUNT,
    **_with_errors("rejection", "mean_estimate", "mse", "relative_bias", "se_ratio", "coverage_debiased"),
)
COMPARISON = _labelled(
    reference=_TEXT,
    pairs=_COUNT,
    **_with_errors(
        "coverage_difference", "rejection_difference", "width_ratio", "mse_ratio", "relative_precision"
    ),
)
REPLICATIONS = _labelled(
    replication=_COUNT,
    **{name: pa.type_for_alias(kind) for name, kind in STANDARD.items() if name not in LABELS.names},
)
FAILURES = _labelled(failures=_COUNT, replication=_COUNT, message=_TEXT, traceback=_TEXT)
WARNINGS = _labelled(warnings=_COUNT, replication=_COUNT, message=_TEXT, traceback=_TEXT)
CLAIMS = pa.schema(
    {
        "id": _TEXT,
        "statement": _TEXT,
        "source": _TEXT,
        "expected": _TEXT,
        "measured": _REAL,
        "mcse": _REAL,
        "verdict": _TEXT,
        "checks": _TEXT,
    }
)
# No factor may take one of these names.
RESERVED = frozenset(
    {*SUMMARY.names, *REPLICATIONS.names, *FAILURES.names, *WARNINGS.names, *COMPARISON.names}
)


def labels(factors: Mapping[str, Sequence[Any]]) -> pa.Schema:
    """LABELS, with a column after `effect` for each factor, whose type follows from its values."""
    own = [pa.field(name, _type_of(values)) for name, values in factors.items() if name not in LABELS.names]
    at = LABELS.names.index("effect") + 1
    return pa.schema([*list(LABELS)[:at], *own, *list(LABELS)[at:]])


def _type_of(values: Sequence[Any]) -> pa.DataType:
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pa.bool_()
    if kinds == {int} and all(abs(value or 0) < 2**63 for value in values):
        return _COUNT
    return _REAL if kinds and kinds <= {int, float} else _TEXT


def factors_in(schema: pa.Schema) -> list[str]:
    return [name for name in schema.names if name not in RESERVED] if "parameters" in schema.names else []


def with_labels(labels: pa.Schema, schema: pa.Schema) -> pa.Schema:
    """The schema with these labels, which include the factors, in place of LABELS."""
    return pa.schema([*labels, *list(schema)[len(LABELS) :]])


def column(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """An Arrow array of that type. In a column of text, a list or a number is written as JSON."""
    if kind == _TEXT:
        values = [
            each if isinstance(each, str | None) else json.dumps(each, ensure_ascii=False) for each in values
        ]
    elif kind == _REAL:
        values = [None if each is None else float(each) for each in values]
    return pa.array(values, kind)


def table(records: Sequence[Mapping[str, Any]], labels: pa.Schema, schema: pa.Schema) -> pa.Table:
    schema = with_labels(labels, schema)
    return pa.table(
        [column([each.get(field.name) for each in records], field.type) for field in schema], schema=schema
    )


def _completed(found: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with nulls in the columns that it lacks, as one of an earlier format or of another design may."""
    for field in schema:
        if field.name not in found.schema.names:
            found = found.append_column(field, pa.nulls(len(found), field.type))
    return found


def joined(tables: Sequence[pa.Table], schema: pa.Schema) -> pa.Table:
    """Concatenate the tables of several runs, whose factors may differ in name and in type."""
    names = dict.fromkeys(name for each in tables for name in factors_in(each.schema))
    values = {
        name: [v for each in tables if name in each.schema.names for v in each[name].unique().to_pylist()]
        for name in names
    }
    whole = with_labels(labels(values), schema) if names else schema
    return pa.concat_tables(
        [whole.empty_table(), *(_completed(each, whole).select(whole.names).cast(whole) for each in tables)]
    )
