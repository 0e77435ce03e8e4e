"""Derive the modified percentile's ranks afresh, by calibration under normality.

The interval from rank a to rank 600 − a of 599 replicates misses exactly when the percentile p-value is at most
2a/600. So one run gives the error of every pair of ranks, and the calibrated a is the one nearest to .05.

    python experiments/calibrate_ranks.py [OUT.csv] [REPS]
"""

import sys

import numpy as np
import pandas as pd

import simstudy

PRINTED = {20: (7, 593), 30: (7, 593), 40: (8, 592), 60: (8, 592), 80: (11, 588), 130: (11, 588)}
PRINTED |= {180: (14, 585), 210: (14, 585), 250: (15, 584), 400: (15, 584)}


def main(out="calibrated_ranks.csv", reps=100_000):
    methods, rows = ["percentile", "modified_percentile"], []
    for n, printed in PRINTED.items():
        study = {"estimand": "slope", "population": "homoscedastic", "resamples": 599, "keep": "all"}
        results = simstudy.run(**study, method=methods, n=n, reps=reps)
        depth = np.rint(results.replications_of(0).p_value * 300)
        errors = pd.Series({a: (depth <= a).mean() for a in range(1, 31)})
        rank, modified = (errors - 0.05).abs().idxmin(), results.summary.iloc[1]
        rows.append(
            {
                "n": n,
                "calibrated": f"{rank}, {600 - rank}",
                "error": errors[rank],
                "mcse": np.sqrt(errors[rank] * (1 - errors[rank]) / len(depth)),
                "printed": "{}, {}".format(*printed),
                "printed_error": modified.type1_error,
                "printed_mcse": modified.type1_error_mcse,
            }
        )
    table = pd.DataFrame(rows).round(4)
    table.to_csv(out, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
