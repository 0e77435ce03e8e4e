"""The design: a value of each factor for each cell, and which parts take which factors."""

import itertools
import json
import math
import os
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy._support import limits
from simstudy._support.arrays import EPSILON
from simstudy._support.containers import column_names
from simstudy._support.errors import about, require
from simstudy._support.signatures import Signature
from simstudy.design import values
from simstudy.design.grid.rounding import precision_of, rounding_among
from simstudy.design.keys import STUDY
from simstudy.design.parts.definitions import Definition, label_of, plain
from simstudy.results.roles import RESERVED

Factors = Mapping[str, Any]


@dataclass(frozen=True)
class Design:
    points: list[Factors]  # each has `effect`, and `n` if the study has one
    listed: list[str]  # the factors that `design` names, as against the keys n and effect
    by_row: bool  # it was given as rows, in which a factor that no part takes serves as a label
    config: dict[str, Any]  # design, n and effect as a saved config has them
    rounding: dict[str, float]  # how far rounding may have moved the values of each listed factor

    def at(self, factor: str, value: Any) -> list[Factors]:
        """The points, with one factor set to this value."""
        return [{**point, factor: value} for point in self.points]


@dataclass
class FactorUse:
    """Which of the design's factors each part may take, and which have been taken.

    A new parameter of a built-in part is keyword-only. It never takes a factor that is already a label or is used
    elsewhere in the study, so adding it cannot change an existing study.
    """

    listed: list[str]  # the factors that `design` names
    spoken_for: set[str]  # those that keyword-only parameters may not take
    taken: set[str] = field(default_factory=set)

    @staticmethod
    def of(design: Design, parts: Iterable[Definition], named_by_truth: Iterable[str]) -> "FactorUse":
        every, spoken_for = dict.fromkeys(design.listed), set(named_by_truth)
        for part in parts if every else ():
            spoken_for |= taken_by(part.thing, every, design.listed, ()).keys() - _later_parameters(part)
        return FactorUse(design.listed, set(design.listed) if design.by_row else spoken_for)

    def offered_to(self, part: Definition) -> list[str]:
        withheld = self.spoken_for & _later_parameters(part) if self.spoken_for else ()
        return [name for name in self.listed if name not in withheld]


def _later_parameters(part: Definition) -> set[str]:
    """A built-in part's keyword-only parameters: those added after the part was released."""
    takes = Signature(part.thing)
    return set(takes.names) - set(takes.positional) if part.built_in else set()


def read_design(design: Any, n: Any, effect: Any, parameters: Collection[str], notes: list[str]) -> Design:
    """`parameters` are the names that the study's parts and functions could take."""
    parameters = {*parameters, "n", "effect", "resamples"}
    with about("The design"):
        if isinstance(design, str | os.PathLike):
            design = _from_file(os.fspath(design), parameters, notes)
        (rows, by_row), precisions = _rows(design), _precisions(design)
    listed = list(dict.fromkeys(name for row in rows for name in row))
    unlisted = {name.casefold(): name for name in parameters if name not in listed}
    for name in listed:
        require(
            name in parameters or name.casefold() not in unlisted,
            f"The design has the factor {name}, which nothing takes, and there is a parameter "
            f"{unlisted.get(name.casefold())}. Spell them alike, or rename the factor if it is only a label.",
        )
        require(
            name not in RESERVED or name in ("n", "effect", "resamples"),
            f"The factor {name} has the name of a column of the results. "
            + (f"Set {name}= beside the design, or rename it." if name in STUDY else "Give it another name."),
        )
    sizes = () if n is None else values.several("n", n, values.size)
    effects = values.several("effect", effect, values.effect)
    for name, is_key in {"n": bool(sizes), "effect": effects != (0.0,)}.items():
        require(
            not (is_key and name in listed),
            f"{name} is both a key and a factor of the design. Give it once; ~{name} removes an experiment's.",
        )
    count = len(rows) * max(1, len(sizes)) * len(effects)
    require(count <= limits.CELLS, f"This study has {count:,} cells or more; the limit is {limits.CELLS:,}.")
    crossed = itertools.product(rows, [{"n": each} for each in sizes] or [{}], effects)
    points: list[Factors] = [_checked({"effect": each, **size, **row}) for row, size, each in crossed]
    saved = {} if design is None else {"design": plain(rows if by_row else _levels(design))}
    rounding = {
        name: rounding_among([row.get(name) for row in rows], precisions.get(name, EPSILON))
        for name in listed
    }
    return Design(
        points, listed, by_row, saved | {"n": list(sizes) or None, "effect": list(effects)}, rounding
    )


def with_factor(design: Any, factor: str, value: Any) -> Any:
    """The design with this one value for a factor, which it need not have had."""
    if design is None or isinstance(design, Mapping):
        return {**(design or {}), factor: value}
    design = _from_file(os.fspath(design), [factor], []) if isinstance(design, str | os.PathLike) else design
    return [{**row, factor: value} for row in _rows(design)[0]]


def _from_file(path: str, parameters: Collection[str], notes: list[str]) -> Any:
    from simstudy.files.typed import Uses, read_table

    table = read_table(path, notes, Uses(parameters=parameters, missing_words=False))
    for name, column in table.items():
        if column.dtype.kind in "mM":  # tables show a factor's values as plain data
            table[name] = column.astype(str).where(column.notna())
        elif column.dtype.kind in "OU":
            table[name] = column.astype(object).map(_unpacked)
    return table


def _precisions(design: Any) -> dict[str, float]:
    """By factor, from the design as it was given, since its rows hold only Python's floats."""
    if (names := column_names(design)) is not None:
        return {str(name): precision_of(design[name]) for name in names}
    rows = [row for row in design if isinstance(row, Mapping)] if values.is_list(design) else []
    return {str(name): precision_of(value) for row in rows for name, value in row.items()}


def _checked(point: dict[str, Any]) -> Factors:
    sized = {"n": values.size(point["n"])} if "n" in point else {}
    return point | sized | {"effect": values.effect(point["effect"])}


def _levels(design: Mapping[Any, Any]) -> dict[str, list[Any]]:
    return {str(name): list(map(_python, values.levels(str(name), given))) for name, given in design.items()}


def _rows(design: Any) -> tuple[list[Factors], bool]:
    """The design's rows, and whether it was given as rows and not as levels to cross."""
    if design is None or isinstance(design, Mapping):
        levels = _levels(design or {})
        count = math.prod(map(len, levels.values()))
        require(count <= limits.CELLS, f"it has {count:,} cells; the limit is {limits.CELLS:,}.")
        crossed = itertools.product(*levels.values())
        return _distinct(dict(zip(levels, each, strict=True)) for each in crossed), False
    if (names := column_names(design)) is not None:
        columns = [_entries(design[name]) for name in names]
        design = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    require(
        values.is_list(design) and len(design) and all(isinstance(row, Mapping) for row in design),
        "it must be a mapping of lists, a list of mappings, a table with rows, or the path of one.",
    )
    return _distinct({str(k): _python(v) for k, v in row.items() if not _is_blank(v)} for row in design), True


def _entries(column: Any) -> list[Any]:
    """A column's values, with the whole numbers restored that pandas made into floats because of a blank."""
    # Polars and Arrow give None for a blank.
    entries = [math.nan if each is None else each for each in map(_python, column)]
    filled = [each for each in entries if not _is_blank(each)]
    were_whole = len(filled) < len(entries) and all(
        isinstance(each, float) and each.is_integer() for each in filled
    )
    return [int(each) if were_whole and not _is_blank(each) else each for each in entries]


def _unpacked(entry: Any) -> Any:
    """In a file, a list is written as JSON text. Other text, such as the label [0,1), stays as it is."""
    with suppress(ValueError):
        return json.loads(entry) if isinstance(entry, str) and entry.startswith("[") else entry
    return entry


def _is_blank(entry: Any) -> bool:
    return (isinstance(entry, float) and math.isnan(entry)) or type(entry).__name__ == "NAType"


def _python(value: Any) -> Any:
    """Convert a scalar of NumPy or Arrow to a Python value."""
    if isinstance(value, np.generic):
        return value.item()
    return value.as_py() if hasattr(value, "as_py") else value


def _distinct(rows: Iterable[Factors]) -> list[Factors]:
    """Drop repeated rows, and refuse different rows that the tables would show alike."""
    seen: dict[str, Factors] = {}
    for row in rows:
        first = seen.setdefault(json.dumps({name: shown(row[name]) for name in row}, sort_keys=True), row)
        for name in row:
            require(
                first[name] is row[name] or plain(row[name]) == shown(row[name]),
                f"two values of {name} are both shown as {shown(row[name])}. Make it a factor of names instead.",
            )
    return list(seen.values())


def shown(value: Any) -> Any:
    """A factor's value as tables show it. A function or a distribution goes by its name."""
    is_data = isinstance(value, str | int | float | Mapping | None) or values.is_list(value)
    return plain(value) if is_data else label_of(value)


def identity_of(factors: Factors) -> Hashable:
    """A key for caching by factors. Any but a plain value counts by its id, since two functions may have one name."""
    return tuple(
        (name, repr(each) if isinstance(each, str | int | float | None) else id(each))
        for name, each in factors.items()
    )


def parameters_of(function: Any) -> list[str]:
    if hasattr(function, "freeze"):  # a family of scipy.stats, whose signature names nothing
        return [*(getattr(function, "shapes", None) or "").replace(",", " ").split(), "loc", "scale"]
    return Signature(function).names


def taken_by(
    function: Callable[..., Any],
    point: Factors,
    listed: Collection[str],
    configured: Collection[str],
    skip: int = 0,
) -> dict[str, Any]:
    """The factors that a function names, after `skip` parameters for data.

    `listed` are the factors named in `design`, and `configured` the parameters that the user set. Unless they are
    listed, n and effect fill only required parameters, so that they reach no function that was not written for them.
    A parameter `size` gets n.
    """
    if hasattr(function, "freeze"):
        return {name: point[name] for name in parameters_of(function) if name in listed and name in point}
    takes, taken = Signature(function), {}
    for name in takes.names:
        factor = "n" if name == "size" and "size" not in listed else name
        is_open = name in takes.required and name not in configured
        if factor in point and name not in takes.positional[:skip] and (factor in listed or is_open):
            taken[name] = point[factor]
    return taken
