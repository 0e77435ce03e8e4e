"""Map the error of t and the bootstrap-t over skewness and n. A gamma of shape k has skewness 2/√k.

python experiments/skewness_map.py [OUT.csv] [REPS]
"""

import json
import sys

import simstudy

SKEWNESS = [0.5, 1, 2, 3, 4, 6]


def main(out="skewness_map.csv", reps=40_000):
    population = {"gamma": {"shape": [4 / skewness**2 for skewness in SKEWNESS]}}
    sizes = [10, 20, 40, 80, 160, 320]
    table = simstudy.run(
        population=population, method=["t", "bootstrap_t"], n=sizes, reps=reps, keep=0
    ).summary
    table["skewness"] = [2 / json.loads(each)["population"]["shape"] ** 0.5 for each in table.parameters]
    rates = [
        name + suffix for name in ("type1_error", "miss_below", "miss_above") for suffix in ("", "_mcse")
    ]
    table = table[["method", "skewness", "n", *rates, "failures", "verdict", "tail_verdict"]].round(4)
    table.to_csv(out, index=False)
    print(table.pivot(index=["method", "skewness"], columns="n", values="type1_error").round(3))
    print(f"Monte Carlo SEs are at most {table.type1_error_mcse.max():.4f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
