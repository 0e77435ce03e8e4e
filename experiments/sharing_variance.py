"""Measure how much sharing resamples raises the variance of a rate.

Replications in a group of `share` are independent but for their resamples, and groups are independent. So the
variance of a rate grows by (share − 1)·ρ, where ρ is the correlation of two outcomes in a group. Each group
gives an unbiased estimate of that, and their spread gives its Monte Carlo error.

    python experiments/sharing_variance.py [OUT.csv] [REPS]
"""

import sys

import numpy as np
import pandas as pd

import simstudy

MEDIAN = {"estimand": "median", "population": "normal", "method": "percentile"}
SLOPE = {"estimand": "slope", "population": "abs_x"}
# The last four put a limit on a knife's edge between two order statistics, which is the worst that can happen.
CASES = {
    "moments": {"population": "normal", "method": "percentile", "n": 8},
    "moments, studentised": {"population": "lognormal", "method": "bootstrap_t", "n": 16},
    "moments of pairs": SLOPE | {"method": "percentile", "n": 16},
    "signs": SLOPE | {"method": "wild_hc4", "n": 16},
    "subsets": {"estimand": "mean_difference", "population": "normal", "method": "permutation", "n": 8},
    "indices": SLOPE | {"method": "residual", "n": 16},
    "order statistics": MEDIAN | {"n": 16},
    "median": MEDIAN | {"n": 9},
    "5% quantile": MEDIAN | {"estimand": {"use": "quantile", "q": 3 / 63}, "n": 64, "alpha": 0.036},
    "median at 90%": MEDIAN | {"n": 5, "alpha": 0.1},
    "median at 90%, share forced": MEDIAN | {"n": 5, "alpha": 0.1, "share": 32},
}


def growth(outcomes, share):
    groups = outcomes[: len(outcomes) // share * share].reshape(-1, share)
    gaps = groups - groups.mean()
    excess = (gaps.sum(axis=1) ** 2 - (gaps**2).sum(axis=1)) / (share * gaps.var())
    return excess.mean(), excess.std() / np.sqrt(len(excess))


def main(out="sharing_variance.csv", reps=1_000_000):
    rows = []
    for case, study in CASES.items():
        for resamples in (199, 999):
            results = simstudy.run(**study, resamples=resamples, reps=reps, keep="all")
            row = results.summary.iloc[0]
            # A failure adds nothing.
            outcomes = results.replications.rejected.astype(float).fillna(row.type1_error).to_numpy()
            rise, mcse = np.round(100 * np.array(growth(outcomes, row.share)), 1)
            design = row[["estimand", "method", "n", "alpha", "resamples", "share"]]
            rows.append({"case": case, **design, "growth_percent": rise, "mcse": mcse})
    table = pd.DataFrame(rows)
    table.to_csv(out, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
