"""Decide whether the null is true for a target in a cell: by its truth, or by the user's `null_holds`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy._support.arrays import EPSILON
from simstudy._support.errors import about, require, unknown
from simstudy._support.lazy import lazy
from simstudy._support.signatures import Signature
from simstudy.design.cells import Target
from simstudy.design.grid.factors import Factors
from simstudy.design.grid.rounding import is_short, tidied
from simstudy.design.parts.definitions import function_at
from simstudy.results.measures.null import ROUNDING, Null, null_at
from simstudy.results.measures.tally import REACH


@dataclass(frozen=True)
class NullRule:
    alternative: str
    holds: Callable[..., Any] | None = None
    precision: float = EPSILON  # of the truth and the null value, as they were given
    rounding: Mapping[str, float] = field(default_factory=dict)  # the error in each factor's values

    @staticmethod
    def function(given: Any) -> Callable[..., Any] | None:
        """`null_holds` as a function. In YAML or a command it is a path."""
        with about("null_holds"):
            found = function_at(given)
            require(
                found is None or callable(found),
                "it must be a function of `truth` or of factors, as in lambda truth: abs(truth) >= 0.4, or its path.",
            )
        return found  # type: ignore[no-any-return]

    @lazy
    def names(self) -> list[str]:
        """The parameters of `null_holds` that are to be filled."""
        takes = Signature(self.holds)
        return [name for name in takes.names if name not in takes.bound]

    def at(self, target: Target, known: Factors) -> Null:
        """`known` has the cell's factors, and its population's parameters."""
        slack = target.rounding + 2 * self.precision * max(abs(target.truth or 0.0), abs(target.null))
        # An estimated null value has the same error as the truth, so their gap has none.
        reach = 0.0 if target.null_error else REACH * target.truth_error
        usual = null_at(target.truth, target.null, self.alternative, slack + reach)
        if self.holds is None:
            return usual
        if target.truth is None:
            require(
                "truth" not in self.names or target.varies,
                f"null_holds needs the true value of {target.name}. Give truth=, or let it name factors alone.",
            )
            return Null() if "truth" in self.names else Null(self._says(target, None, known))
        truth, slack = target.truth, slack + ROUNDING * abs(target.truth)
        truth = target.null if usual.on_boundary else tidied(truth, slack)
        # A null is a closed set, so a truth that is on its edge but for an error is in it.
        doubt = REACH * target.truth_error or (0.0 if is_short(truth) else slack)
        return Null(any(self._says(target, each, known) for each in {truth - doubt, truth, truth + doubt}))

    def _says(self, target: Target, truth: float | None, known: Factors) -> bool:
        assert self.holds
        offered = {name: tidied(value, self.rounding.get(name, 0.0)) for name, value in known.items()}
        offered |= {"truth": truth, "null_value": target.null, "estimand": target.name}
        with about("null_holds"):
            for name in set(Signature(self.holds).required) - offered.keys():
                raise unknown("factor", name, offered)
            said = self.holds(**{name: offered[name] for name in self.names if name in offered})
            require(isinstance(said, bool | np.bool_), f"it must return True or False, not {said!r:.40}.")
        return bool(said)
