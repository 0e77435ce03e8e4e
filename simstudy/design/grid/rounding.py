"""How far rounding may have moved the numbers that a user gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy._support.arrays import EPSILON


def precision_of(given: Any) -> float:
    """The relative spacing of the coarsest floats in a number, an array, or a mapping or list of those."""
    if isinstance(given, Mapping | list | tuple):
        return max(
            map(precision_of, given.values() if isinstance(given, Mapping) else given), default=EPSILON
        )
    kind = np.asarray(given).dtype if hasattr(given, "__array__") else np.dtype(float)
    return {"float32": 2.0**-23, "float16": 2.0**-10}.get(kind.name, EPSILON)


def rounding_among(levels: Sequence[Any], precision: float) -> float:
    """The error in a factor's values, if they were made by steps as np.arange makes them."""
    sizes = {abs(level) for level in levels if isinstance(level, float) and np.isfinite(level)}
    return (4 + 2 * len(sizes)) * precision * max(sizes, default=0.0)


def is_short(value: float) -> bool:
    """Whether it is a decimal such as one would type."""
    return float(f"{value:.7g}") == value


def tidied(value: Any, slack: float) -> Any:
    """The short decimal that a float is within `slack` of, such as 0 for 5.6e-17. Anything else stays as it is."""
    if not isinstance(value, float) or is_short(value):
        return value
    decimals = (0.0, *(float(f"{value:.{digits}g}") for digits in range(1, 7)))
    return next((each for each in decimals if abs(each - value) <= slack), value)
