"""Read the claims that an experiment declares, and pin each to the rows that it is about."""

import contextlib
import json
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from simstudy._support.errors import StudyError, about, require, unknown
from simstudy.claims import odd
from simstudy.claims.judge import Check, Claim, Identity, identity
from simstudy.claims.quantities import SummaryRow, combination, of_function
from simstudy.design import values
from simstudy.design.parts.definitions import locate, plain
from simstudy.results.measures.declarations import JOINT, MEASURES
from simstudy.results.roles import RESERVED, measure_named

_MEASURES = [name for name, each in (MEASURES | JOINT).items() if each.has_error]
_PLACES = ("estimand", "population", "method", "n", "n2", "effect", "alpha")
_FUNCTIONS = {"lopsidedness": odd.lopsidedness, "decay": odd.decay}
_BOUNDS = ("above", "below", "between")
_CHECK_KEYS = ("measure", "size", "at", "minus", "plus", "function", "with", "text", *_BOUNDS)


def _mapping(what: str, value: Any, keys: Sequence[str] = ()) -> dict[str, Any]:
    """A copy of a mapping. If `keys` are given, it may have no others."""
    require(isinstance(value, Mapping), f"{what} must be a mapping, of `key: value` lines.")
    for key in value:
        if keys and key not in keys:
            raise unknown("key", key, keys)
    return dict(value)


def read_claims(declared: Any, rows: Sequence[SummaryRow], own: Collection[str] | None = ()) -> list[Claim]:
    """`rows` are those of the experiment as it is written. `own` has the user's measures; None allows any extra."""
    claims = []
    for name, value in _mapping("claims", declared or {}).items():
        with about(f"The claim {name}"):
            claim = _mapping("it", value, ("statement", "source", "at", "checks"))
            require(values.is_list(claim.get("checks")) and claim["checks"], "it needs a list of `checks`.")
            common = _mapping("at", claim.get("at", {}))
            checks = tuple(_check(each, common, rows, own) for each in claim["checks"])
            source = claim.get("source") and str(claim["source"])
            claims.append(Claim(str(name), str(claim.get("statement", name)), source, checks))
    return claims


def still_judged(
    declared: Mapping[str, Any], claims: Sequence[Claim], rows: Sequence[SummaryRow]
) -> dict[str, Any]:
    """The declared claims that pick the same rows here as in the experiment. Only those go in a saved config."""
    still = {}
    for claim in claims:
        with contextlib.suppress(StudyError):
            (again,) = read_claims({claim.id: declared[claim.id]}, rows, None)
            if [check.rows for check in again.checks] == [check.rows for check in claim.checks]:
                still[claim.id] = plain(declared[claim.id])
    return still


def _row(at: Mapping[str, Any], rows: Sequence[SummaryRow]) -> Identity:
    """The one row that `at` picks, by its labels, its factors or its population's parameters."""

    def places(row: SummaryRow) -> dict[str, Any]:
        parameters = json.loads(row["parameters"])
        labels = {key: row[key] for key in _PLACES}
        return {**parameters.get("population", {}), **parameters.get("design", {}), **labels}

    found = [row for row in rows if at.items() <= places(row).items()]
    require(found, f"the experiment has no row with {_words(at)}.")
    varying = [key for key in places(found[0]) if len({str(places(row).get(key)) for row in found}) > 1]
    require(len(found) == 1, f"{len(found)} rows have {_words(at)}. Say which, by {', '.join(varying)}.")
    return identity(found[0])


def _words(at: Mapping[str, Any]) -> str:
    return ", ".join(
        str(value) if key in ("estimand", "population", "method") else f"{key}={value}"
        for key, value in at.items()
    )


def _bounds(check: Mapping[str, Any]) -> dict[str, float]:
    bounds = {key: check[key] for key in ("above", "below") if key in check}
    if "between" in check:
        require(values.is_list(check["between"]) and len(check["between"]) == 2, "between takes [low, high].")
        bounds = dict(zip(("above", "below"), check["between"], strict=True))
    require(bounds, f"a check needs one of {', '.join(_BOUNDS)}.")
    return {key: values.real(key, value) for key, value in bounds.items()}


def _check(
    value: Any, common: Mapping[str, Any], rows: Sequence[SummaryRow], own: Collection[str] | None
) -> Check:
    check = _mapping("a check", value, _CHECK_KEYS)
    places = [{**common, **_mapping("at", at)} for at in values.as_list(check.get("at", {}))]
    declared = None
    if "function" in check:
        function = check["function"]
        if isinstance(function, str):
            function = _FUNCTIONS.get(function) or locate(function)
        quantity = of_function(partial(function, **_mapping("with", check.get("with", {}))))
        text = f"{function.__name__}({'; '.join(map(_words, places))})"
    else:
        require(len(places) == 1, "a list under `at` goes with `function`.")
        measure = measure_named(str(check.get("measure")))
        if measure in RESERVED or measure in MEASURES or own is not None:
            values.one_of("measure", measure, [*_MEASURES, *(own or ())])
        size = values.flag("size", check.get("size", False))
        name, factors = f"|{measure}|" if size else measure, [1.0]
        text = f"{name}({_words(places[0])})" if places[0] else name
        for key, sign, mark in (("minus", -1, "−"), ("plus", 1, "+")):
            for term in values.as_list(check.get(key, [])):
                other = _mapping(key, term)
                times = values.real("times", other.pop("times", 1))
                factors.append(sign * times)
                places.append(places[0] | other)
                text += f" {mark} {'' if times == 1 else f'{times:g}·'}({_words(other)})"
        quantity, declared = combination(measure, size, factors), measure
    return Check(
        str(check.get("text", text)),
        tuple(_row(at, rows) for at in places),
        quantity,
        measure=declared,
        **_bounds(check),
    )
