"""Probability laws: each draws samples and knows the quantities that estimands ask of it.

A quantity that does not exist is NaN. One that exists but has no formula raises NotComputable.
"""

from simstudy.laws.discrete import Bernoulli, Discrete
from simstudy.laws.joint import Differences, PairLaw, TwoGroups
from simstudy.laws.law import Affine, Law, NotComputable, Sampled, World

__all__ = [
    "Affine",
    "Bernoulli",
    "Differences",
    "Discrete",
    "Law",
    "NotComputable",
    "PairLaw",
    "Sampled",
    "TwoGroups",
    "World",
]
