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

# For each family of kernels: estimand, population, method, and a small n that is too large for an exact test.
FAMILIES = {
    "moments": ("mean", "normal", "percentile", 5),
    "moments, studentised": ("mean", "lognormal", "bootstrap_t", 10),
    "moments of pairs": ("slope", "abs_x", "percentile", 10),
    "order statistics": ("median", "normal", "percentile", 9),
    "signs": ("slope", "abs_x", "wild_hc4", 10),
    "subsets": ("mean_difference", "normal", "permutation", 8),
    "indices": ("slope", "homoscedastic", "residual", 10),
}


def growth(outcomes, share):
    groups = outcomes[: len(outcomes) // share * share].reshape(-1, share)
    gaps = groups - groups.mean()
    excess = (gaps.sum(axis=1) ** 2 - (gaps**2).sum(axis=1)) / (share * gaps.var())
    return excess.mean(), excess.std() / np.sqrt(len(excess))


def main(out="sharing_variance.csv", reps=2_000_000):
    rows = []
    for family, (estimand, population, method, n) in FAMILIES.items():
        for resamples in (199, 999):
            study = {"estimand": estimand, "population": population, "method": method, "n": n}
            results = simstudy.run(**study, resamples=resamples, reps=reps, keep="all")
            rate, share = results.summary.type1_error.item(), results.summary.share.item()
            # A failure adds nothing.
            outcomes = results.replications.rejected.astype(float).fillna(rate).to_numpy()
            rise, mcse = 100 * np.array(growth(outcomes, share))
            rows.append({"family": family, **study, "resamples": resamples, "share": share})
            rows[-1] |= {"growth_percent": round(rise, 2), "mcse": round(mcse, 2)}
    table = pd.DataFrame(rows)
    table.to_csv(out, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
