"""Build estimands and methods from their definitions."""

import inspect
import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from simstudy._support.arrays import Data, Layout
from simstudy._support.errors import about, require
from simstudy._support.reach import recognised
from simstudy._support.signatures import Signature
from simstudy.design import values
from simstudy.design.cells import Part
from simstudy.design.grid.factors import Factors, FactorUse, shown, taken_by
from simstudy.design.parts.definitions import (
    Definition,
    Parameters,
    check_names,
    plain,
    realise,
    spelt_out,
    typed,
)
from simstudy.design.reader import COLUMN_KEYS, Reader
from simstudy.estimands.estimand import AnyEstimand
from simstudy.estimands.statistic import statistic_targets, user_statistic
from simstudy.methods.method import Method
from simstudy.methods.user.call import SETTINGS, user_method

SUPPLIED = ("layout", "centre_of", "notes", "as_table")  # arguments that simstudy gives a built-in population
_UNSHOWN = ("_target_", "_partial_")


def content_of(name: str, parameters: Mapping[str, Any]) -> str:
    """The text from which a part's random streams are keyed. To change it would change every released result."""
    return json.dumps([name, parameters], sort_keys=True)


def typed_parameters(definition: Definition, parameters: Parameters) -> Parameters:
    check_names(definition.thing, parameters, SUPPLIED)
    return {name: typed(definition.thing, name, value) for name, value in parameters.items()}


def users_part(label: str, instance: Any, thing: Any, parameters: Parameters, factors: Factors) -> Part[Any]:
    """The Part for a user's code.

    Its parameters include those that `thing` already holds, as a frozen distribution or a partial does. A saved
    config spells those out, and must draw the same samples.
    """
    every = spelt_out(thing) | plain(parameters) | {name: shown(value) for name, value in factors.items()}
    described = {key: value for key, value in every.items() if key not in _UNSHOWN}
    return Part(
        label, instance, described, content_of(label, described), recognised(thing), runs_user_code=True
    )


def factors_for(definition: Definition, point: Factors, use: FactorUse, skip: int = 0) -> Parameters:
    """The factors that the part takes, after `skip` parameters for data."""
    if not callable(definition.thing):
        return {}
    taken = taken_by(definition.thing, point, use.offered_to(definition), definition.parameters, skip)
    return {
        name: value for name, value in taken.items() if name not in (*SUPPLIED, "rng") or name == "as_table"
    }


@dataclass(frozen=True)
class BoundEstimand:
    """An estimand, and how it reads a sample."""

    part: Part[AnyEstimand]
    reader: Reader
    statistic: Callable[..., Any] | None = None  # a user's function; its layout may depend on the population
    paired: bool | None = None
    labelled: bool = False  # whether the user gave it a label other than its file's name

    def laid_out(self, layout: Layout, target: str | None = None) -> "BoundEstimand":
        """The user's statistic for data of this layout, and for one `target` if it returns a mapping."""
        assert self.statistic
        part = replace(self.part, instance=user_statistic(self.statistic, layout, target))
        return replace(self, part=part, reader=replace(self.reader, layout=layout))

    def settled(
        self,
        examples: Iterable[Any],
        population: object = None,
        named: Collection[str] = (),
        single: bool = False,
    ) -> "BoundEstimand":
        """The estimand with its formula checked on example tables, and filled in from the population's defaults.

        `named` are the targets that `truth` names. With `single`, the one table is real data.
        """
        if not self.reader.model:
            return self
        model = replace(self.reader.model, single=single).settled(examples, population, named)
        part = replace(self.part, instance=self.part.instance.of_term(model, model.terms[0]))
        return replace(self, part=part, reader=replace(self.reader, model=model))

    def targets(self, data: Data) -> dict[str, "BoundEstimand"]:
        """One for each term of a formula, or for each key of the mapping that a statistic returns on `data`."""
        if model := self.reader.model:
            parts = {
                name: replace(self.part, instance=self.part.instance.of_term(model, term))
                for name, term in zip(model.names, model.terms, strict=True)
            }
            return {self._name_of(term, len(parts)): replace(self, part=part) for term, part in parts.items()}
        keys = self.statistic and statistic_targets(self.statistic, self.reader.layout, data)
        if not keys:
            return {self.part.label: self}
        return {key: self.laid_out(self.reader.layout, key) for key in keys}

    def _name_of(self, term: str, terms: int) -> str:
        """A target is named by its term. The user's label, if any, tells apart two formulas with the same term."""
        if not self.labelled:
            return term
        return self.part.label if terms == 1 else f"{self.part.label}: {term}"


def build_estimand(label: str, definition: Definition, factors: Factors | None = None) -> BoundEstimand:
    """Its parameters go to its function, except those that say how to read a sample, which go to its Reader."""
    factors = dict(factors or {})
    with about(f"The estimand {label}"):
        given = {key: value for key, value in definition.parameters.items() if key != "optional"}
        for_reader = [key for key in (*COLUMN_KEYS, "paired") if key in given and _reads(definition, key)]
        reading = _without_none({key: given.pop(key) for key in for_reader})
        require(values.is_list(reading.get("groups", [])), "groups takes two labels, as in groups=[1,0].")
        columns: Parameters = {
            key: tuple(each) if key == "groups" else each for key, each in reading.items() if key != "paired"
        }
        if definition.built_in:
            require(
                "paired" not in reading,
                "paired goes with a statistic of your own. For pairs, choose paired_difference.",
            )
            parameters = _without_none(typed_parameters(definition, given | factors))
            estimand = definition.thing(**parameters)
            part = Part(label, estimand, parameters, content_of(definition.target, parameters))
            reader = Reader(estimand.layout, **columns, model=estimand.model)
            bound = BoundEstimand(part, reader, labelled=label != definition.name)
        else:
            function = realise(
                definition.thing, given | factors, is_part=not isinstance(definition.target, str)
            )
            paired = values.flag("paired", reading["paired"]) if "paired" in reading else None
            apart = paired is False or "group" in reading
            layout: Layout = "sample" if _arrays_of(function) == 1 else "groups" if apart else "pairs"
            part = users_part(label, user_statistic(function, layout), function, given, factors)
            bound = BoundEstimand(part, Reader(layout, **columns), function, paired)
        bound.reader.check()
    own = {key: value for key, value in part.parameters.items() if key not in factors}
    return replace(bound, part=replace(part, parameters=own | plain(reading)))


def _without_none(parameters: Parameters) -> Parameters:
    return {key: value for key, value in parameters.items() if value is not None}


def _reads(definition: Definition, key: str) -> bool:
    """Whether the key says how to read a sample, and is no parameter of the function."""
    takes = Signature(definition.thing)
    names_column = key in ("x", "y") and isinstance(definition.parameters[key], str)
    return key not in takes.names or (names_column and key in takes.required)


def _arrays_of(statistic: Any) -> int:
    """How many arrays a user's statistic takes: one or two."""
    forms = "statistic(x), statistic(x, y) or statistic(data)"
    require(callable(statistic), f"it must be a name or a function {forms}.")
    required = Signature(statistic).arrays
    require(len(required) <= 2, f"it must be a function {forms}, but also needs {required[2:]}.")
    return max(1, len(required))


def method_factors(definition: Definition, point: Factors, use: FactorUse, arrays: int) -> Parameters:
    """The factors that a method takes. `arrays` is how many arguments the data fill in a user's function."""
    if definition.built_in or not callable(definition.thing):
        return factors_for(definition, point, use)
    names = Signature(definition.thing).names
    taken = factors_for(definition, point, use, skip=0 if names[:1] == ["replicates"] else arrays)
    taken = {name: value for name, value in taken.items() if name not in SETTINGS}
    resampled = "resamples" in names or "replicates" in names
    return taken | ({"resamples": point["resamples"]} if resampled and "resamples" in point else {})


def build_method(
    label: str, definition: Definition, arrays: int = 1, factors: Factors | None = None
) -> Part[Method]:
    """`arrays` is how many arguments the data fill. The factors are no part of the parameters that tables show."""
    factors = factors or {}
    own = {
        key: value for key, value in definition.parameters.items() if key != "optional" and key not in factors
    }
    optional = values.flag("optional", definition.parameters.get("optional", False))
    with about(f"The method {label}"):
        if definition.built_in:
            every = typed_parameters(definition, own | dict(factors))
            changed = {key: every[key] for key in own if definition.defaults.get(key) != every[key]}
            method, content = definition.thing(**every), content_of(definition.target, every)
            return Part(label, method, definition.config(label, changed), content, optional=optional)
        unbound = own | dict(factors)
        resamples = unbound.pop("resamples", None)
        takes_any = inspect.isfunction(definition.thing) and Signature(definition.thing).takes_any_argument
        if takes_any and "_args_" not in unbound:
            unbound.setdefault("_partial_", True)  # f(*arrays) can be called with nothing, but is no factory
        function = realise(definition.thing, unbound, is_part=not isinstance(definition.target, str))
        require(callable(function), "it must be a name or a function.")
        resamples = None if resamples is None else values.resamples(resamples)
        part = users_part(label, user_method(function, label, arrays, resamples), function, own, factors)
    described = {key: value for key, value in part.parameters.items() if key not in factors}
    return replace(part, parameters=described, optional=optional)
