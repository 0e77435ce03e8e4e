"""Pointwise and simultaneous confidence bands for a line (Working and Hotelling 1929).

The targets are the line's heights on a grid, and a band is right only if it holds them all. Working and Hotelling's is
exact for the whole line, so it is conservative over a short stretch. Bonferroni's pays for each point of the grid.
"""

import numpy as np
from scipy import stats

import simstudy

X = np.linspace(-1, 1, 20)
DF = len(X) - 2


def grid(reach):
    return np.linspace(-reach, reach, 25)


@simstudy.batch
def responses(rng, reps):
    return 1 + 2 * X + rng.normal(size=(reps, len(X)))


def band(y, reach, multiple):
    """For each sample, the fitted line on the grid, less and plus so many standard errors."""
    mean, slope = y.mean(axis=1, keepdims=True), (y @ X / (X @ X))[:, None]
    variance = np.square(y - mean - slope * X).sum(axis=1, keepdims=True) / DF
    fitted, se = mean + slope * grid(reach), np.sqrt(variance * (1 / len(X) + grid(reach) ** 2 / (X @ X)))
    return fitted - multiple * se, fitted + multiple * se


@simstudy.batch
def pointwise(y, reach, alpha):
    return band(y, reach, stats.t.isf(alpha / 2, DF))


@simstudy.batch
def bonferroni(y, reach, alpha):
    return band(y, reach, stats.t.isf(alpha / 2 / len(grid(reach)), DF))


@simstudy.batch
def working_hotelling(y, reach, alpha):
    return band(y, reach, np.sqrt(2 * stats.f.isf(alpha, 2, DF)))


STUDY = {
    "aim": "How often does a band hold the whole line?",
    "population": responses,
    "design": {"reach": [0.25, 1, 4]},
    "method": [pointwise, bonferroni, working_hotelling],
    "truth": lambda reach: {"line": 1 + 2 * grid(reach)},
}

if __name__ == "__main__":
    print(simstudy.run(**STUDY, reps=20_000).table("joint_coverage").round(3))
