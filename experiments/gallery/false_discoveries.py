"""The false discovery rate and the power of three procedures for many tests (Benjamini and Hochberg 1995).

There are m independent z tests, and the false nulls have means of 1.25, 2.5, 3.75 and 5 in
turn. The truth is a vector, so the targets are a family, and each method answers with a vector.
"""

import numpy as np
from scipy import stats

import simstudy


def means(m, true_nulls):
    zeros = round(m * true_nulls)
    return np.r_[np.zeros(zeros), np.resize([1.25, 2.5, 3.75, 5.0], m - zeros)]


@simstudy.batch
def p_values(rng, reps, m, true_nulls):
    return 2 * stats.norm.sf(np.abs(rng.normal(means(m, true_nulls), 1, (reps, m))))


@simstudy.batch
def unadjusted(p):
    return p


@simstudy.batch
def bonferroni(p, m):
    return np.minimum(m * p, 1)


@simstudy.batch
def benjamini_hochberg(p):
    return stats.false_discovery_control(p, axis=1)


STUDY = {
    "aim": "What does controlling the false discovery rate gain over controlling the familywise error rate?",
    "population": p_values,
    "design": {"m": [16, 64], "true_nulls": [1, 0.75, 0.25]},
    "method": [unadjusted, bonferroni, benjamini_hochberg],
    "truth": lambda m, true_nulls: {"mu": means(m, true_nulls)},
}

if __name__ == "__main__":
    results = simstudy.run(**STUDY, reps=20_000, keep=0)
    for measure in ("fdr", "fwer", "average_power"):
        print(f"\n{measure}\n{results.table(measure).round(3)}")
