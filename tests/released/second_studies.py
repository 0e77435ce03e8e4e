"""Calls written against release 4cd0400. Run as a script, it stores what the importable simstudy gives.

The stored numbers come from that release, and are never made again by a later one. Each call gives a table, whose
first stored line names the columns that the release gave.
"""

import json
from functools import partial
from pathlib import Path

import my_second_parts as my
import numpy as np
import pandas as pd
from scipy import stats

import simstudy

HERE = Path(__file__).parent
SMALL = {"reps": 40, "resamples": 99, "jobs": 1}
TRIAL = SMALL | {"population": my.trial, "truth": my.trial_truth, "reps": 12}
MODEL = SMALL | {"estimand": "coefficient"}
LATER = SMALL | {
    "population": my.with_later_names,
    "design": {"n": 8, "time": [1, 2], "seconds": 0.5, "median_bias": [0, 1], "fdr": 0.1, "extra": [0, 1]},
    "method": ["t", my.widened],
    "truth": lambda median_bias: median_bias,
    "null_value": 0,
}
AT_LATER = {"method": "t", "time": 1, "extra": 0, "median_bias": 1}
SLOPE = {"coefficient": {"formula": "y ~ x"}}

STUDIES = {
    "crossed design": TRIAL
    | {"design": {"n": 20, "rho": [0, 0.5], "effect": [0, 0.5]}, "method": [my.ancova, my.robust]},
    "design by row": SMALL
    | {
        "population": my.groups,
        "design": [
            {"case": "balanced", "sizes": [8, 8, 8], "sds": [3, 1, 1]},
            {"case": "noisy", "sizes": [4, 8, 12], "sds": [3, 1, 1]},
        ],
        "method": stats.f_oneway,
        "truth": 0,
    },
    "design as a table": SMALL
    | {
        "population": my.shifted,
        "design": pd.DataFrame({"n": [6, 9], "mu": [0, 0.5]}),
        "method": ["t", my.wald],
        "truth": lambda mu: mu,
        "null_value": 0,
    },
    "factors of built-in parts": SMALL
    | {
        "estimand": "trimmed_mean",
        "population": "lognormal",
        "design": {"n": 12, "sigma": [0.5, 1], "trim": [0.1, 0.2], "resamples": [59, 99]},
        "method": ["t", "percentile"],
    },
    "a factor of a built-in method named family": SMALL
    | {"population": "gamma", "design": {"n": 12, "family": ["gamma", "normal"]}}
    | {"method": "parametric_percentile"},
    "effects": SMALL
    | {"population": "exponential", "n": 10, "effect": [0, 0.5], "reps": 300, "method": ["t", "percentile"]},
    "logistic fits": SMALL
    | {"population": my.events, "design": {"n": 40, "slope": [0, 1]}, "method": my.logit, "reps": 12}
    | {"truth": lambda slope: {"x": slope}},
    "fits, one-sided": TRIAL
    | {"design": {"n": 20, "rho": 0.5, "effect": 0.5}, "method": my.ancova, "alternative": "greater"}
    | {"alpha": [0.05, 0.1], "null_value": {"arm": 0, "pre": 0.2}},
    "open targets": SMALL | {"population": my.shifted, "n": 9, "method": my.centres, "truth": {"mean": 0}},
    "no truth": SMALL
    | {"population": my.past_and_next, "n": 9, "method": lambda data: my.centres(data["past"])},
    "a truth for each sample": SMALL
    | {"population": my.past_and_next, "n": 5, "method": my.predict, "truth": lambda data: data["next"]},
    "failures and warnings": SMALL | {"population": "normal", "n": 5, "method": my.nervous},
    "batches": SMALL
    | {"population": my.two_arms, "design": {"n": 6, "sd": [1, 3]}, "method": my.difference, "truth": 0},
    "several estimands": SMALL
    | {
        "estimand": ["mean", "sd", "cv"],
        "population": "gamma",
        "n": 12,
        "effect": [0, 0.5],
        "method": "basic",
    },
    "estimands that centre their population": SMALL
    | {"estimand": ["mean_difference", "median_difference"], "n": 12, "method": "percentile"}
    | {"population": "unequal_spread"},
    "a given truth under effects": SMALL
    | {"estimand": ["mean", "variance"], "population": my.shifted, "n": 9, "effect": [0, 0.5], "method": "z"}
    | {"truth": {"mean": 0, "variance": 1}},
    "a given truth of zeros and ones": SMALL
    | {"estimand": ["mean", "variance"], "population": "bernoulli", "population.bernoulli.p": 0.5}
    | {"n": 20, "effect": [0, 0.2], "method": "percentile", "truth": {"mean": 0.5, "variance": 0.25}},
    "named columns": TRIAL
    | {"design": {"n": 20, "rho": 0.5, "effect": [0, 0.5]}, "truth": lambda effect: effect}
    | {"estimand": {"mean_difference": {"x": "post", "group": "arm", "groups": [1, 0]}}}
    | {"method": ["t", "percentile"]},
    "regression": MODEL
    | {"population": {"linear": {"spread": "abs_x"}}, "n": 25, "effect": [0, 0.5]}
    | {"method": ["t", "hc0", "hc3", "hc4", "percentile", "bca", "wild", "residual", "jackknife"]},
    "regression on a function": TRIAL
    | {"design": {"n": 20, "rho": 0.5, "effect": 0.5}, "method": ["hc3", "percentile", my.ancova]}
    | {"estimand": {"coefficient": {"formula": "post ~ arm + pre"}}},
    "clusters": MODEL
    | {"population": {"clustered": {"cluster_size": 5}}, "n": 8, "effect": [0, 0.5]}
    | {"method": ["t", "cr1", "cr2", "cr3", "wild_cluster", "percentile"]},
    "a statistic of clusters and strata": SMALL
    | {"population": my.schools, "n": 10, "estimand": my.moments, "truth": {"mean": 0, "variance": 2}}
    | {
        "method": {
            "schools": {"use": "percentile", "cluster": "school"},
            "streams": {"use": "bca", "strata": "stream"},
        }
    },
    "blocks": SMALL | {"population": "ar1", "n": 30, "method": {"percentile": {"block": 5}}},
    "proportions": SMALL
    | {"population": {"bernoulli": {"p": [0.1, 0.5]}}, "n": 15, "effect": [0, 0.2]}
    | {"method": ["wald", "wilson", "agresti_coull", "clopper_pearson", "jeffreys"]},
    "factors with later names": LATER,
    "a swept parameter with a later name": SMALL
    | {"population": {"own": {"use": my.with_later_names, "time": 1, "seconds": 0, "median_bias": [0, 1]}}}
    | {"n": 8, "method": "t", "truth": lambda median_bias: median_bias, "null_value": 0},
    "family and offset, of the population": MODEL
    | {"population": my.of_family, "design": {"n": 20, "family": ["gaussian", "poisson"], "offset": [0, 3]}}
    | {"estimand": SLOPE, "method": ["t", "hc3"], "truth": 0.5, "null_value": 0},
    "family, of a method": MODEL
    | {"population": {"linear": {"predictors": 1}}, "design": {"n": 20, "family": ["binomial", "poisson"]}}
    | {"method": ["t", my.by_family]},
    "family and offset, as labels": MODEL
    | {"population": "linear", "method": "t"}
    | {
        "design": [
            {"n": 20, "family": "binomial", "offset": "x2"},
            {"n": 30, "family": "poisson", "offset": 1},
        ]
    },
}


def _estimates():
    rng, rows = np.random.default_rng(4), []
    for time in (1, 2):
        for effect in (0, 0.5):
            for dataset in range(120):
                x = rng.normal(effect, time, 12)
                for method, used in (("all", x), ("half", x[:6])):
                    b = np.nan if used[0] > 2.5 else used.mean()
                    se = used.std(ddof=1) / np.sqrt(len(used))
                    rows.append((time, time / 2, effect, 3 * dataset, method, b, se, len(used) - 1))
    return pd.DataFrame(rows, columns=["time", "median_bias", "effect", "dataset", "method", "b", "se", "df"])


def summarized():
    columns = {"estimate": "b", "se": "se", "df": "df", "method": "method", "replication": "dataset"}
    return simstudy.summarize(_estimates(), **columns, by=["time", "median_bias", "effect"], truth="effect")


def run(name, **more):
    return simstudy.run(**STUDIES[name] | more)


def _claims():
    paired = {"measure": "mean_width", "at": AT_LATER, "minus": {"method": "widened"}, "below": 0}
    own = {"function": my.by_factor, "at": AT_LATER, "above": 1}
    claims = {"paired": {"checks": [paired]}, "own": {"checks": [own]}}
    return run("factors with later names", claims=claims).claims


def _regression():
    rng = np.random.default_rng(5)
    site = np.repeat(np.arange(8), 5)
    table = {"site": site, "x": rng.normal(size=40), "g": np.resize(list("abc"), 40)}
    table["y"] = table["x"] + rng.normal(size=8)[site] + rng.normal(size=40)
    methods = ["t", "hc3", "cr2", "wild_cluster", "percentile"]
    return simstudy.analyze(table, formula="y ~ x + C(g)", cluster="site", method=methods, resamples=199)


def _sample():
    design = {"n": 4, "rho": 0.5, "effect": 1}
    return simstudy.sample(3, population=my.trial, design=design, truth=my.trial_truth)


def _sizes():
    study = {"population": my.shifted, "design": {"mu": [0.7, 1]}, "method": "t", "truth": lambda mu: mu}
    return simstudy.find_n(power=0.8, max_n=40, null_value=0, reps=1024, jobs=1, **study)


CALLS = {
    **{name: partial(lambda name: run(name).summary, name) for name in STUDIES},
    "replications": lambda: run("factors with later names", reps=2).replications,
    "failures": lambda: run("failures and warnings").failures.drop(columns="traceback"),
    "warnings": lambda: run("failures and warnings").warnings.drop(columns="traceback"),
    "table": lambda: run("factors with later names").table("coverage").reset_index(),
    "claims": lambda: _claims()[["id", "measured", "mcse", "verdict"]],
    "compare": lambda: run("effects").compare("t"),
    "compare, with later names": lambda: run("factors with later names").compare("t"),
    "summarize": lambda: summarized().summary,
    "summarize, compared": lambda: summarized().compare("all"),
    "summarize, failures": lambda: summarized().failures,
    "analyze a regression": _regression,
    "analyze a proportion": lambda: simstudy.analyze(
        [1] * 3 + [0] * 9, method=["wilson", "jeffreys"], null=0.5
    ),
    "sample": _sample,
    "find_n": _sizes,
}


def values(frame):
    return json.loads(json.dumps(frame.astype(object).where(frame.notna(), None).to_numpy().tolist()))


if __name__ == "__main__":
    with (HERE / "second_pinned.jsonl").open("w", encoding="utf-8") as file:
        for name, call in CALLS.items():
            table = call()
            for row in [list(table.columns), *values(table)]:
                rounded = [float(f"{each:.10g}") if isinstance(each, float) else each for each in row]
                print(json.dumps([name, *rounded], separators=(",", ":")), file=file)
