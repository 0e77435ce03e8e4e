"""What a user's method may return, and the estimates that follow from it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Number
from typing import Any

import numpy as np

from simstudy._support.arrays import Flags, Floats
from simstudy._support.containers import numbers
from simstudy._support.lazy import lazy
from simstudy.estimands.formula import Levels, same_meaning
from simstudy.methods.classical import of_no_width, wald
from simstudy.methods.estimates import Call, Estimates, end_to_end
from simstudy.methods.settings import Settings
from simstudy.methods.user.fits import FittedModel, read_fit
from simstudy.resampling import key_of

NO_ANSWER = "the method gave NaN"
NOT_GIVEN = "the method gave no result for this target"
STATISTIC_FIRST = (
    "the lower limit is above the upper; if these are a statistic and its p-value, return the p-value alone"
)

OTHER_REFERENCE = "the sample lacks a category's reference level, so the term is another contrast"

Fields = dict[str, Any]  # some fields of an Answer, by name; from a fitted model, perhaps also these two
_FAULT, _LEVELS = "fault", "levels"


@dataclass(frozen=True, kw_only=True)
class Answer:
    """A fuller result from your own method: numbers for one sample, or arrays for a batch.

    Give `lower` and `upper` for an interval, `p_value` for a test, or all three. With neither, `estimate` and `se`
    give the Wald interval and test: t with `df`, and otherwise normal. An `estimate` alone gets its bias and
    spread. NaN in what decides the result is a failure. Under an estimand, `estimate` defaults to its own.
    `reject` is your own decision, True or False, as of a sequential or an equivalence test. It overrules the rest.

    >>> Answer(lower=1.2, upper=3.4, se=0.5).p_value is None
    True
    """

    lower: Any = None
    upper: Any = None
    p_value: Any = None
    estimate: Any = None
    se: Any = None
    df: Any = None
    reject: Any = None


_LIMIT = re.compile(
    r"(?i)%|^[\d.]+$|low|upp|high|left|right|min|max|(^|_)(ci|[lu][bl]?|[lu]c[il]|lo|hi|q[\d.]+)($|_)"
)
ANSWERS = tuple(each.name for each in fields(Answer))
# Each field of an answer, under its own name and under SciPy's.
_FIELDS = {name: name for name in ANSWERS} | {
    "low": "lower",
    "high": "upper",
    "pvalue": "p_value",
    "standard_error": "se",
}


@dataclass(frozen=True)
class Targets:
    """What a user's method is asked about."""

    names: tuple[str, ...]
    null: float | Mapping[str, float]  # as the method's argument `null` gets it
    open: bool = False  # any other that a method names is a target too

    @lazy
    def declared(self) -> frozenset[str]:
        return frozenset(self.names)

    @lazy
    def digest(self) -> int:
        return key_of(repr(self))

    def null_of(self, name: str) -> float:
        return self.null.get(name, 0.0) if isinstance(self.null, Mapping) else self.null


def by_target(result: Any, shape: tuple[int, ...], targets: Targets) -> dict[str, Fields | None]:
    """The fields of each target in a result. None marks a name that is no target of the study."""
    if len(targets.names) == 1 and not shape and (plain := _plain(result)):
        return {targets.names[0]: plain}
    if fit := read_fit(result):
        return {
            name: each if targets.open or name in targets.declared else None
            for name, each in _of_fit(fit).items()
        }
    if isinstance(result, Mapping) and not _is_one_answer(result):
        return {
            str(name): _of_target(str(name), each, shape)
            if targets.open or str(name) in targets.declared
            else None
            for name, each in result.items()
            if each is not None
        }
    if len(targets.names) > 1:
        raise TypeError(
            f"the study has the targets {', '.join(targets.names)}, so return a mapping from them to results"
        )
    return {targets.names[0]: _named(result) or _bare(result, shape)}


def _plain(result: Any) -> Fields | None:
    """The two commonest results for one sample, which are worth reading in a tenth of the time."""
    if isinstance(result, float):
        return {"p_value": result}
    if (
        type(result) is tuple
        and len(result) == 2
        and isinstance(result[0], float)
        and isinstance(result[1], float)
    ):
        return {"lower": result[0], "upper": result[1]}
    return None


def _is_one_answer(result: Mapping[Any, Any]) -> bool:
    """Targets may be called `low` and `high` too, but then they hold results and not numbers."""
    nested = any(isinstance(each, Answer | Mapping | tuple) for each in result.values())
    fields = [key for key in result if key in _FIELDS]
    # A dict of fields with one stray key is taken for an answer too, so that the error names that key.
    has_stray = bool(fields) and not any(
        read_fit(each) or hasattr(each, "pvalue") for each in result.values()
    )
    return bool(result) and not nested and (len(fields) == len(result) or has_stray)


def _of_target(name: str, result: Any, shape: tuple[int, ...]) -> Fields:
    if type(result) is tuple and not shape and (plain := _plain(result)):
        return plain
    if fit := read_fit(result):
        if name not in (parameters := _of_fit(fit)):
            raise TypeError(
                f"the model for {name} has no such parameter; return Answer(estimate=, se=) for the one you mean"
            )
        return parameters[name]
    if not (given := _named(result)) and "p_value" in (given := _bare(result, shape)):
        raise TypeError(
            f"the bare number for {name} could be an estimate or a p-value; return Answer(estimate=) or "
            "Answer(p_value=)"
        )
    return given


def _of_fit(fit: FittedModel) -> dict[str, Fields]:
    answers: dict[str, Fields] = {
        name: {"estimate": estimate, "se": se, "df": fit.df}
        for name, estimate, se in zip(fit.names, fit.estimates, fit.errors, strict=True)
    }
    for name in fit.inestimable:
        answers[name] = {_FAULT: "the term cannot be estimated from this sample"}
    for name in fit.levels.keys() & answers.keys():
        answers[name][_LEVELS] = fit.levels[name]
    return answers


def _named(result: Any) -> Fields:
    """The fields that a result names. A bare pair or number names none."""
    if isinstance(result, float | np.ndarray) or type(result) is tuple:
        return {}
    if isinstance(result, Answer | Mapping):
        given = vars(result) if isinstance(result, Answer) else result
    elif (interval := getattr(result, "confidence_interval", None)) is not None and not callable(interval):
        return _named(interval) | {"se": result.standard_error}  # scipy.stats.bootstrap's result
    else:
        given = {name: getattr(result, name, None) for name in _FIELDS if name not in ("df", "reject")}
    if odd := given.keys() - _FIELDS.keys():
        raise TypeError(f"unknown result {sorted(map(str, odd))}; use {', '.join(ANSWERS)}")
    named = {_FIELDS[name]: value for name, value in given.items() if value is not None}
    if named and (
        ("lower" in named) != ("upper" in named)
        or not named.keys() & {"lower", "p_value", "estimate", "reject"}
    ):
        raise TypeError("a result needs both lower and upper, or p_value, or estimate, or reject")
    return named


def _refuse_misread(result: Any) -> None:
    """Refuse an object that is no numbers, and two named numbers that would pass for limits."""
    kind = type(result)
    if not (result is None or isinstance(result, Number | Sequence) or hasattr(result, "__array__")):
        raise TypeError(
            f"a result of the class {kind.__module__}.{kind.__name__} is not understood; return its numbers, as in "
            "simstudy.Answer(estimate=…, se=…, df=…), or in a mapping from targets to such answers"
        )
    names = (
        list(result.index)
        if kind.__name__ == "Series" and np.shape(result) == (2,) and hasattr(result, "index")
        else []
    )
    if names and all(isinstance(name, str) for name in names) and not all(map(_LIMIT.search, names)):
        raise TypeError(
            f"the numbers for {names[0]} and {names[1]} would be read as limits; return the fitted model, or "
            "{name: Answer(estimate=…)} for estimates, or a tuple (lower, upper) if they are limits"
        )


def _bare(result: Any, shape: tuple[int, ...]) -> Fields:
    # The open end of a batch's one-sided intervals may be a lone infinity.
    parts = np.broadcast_arrays(*result, subok=True) if shape and type(result) is tuple else result
    _refuse_misread(result)
    kind = np.asarray(parts).dtype.kind
    if kind == "b":
        raise TypeError(
            "return (lower, upper) or the p-value, and not the decision alone; give a decision as Answer(reject=…)"
        )
    values = None if result is None or kind not in "fiuO" else numbers(parts)
    if values is None or values.shape not in (shape, (2, *shape)):
        each = "arrays with a value for each sample" if shape else "numbers"
        raise TypeError(f"return (lower, upper), a p-value or an Answer, as {each}; got {result!r:.80}")
    return {"p_value": values} if values.shape == shape else {"lower": values[0], "upper": values[1]}


@dataclass
class Returned:
    """What a method made of a run of samples, for all its targets."""

    count: int
    # By target and field: the values, and the samples for which the method gave one, be it NaN.
    _values: dict[str, dict[str, Floats]] = field(default_factory=dict)
    _given: dict[str, dict[str, Flags]] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)  # all the targets that it named, in order
    errors: dict[str, Flags] = field(default_factory=dict)
    warnings: dict[str, Flags] = field(default_factory=dict)
    seconds: float = 0.0
    _faults: dict[str, dict[str, Flags]] = field(default_factory=dict)  # by target, and then by reason
    levels: dict[str, dict[int, Levels]] = field(default_factory=dict)  # of each fitted term, by sample
    reached: int | None = None  # how many of the samples it was called on

    def add(self, rows: int | slice, results: Mapping[str, Fields | None]) -> None:
        for target, answer in results.items():
            if target not in self.names:
                self.names[target], self._values[target], self._given[target] = None, {}, {}
            values, given = self._values[target], self._given[target]
            for name, value in (answer or {}).items():
                if name in values and isinstance(value, float):
                    values[name][rows], given[name][rows] = value, True
                elif name == _FAULT:
                    self.mark(self._faults.setdefault(target, {}), value, rows)
                elif name == _LEVELS:
                    first = rows if isinstance(rows, int) else rows.start or 0
                    self.levels.setdefault(target, {})[first] = value
                else:
                    if name not in values:
                        values[name], given[name] = np.full(self.count, np.nan), np.zeros(self.count, bool)
                    values[name][rows] = _fitting(name, value, values[name][rows])
                    given[name][rows] = True

    def require_levels(self, usual: Mapping[str, Levels]) -> None:
        """Fail the samples in which a fitted term was measured against other levels than the usual ones."""
        for target in self.levels.keys() & usual.keys():
            for row, found in self.levels[target].items():
                if not same_meaning(usual[target], found):
                    self.mark(self._faults.setdefault(target, {}), OTHER_REFERENCE, row)

    def mark(self, notes: dict[str, Flags], note: str, rows: int | slice) -> None:
        notes.setdefault(note, np.zeros(self.count, bool))[rows] = True

    @staticmethod
    def joined(parts: Sequence["Returned"]) -> "Returned":
        if len(parts) == 1:
            return parts[0]
        counts, names = [part.count for part in parts], {name: None for part in parts for name in part.names}
        return Returned(
            sum(counts),
            {
                name: end_to_end([part._values.get(name, {}) for part in parts], counts, np.nan)
                for name in names
            },
            {
                name: end_to_end([part._given.get(name, {}) for part in parts], counts, False)
                for name in names
            },
            names,
            end_to_end([part.errors for part in parts], counts, False),
            end_to_end([part.warnings for part in parts], counts, False),
            sum(part.seconds for part in parts),
            {
                name: end_to_end([part._faults.get(name, {}) for part in parts], counts, False)
                for name in names
            },
            reached=sum(part.reached or 0 for part in parts),
        )

    def values(self, target: str) -> Answer:
        """An array for each field, with NaN where the method gave none."""
        return Answer(**dict.fromkeys(ANSWERS, np.full(self.count, np.nan)) | self._values.get(target, {}))

    def given(self, target: str) -> Answer:
        """For each field, the samples for which the method gave it."""
        return Answer(**dict.fromkeys(ANSWERS, np.zeros(self.count, bool)) | self._given.get(target, {}))

    def estimates(
        self, target: str, settings: Settings, usual: Estimates | None = None, named: tuple[str, ...] = ()
    ) -> Estimates:
        """`usual` has the estimand's own estimate and tolerance. An impossible result is a failure."""
        answer, given = self.values(target), self.given(target)
        lower, upper, p_value = answer.lower, answer.upper, answer.p_value
        estimate, se, remarks = answer.estimate, answer.se, {}
        by_wald = given.se & ~given.lower & ~given.p_value
        if by_wald.any():
            made = wald(estimate, se, np.where(given.df, answer.df, np.inf), settings)
            made = of_no_width(made, estimate, np.nan_to_num(usual.tolerance) if usual else 0.0, settings)
            lower = np.where(by_wald, -np.inf if settings.alternative == "less" else made.lower, lower)
            upper = np.where(by_wald, np.inf if settings.alternative == "greater" else made.upper, upper)
            p_value = np.where(by_wald, made.p_value, p_value)
            remarks = {note: where & by_wald for note, where in made.notes.items()}
        possible = (upper >= 0) & (upper <= 1)
        faults: dict[str, Any] = (
            self.errors
            | self._faults.get(target, {})
            | {
                NOT_GIVEN: ~np.any([*vars(given).values()], axis=0),
                STATISTIC_FIRST: (lower > upper) & possible & ~given.estimate,
                "the lower limit is above the upper": lower > upper,
                "the standard error is negative": by_wald & (se < 0),
                "the p-value is outside [0, 1]": (p_value < 0) | (p_value > 1 + 1e-12),
                "reject must be True or False": given.reject & (answer.reject != 0) & (answer.reject != 1),
            }
        )
        alone = given.estimate & ~(given.lower | given.p_value | given.reject | by_wald)
        lost = ((given.lower | by_wald) & (np.isnan(lower) | np.isnan(upper))) | (
            (given.p_value | by_wald) & np.isnan(p_value)
        )
        lost |= (alone | by_wald) & np.isnan(estimate)
        faults["the estimate is infinite"] = (alone | by_wald) & np.isinf(estimate)
        failed = np.any([lost, *faults.values()], axis=0)
        columns = {
            "lower": lower,
            "upper": upper,
            "p_value": p_value,
            "se": se,
            "reject": answer.reject,
            "bias": np.full(self.count, np.nan),
        }
        gave = [name for name, where in (vars(given) | {"wald": by_wald}).items() if where.any()]
        return Estimates(
            estimate=np.where(given.estimate, estimate, usual.estimate) if usual else estimate,
            tolerance=np.nan_to_num(usual.tolerance) if usual else np.zeros(self.count),
            alone=(alone | given.reject) & ~failed,
            notes=_first_reasons(faults | remarks | {NO_ANSWER: lost}, failed),
            call=Call(self.warnings, named, tuple(sorted(gave)), self.reached),
        ).with_columns({column: np.where(failed, np.nan, each) for column, each in columns.items()})


def _fitting(name: str, value: Any, place: Any) -> Floats:
    """A field's value as numbers, if it fits its place: that of one sample, or of a batch."""
    found = numbers(value)
    if found.shape not in ((), np.shape(place), (1,)):
        wanted = f"a number for each of the {len(place)} samples" if np.ndim(place) else "one number"
        raise TypeError(
            f"{name} must be {wanted}, but has the shape {found.shape}; for several targets, return a mapping from "
            "them to answers"
        )
    return found.reshape(()) if found.size == 1 else found


def _first_reasons(notes: Mapping[str, Flags], failed: Flags) -> dict[str, Flags]:
    reasons = {}
    for note, where in notes.items():
        if (where & failed).any():
            reasons[note], failed = where & failed, failed & ~where
    return reasons
