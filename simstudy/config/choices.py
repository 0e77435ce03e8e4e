"""Bring the many ways of naming estimands, populations and methods to one form: {label: parameters}."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

from simstudy._support.errors import require
from simstudy.config.merge import defines
from simstudy.design.parts.definitions import Parameters, label_of
from simstudy.design.values import is_list

LISTED = "_listed_"  # a key that marks the entries which Hydra's defaults list chose


def _is_data(value: Any) -> bool:
    """Whether the value is numbers or a pair of arrays of them, and so is no list of populations."""
    if hasattr(value, "__array__"):
        return True
    return is_list(value) and len(value) > 0 and (isinstance(value[0], numbers.Real) or _is_pair(value))


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and all(map(_is_data, value))


def _is_file(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and ("." in value or value == "-"))


def _parameters(group: str, value: Any) -> Parameters:
    if isinstance(value, Mapping):
        return {str(key): each for key, each in value.items()}
    if group == "population" and _is_file(value):
        return {"use": "empirical", "file": os.fspath(value)}
    if group == "population" and _is_data(value):
        return {"use": "empirical", "values": value}
    return {} if value is None else {"use": value}


def choices(group: str, value: Any) -> dict[str, Parameters]:
    """`value` is a name, a Python object, a definition, a mapping from labels, or a list of any of these."""
    if isinstance(value, Mapping) and not defines(value):
        for key, each in value.items():
            require(
                not isinstance(each, numbers.Real),
                f"A parameter goes under its {group}'s name, as in {group}: {{NAME: {{{key}: …}}}}.",
            )
        return {str(label): _parameters(group, each) for label, each in value.items()}
    chosen: dict[str, Parameters] = {}
    named = set[str]()
    for item in value if is_list(value) and not (group == "population" and _is_data(value)) else [value]:
        if isinstance(item, Mapping) and not defines(item):
            found = choices(group, item)
        elif isinstance(item, str) and not _is_file(item):
            found = {} if item in named else {item: {}}
            named.add(item)
        else:
            parameters = _parameters(group, item)
            require(parameters, f"{group} has an empty entry. Give a name.")
            target = parameters.get("use", parameters.get("_target_"))
            found = {label_of(target.rpartition(".")[2] if isinstance(target, str) else target): parameters}
        for label, parameters in found.items():
            free, copy = label, 1
            while free in chosen:  # a second t becomes t_2
                copy += 1
                free = f"{label}_{copy}"
            chosen[free] = (
                parameters if free == label or defines(parameters) else {"use": label, **parameters}
            )
    return chosen


def labelled_estimand(value: Any) -> Any:
    """Put a label over the parameters of a single estimand, which a file writes right under `estimand`."""
    if not isinstance(value, dict):
        return value
    listed = [label for label, each in value.items() if isinstance(each, dict) and LISTED in each]
    if len(listed) == 1:
        return {listed[0]: value[listed[0]] | {key: each for key, each in value.items() if key != listed[0]}}
    has_labels = all(isinstance(each, dict | None) for each in value.values())
    return value if has_labels or defines(value) else {"mean": value}
