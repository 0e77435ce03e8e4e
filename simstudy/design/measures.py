"""Read the key `measures`."""

from collections.abc import Callable, Mapping
from typing import Any

from simstudy._support.errors import about, require
from simstudy._support.marks import OWN
from simstudy._support.signatures import Signature
from simstudy.design.parts.definitions import function_at


def read_measures(given: Any) -> dict[str, Callable[[Any], Any]]:
    """The functions, by their marked names. In YAML or a command each is a path."""
    require(
        given is None or isinstance(given, Mapping),
        "measures maps names to functions, as in measures={'mae': lambda r: abs(r.estimate - r.truth)}.",
    )
    functions = {}
    for name, each in (given or {}).items():
        with about(f"The measure {name}"):
            functions[f"{OWN}{name}"] = function = function_at(each)
            require(
                callable(function) and Signature(function).accepts(1),
                "it must be a function of one DataFrame of replications, or the path of one.",
            )
    return functions
