"""What a label and its settings stand for: a function or an object, and the parameters for it."""

import functools
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol

import numpy as np
import yaml

from simstudy._support.containers import column_names, numbers
from simstudy._support.errors import StudyError, require, unknown
from simstudy._support.signatures import Signature
from simstudy.design import values

_MOST_WRITTEN = 100_000  # values of an array that a config spells out

Parameters = dict[str, Any]


class Library(Protocol):
    """The named parts, which `config` supplies."""

    def packaged(self, group: str) -> Mapping[str, Parameters]:
        """Each built-in part's `_target_` and default parameters."""

    def population(self, value: Any) -> tuple[str, Parameters]:
        """The label and the full definition of a population that is another's parameter."""


@dataclass(frozen=True)
class Definition:
    target: Any  # a dotted path, or a Python object
    parameters: Parameters
    name: str | None  # of the packaged file that it is built on, if any
    defaults: Parameters  # that file's parameters

    @property
    def built_in(self) -> bool:
        return self.name is not None or (isinstance(self.target, str) and self.target.startswith("simstudy."))

    @functools.cached_property
    def thing(self) -> Any:
        """The function, class or object that `target` stands for."""
        return locate(self.target) if isinstance(self.target, str) else self.target

    def config(self, label: str, parameters: Mapping[str, Any]) -> Parameters:
        """The entry of a saved config that would define this part again."""
        if self.name:
            named = {} if label == self.name else {"use": self.name}
        else:
            named = {"_target_": self.target} if isinstance(self.target, str) else spelt_out(self.target)
        return {**named, **plain(parameters)}


def define(library: Library, group: str, given: Mapping[str, Any]) -> Definition:
    """`given` has a `_target_`, or under `use` a packaged name or a Python object."""
    parameters = dict(given)
    target = parameters.pop("_target_" if "_target_" in given else "use")
    if "_target_" in given or not isinstance(target, str):
        return Definition(target, parameters, None, {})
    defaults = {key: value for key, value in library.packaged(group)[target].items() if key != "usual"}
    return Definition(defaults.pop("_target_"), defaults | parameters, target, defaults)


def _is_frozen(thing: object) -> bool:
    """Whether it is a distribution of scipy.stats with its parameters, such as gamma(2)."""
    return hasattr(thing, "dist") and hasattr(thing, "kwds")


def label_of(thing: Any) -> str:
    if isinstance(thing, str):
        return thing
    if _is_frozen(thing):
        arguments = [*map(str, thing.args), *(f"{key}={value}" for key, value in thing.kwds.items())]
        return f"{thing.dist.name}({', '.join(arguments)})"
    if hasattr(thing, "icdf"):  # SciPy's newer kind of distribution, such as stats.Normal()
        return " ".join(str(thing).split())
    inner = getattr(thing, "func", thing)  # of a partial
    return str(getattr(inner, "__name__", None) or getattr(inner, "name", None) or type(inner).__name__)


def locate(path: str) -> Any:
    if not path.startswith("simstudy.") and (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # the `simstudy` script, unlike `python -m`, does not look there
    try:
        return resolve_name(path)
    except Exception as error:
        raise StudyError(
            f"cannot import _target_ {path} ({type(error).__name__}: {error}). "
            "Write module.function, with the module in the working folder or installed."
        ) from None


def function_at(given: Any) -> Any:
    """The function that a path, or a mapping with `_target_`, stands for. Anything else is returned as it is."""
    if isinstance(given, Mapping) and "_target_" in given:
        parameters = {key: each for key, each in given.items() if key != "_target_"}
        return realise(locate(given["_target_"]), parameters | {"_partial_": True}, is_part=True)
    is_path = isinstance(given, str) and "." in given and all(map(str.isidentifier, given.split(".")))
    return locate(given) if is_path else given


def check_names(function: Any, parameters: Mapping[str, Any], hidden: tuple[str, ...] = ()) -> None:
    """Refuse a parameter that the function does not take, or that is `hidden` from users."""
    takes = Signature(function)
    if takes.known and not takes.takes_any_keyword:
        for name in parameters:
            if name not in takes.names or name in hidden:
                raise unknown("parameter", name, set(takes.names) - set(hidden))


def typed(function: Any, name: str, value: Any) -> Any:
    """Check and convert a parameter of a built-in part, by its annotation."""
    kind = Signature(function).annotations[name]
    if value is None and kind in (int | None, str | None):
        return None
    if name == "resamples":
        return values.resamples(value)
    if kind in (str, str | None):
        require(
            isinstance(value, str | int | np.integer | os.PathLike),
            f"{name} takes one name, not {value!r:.40}.",
        )
        return str(value)
    if kind is int:
        return values.whole(name, value, 0, 2**62)
    return values.real(name, value) if kind is float else value


def realise(thing: Any, parameters: Parameters, is_part: bool) -> Any:
    """Call a factory or a class, or bind parameters to a function that still needs its data.

    With `is_part`, a thing that has no parameters is ready as it is, even if it could be called with none.
    `_args_` and `_partial_` mean what they do in Hydra.
    """
    keywords = {key: value for key, value in parameters.items() if key not in ("_args_", "_partial_")}
    arguments = parameters.get("_args_", [])
    if is_part and not (keywords or arguments):
        return thing
    require(callable(thing), f"{label_of(thing)} is not a function.")
    if not (takes := Signature(thing)).known:
        return functools.partial(thing, *arguments, **keywords)
    check_names(thing, keywords)
    left = takes.left_by(len(arguments), keywords)
    needs_more = any(name in ("rng", "size") or name in takes.required for name in left)
    if parameters.get("_partial_", needs_more):
        return functools.partial(thing, *arguments, **keywords) if keywords or arguments else thing
    return thing(*arguments, **keywords)


def spelt_out(thing: Any) -> Parameters:
    """The `_target_` and parameters that would make a Python object again."""
    if _is_frozen(thing):
        arguments = {"_args_": plain(thing.args)} if thing.args else {}
        return {"_target_": f"scipy.stats.{thing.dist.name}", **arguments, **plain(thing.kwds)}
    if isinstance(thing, functools.partial):
        return {**spelt_out(thing.func), **plain(thing.keywords)}
    if hasattr(thing, "__qualname__"):
        return {"_target_": f"{thing.__module__}.{thing.__qualname__}"}
    return {"_target_": f"<the Python object {label_of(thing)}>"}


def as_yaml(config: Mapping[str, Any]) -> str:
    """The text of a config that is already resolved. Any `${` left in it is plain text, and is escaped."""
    text = yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True, default_flow_style=None)
    return text.replace("${", r"\${")


def plain(value: Any) -> Any:
    """The value as data that YAML and JSON can hold. A large array is only described."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if hasattr(value, "__array__"):
        if names := column_names(value):
            return {str(name): plain(value[name]) for name in names}  # columns go by name
        array = np.asanyarray(value)  # keeps a mask, whose values are written as null
        if array.dtype == object and not any(isinstance(each, str) for each in array.flat):
            with suppress(StudyError):
                array = numbers(value)
        return plain(array.tolist()) if array.size <= _MOST_WRITTEN else f"<an array of shape {array.shape}>"
    if values.is_list(value):
        return [plain(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float | None) else spelt_out(value)
