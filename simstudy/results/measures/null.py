"""Whether the null is true in a row. Every measure, verdict and sentence reads this one label."""

from typing import NamedTuple

from simstudy._support.arrays import EPSILON

ROUNDING = 64 * EPSILON  # the relative gap that a few steps of arithmetic can leave between equal numbers


class Null(NamedTuple):
    is_true: bool | None = None  # None where the truth is unknown, or differs between samples
    # Whether the truth is the null value, where a test should reject at the rate α. None under `null_holds`.
    on_boundary: bool | None = None


def null_at(truth: float | None, null_value: float, alternative: str, slack: float = 0.0) -> Null:
    """The usual null: a point, or one side of it. A truth within `slack` of the null value is on it."""
    if truth is None:
        return Null()
    if abs(truth - null_value) <= slack + ROUNDING * abs(null_value):
        return Null(True, True)
    inside = {"greater": truth < null_value, "less": truth > null_value}.get(alternative, False)
    return Null(bool(inside), False)
