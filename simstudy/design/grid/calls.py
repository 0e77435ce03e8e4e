"""The call of `simstudy.sample` that draws a replication of a cell, as text to paste.

A table shows sd=1 as 1.0 beside 1.5, but the two draw other samples. Here each value is as it was given.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.design.grid.probe import Probe
from simstudy.design.parts.definitions import Definition, label_of

_LONGEST = 300  # characters of a value; a longer one is left for the user to fill in


def sample_call(probe: Probe, estimands: Mapping[str, Definition], seed: int, replication: int) -> str:
    variant, listed = probe.variant, probe.prober.use.listed
    named = {label: each for label, each in estimands.items() if not each.parameters.get("optional")}
    beside = {
        name: probe.point[name] for name in ("n", "effect") if name not in listed and probe.point.get(name)
    }
    design = {name: value for name, value in probe.point.items() if name in listed}
    keys = {
        "population": _part(variant.label, variant.definition),
        "estimand": [_part(label, each) for label, each in named.items()],
        "design": design and [design],
        **{name: [value] if isinstance(value, tuple) else value for name, value in beside.items()},
    }
    arguments = [
        f"{key}={_text(value)}" for key, value in keys.items() if not isinstance(value, list | dict) or value
    ]
    return f"simstudy.sample({', '.join([str(replication), *arguments, f'seed={seed}'])})"


def _part(label: str, definition: Definition) -> Any:
    given = {
        key: each
        for key, each in definition.parameters.items()
        if _text(definition.defaults.get(key)) != _text(each)
    }
    thing = definition.name or definition.target
    if isinstance(thing, str) and not definition.name:
        return {label: {"_target_": thing, **given}}
    return thing if label == label_of(thing) and not given else {label: {"use": thing, **given}}


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, str | int | float | None):
        return repr(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, list | tuple | np.ndarray):
        inner = ", ".join(map(_text, value[:_LONGEST]))
        forms = {list: f"[{inner}]", tuple: f"({inner},)", np.ndarray: f"np.array([{inner}])"}
        return forms.get(type(value), "...") if len(inner) < _LONGEST else "..."
    if isinstance(value, functools.partial):
        bound = [*map(_text, value.args), *(f"{key}={_text(each)}" for key, each in value.keywords.items())]
        return f"functools.partial({', '.join([_text(value.func), *bound])})"
    if hasattr(value, "dist"):
        return f"stats.{label_of(value)}"
    name = getattr(value, "__name__", "")
    return repr(value.item()) if isinstance(value, np.generic) else name if name.isidentifier() else "..."
