"""Build populations from their definitions, one for each value of a swept parameter."""

import itertools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, cast

import numpy as np

from simstudy._support import limits
from simstudy._support.errors import StudyError, about, require
from simstudy._support.reach import Reach, reach
from simstudy._support.signatures import Signature
from simstudy.design import values
from simstudy.design.cells import Part
from simstudy.design.grid.factors import Factors, shown
from simstudy.design.parts.binding import SUPPLIED, content_of, typed_parameters, users_part
from simstudy.design.parts.definitions import (
    Definition,
    Library,
    Parameters,
    define,
    label_of,
    plain,
    realise,
)
from simstudy.design.reader import KINDS
from simstudy.estimands.estimand import AnyEstimand
from simstudy.estimands.one_sample import Mean
from simstudy.methods.user.call import batch_mark
from simstudy.populations import user
from simstudy.populations.distributions import Distribution, Population
from simstudy.populations.empirical import Empirical, Whole
from simstudy.populations.function import PopulationFunction
from simstudy.populations.table import TableRows

OF_ONE_VARIABLE = cast(AnyEstimand, Mean())  # stands in where a population is built for no estimand
# A list given for one of these parameters is its one value, and is not swept.
_PASSED_WHOLE = ("values", "_args_")
_OF_A_FILE = ("groups", "skip")  # only where data are read from a file or a table

Drawing = Population | PopulationFunction


@dataclass(frozen=True, eq=False)
class Variant:
    """A population with one value for each parameter."""

    label: str
    definition: Definition
    swept: Mapping[str, Any]  # the values that lists gave, by dotted name
    truth: Any  # as the user gave it for this population


def variants_of(label: str, definition: Definition, listed: list[str]) -> list[Variant]:
    """One for each combination of the parameters that are given as lists. A `listed` factor replaces a parameter."""
    parameters = {key: value for key, value in definition.parameters.items() if key not in listed}
    truth = parameters.pop("truth", None)
    with about(f"The population {label}"):
        swept = next((key for key, each in parameters.items() if values.is_list(each)), "mu")
        require(
            not values.is_list(truth),
            f"truth is a list, which would not follow {swept}. "
            f"Give a function of it, as in truth=lambda {swept}: {swept}.",
        )
        whole = {key: parameters.pop(key) for key in _taking_lists(definition) if key in parameters}
        return [
            Variant(label, replace(definition, parameters=each | plain(whole)), named, truth)
            for each, named in _combined(parameters)
        ]


def _taking_lists(definition: Definition) -> list[str]:
    """The parameters of a built-in population whose one value is a list."""
    declared = Signature(definition.thing).annotations if definition.built_in else {}
    return [name for name, kind in declared.items() if kind == Sequence[int] | None]


def _options(key: str, value: Any) -> list[tuple[Any, Parameters]]:
    """Each value that a parameter takes, with the swept values in it by dotted name."""
    if isinstance(value, Mapping) and key not in _PASSED_WHOLE:
        return [(each, {f"{key}.{name}": v for name, v in named.items()}) for each, named in _combined(value)]
    if key in _PASSED_WHOLE or not values.is_list(value):
        return [(value, {})]
    require(0 < len(value) <= limits.CELLS, f"{key} must have from 1 to {limits.CELLS:,} values to sweep.")
    options = (
        option
        for each in value
        for option, _ in (_combined(each) if isinstance(each, Mapping) else [(each, {})])
    )
    return [(option, {key: shown(option)}) for option in options]


def _combined(parameters: Mapping[str, Any]) -> Iterator[tuple[Parameters, Parameters]]:
    """Each combination of the parameters' values, with the swept ones among them by dotted name."""
    whole = _OF_A_FILE if parameters.keys() & {"file", "group"} else ()
    options: list[list[tuple[Any, Parameters]]] = [
        [(value, {})] if key in whole else _options(key, value) for key, value in parameters.items()
    ]
    count = math.prod(map(len, options))
    require(count <= limits.CELLS, f"its parameters make {count:,} cells; the limit is {limits.CELLS:,}.")
    for chosen in itertools.product(*options):
        named = {name: value for _, each in chosen for name, value in each.items()}
        yield dict(zip(parameters, (value for value, _ in chosen), strict=True)), named


def build_population(
    label: str,
    definition: Definition,
    estimand: AnyEstimand,
    library: Library,
    notes: list[str],
    factors: Factors | None = None,
    has_n: bool = True,
    as_table: Whole = "never",
) -> Part[Drawing]:
    """`factors` are those that it takes. Its size and effect come with each call, and key no random stream."""
    factors = factors or {}
    if not definition.built_in:
        return _users_population(label, definition, factors, has_n)
    declared = Signature(definition.thing).annotations
    arguments = typed_parameters(definition, definition.parameters | dict(factors))
    described, content, inner = {}, {}, []
    for name, value in arguments.items():
        if declared[name] is Distribution:
            part, described[name] = _inner_population(name, value, library, notes)
            arguments[name], content[name] = part.instance, part.content
            inner.append(part)
        elif name != "values" and value is not None:
            described[name] = content[name] = value
    supplied = dict(zip(SUPPLIED, (estimand.layout, estimand.centre, notes, as_table), strict=True))
    arguments |= {name: value for name, value in supplied.items() if name in declared}
    with np.errstate(all="ignore"):
        population = definition.thing(**arguments)
    if isinstance(population, Empirical):  # keyed by the data, so that moving their file changes no draw
        content, population = {"data": population.digest}, population.population
    if isinstance(population, TableRows):
        require(has_n, "give the number of rows to draw, as n=50.")
        return Part(label, population, described, content_of("table", content), reach(population.table), True)
    key = content_of(definition.name or definition.target, content)
    return Part(
        label,
        population,
        described,
        key,
        reduce(operator.or_, (part.reach for part in inner), Reach()),
        runs_user_code=any(part.runs_user_code for part in inner),
    )


def _inner_population(name: str, value: Any, library: Library, notes: list[str]) -> tuple[Part[Drawing], Any]:
    """A population given as another's parameter, and how the tables show it."""
    with about(name):
        label, given = library.population(value)
        definition = define(library, "population", given)
        part = build_population(label, definition, OF_ONE_VARIABLE, library, notes)
        if isinstance(part.instance, PopulationFunction) and not definition.built_in:
            part = replace(part, instance=part.instance.distribution())
        require(isinstance(part.instance, Distribution), f"{label} is not a population of one variable.")
    changed = {key: each for key, each in part.parameters.items() if definition.defaults.get(key) != each}
    use = definition.name or label
    return part, ({"use": use, **changed} if changed else use)


def _users_population(label: str, definition: Definition, factors: Factors, has_n: bool) -> Part[Drawing]:
    bound = {name: value for name, value in factors.items() if name not in ("n", "effect")}
    parameters = {key: value for key, value in definition.parameters.items() if key not in factors}
    ready = user.is_distribution(definition.thing) and not isinstance(definition.thing, type)
    is_part = ready or not isinstance(definition.target, str | type)
    thing = realise(definition.thing, parameters | bound, is_part)
    require(
        user.is_distribution(thing) or callable(thing),
        f"{label_of(thing)} is no name, distribution or function of `rng`.",
    )
    if user.is_distribution(thing):
        with np.errstate(all="ignore"):
            population = user.from_distribution(thing)
    else:
        population = PopulationFunction.of(thing, has_n, bool(batch_mark(thing)), factors.keys())
    return users_part(label, population, thing, parameters, bound)


def misfit(population: str, estimand: Part[AnyEstimand], library: Library) -> StudyError:
    """The error for a population that the estimand cannot read, with the built-in ones that it can."""
    layout = estimand.instance.layout

    def fits(name: str) -> bool:
        definition = define(library, "population", {"use": name})
        other = build_population(name, definition, OF_ONE_VARIABLE, library, []).instance
        if isinstance(other, PopulationFunction):
            return layout == "table"
        return estimand.instance.accepts(other) is not None

    fitting = filter(fits, sorted(library.packaged("population").keys() - {"empirical"}))
    own = "your own function" if layout == "table" else "empirical"
    return StudyError(
        f"The population {population} does not fit the estimand {estimand.label}, which needs "
        f"{KINDS[layout]}. These do: {', '.join(fitting)}, or {own} with such data."
    )
