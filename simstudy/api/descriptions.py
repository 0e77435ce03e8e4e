"""One line for each population, method and estimand, so that a report can be read without the manual."""

import inspect
from collections.abc import Mapping
from typing import Any

from simstudy.config.catalogue import Catalogue, description
from simstudy.config.compose import Config
from simstudy.design.keys import GROUPS
from simstudy.design.parts.definitions import Definition, define

# A method with another value of one of these is no longer the one that its file describes.
_DEFINING = ("scheme", "rule", "correction", "statistic")


def descriptions(config: Config, studied: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The lines by group and label, for the parts in a study's saved config. An undocumented part has none."""
    found: dict[str, dict[str, str]] = {group: {} for group in GROUPS}
    for group in GROUPS:
        for label in studied[group] or ():
            definition = define(config, group, config.values[group][label])
            if line := _line(definition, group, label, config.catalogue):
                found[group][label] = line
    return found


def _line(definition: Definition, group: str, label: str, catalogue: Catalogue) -> str:
    """The first comment of the part's YAML file, or the first line of a user's docstring."""
    if definition.name:
        given = {key: definition.parameters[key] for key in _DEFINING if key in definition.defaults}
        if group == "method" and any(value != definition.defaults[key] for key, value in given.items()):
            return f"As {definition.name}, but with {' and '.join(f'{k}={v}' for k, v in given.items())}."
        return description(Catalogue().file(group, definition.name))
    if not definition.built_in and (line := _first_line(definition.thing)):
        return line
    is_users_file = label in catalogue.files(group) and not catalogue.is_packaged(group, label)
    return description(catalogue.file(group, label)) if is_users_file else ""


def _first_line(thing: object) -> str:
    """Of a function's docstring. That of data or a distribution describes only their class, so it is not used."""
    function = getattr(thing, "func", thing)  # of a partial
    text = function.__doc__ if callable(function) else None
    return inspect.cleandoc(text).partition("\n")[0] if isinstance(text, str) else ""
