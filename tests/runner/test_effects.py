"""One set of resamples answers every effect, and gives what moving the data would."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.config.catalogue import Catalogue
from simstudy.design.grid import plans
from simstudy.resampling.kernels import draws

SMALL = {"n": 14, "reps": 24, "resamples": 79, "effect": [0.4, 0, -0.3], "jobs": 1}
EVERY = {name: {"optional": True} for name in Catalogue().files("method")}
FAMILIES = {name: {"use": "parametric_percentile", "family": name} for name in ("lognormal", "gamma")}
PROPORTIONS = ("wald", "wilson", "agresti_coull", "jeffreys", "clopper_pearson")
GENERAL = {name: each for name, each in EVERY.items() if name not in PROPORTIONS}
OF_PAIRS = ("slope", "intercept", "correlation", "r_squared", "paired_difference")
STUDIES = {
    name: {"estimand": name, "population": "abs_x" if name in OF_PAIRS else "gamma", "method": GENERAL}
    for name in Catalogue().files("estimand")
} | {
    "coefficient": {"estimand": {"coefficient": {"term": ["x1", "x2"]}}, "population": "linear"},
    "clusters": {"estimand": "coefficient", "population": "clustered", "method": GENERAL},
    "fitted families": {"population": "gamma", "method": FAMILIES, "effect": [0, 0.4]},
    "0 or 1": {"population": "bernoulli", "method": EVERY, "effect": [0, 0.2]},
    "0 or 1 in two groups": {"population": "bernoulli", "estimand": "mean_difference", "effect": 0.2},
    "several estimands": {"estimand": ["mean", "sd", "cv", "mean_ratio"], "population": "gamma"},
    "one-sided": {"estimand": "variance", "population": "gamma", "alternative": "less", "null_value": 2},
    "ties with the null": {
        "population": np.arange(1, 6) / 10,
        "estimand": "median",
        "n": 5,
        "effect": 9.7,
        "null_value": 10,
    },
}


@pytest.mark.parametrize("name", STUDIES)
def test_shared_resamples_give_what_moved_data_give(name, monkeypatch):
    study = SMALL | {"method": ["t", "hc3", "percentile", "wild"][:: 1 if name == "coefficient" else 2]}
    shared = simstudy.run(**study | STUDIES[name]).replications
    monkeypatch.setattr(plans, "_with_move", lambda target, effect: target)
    plain = simstudy.run(**study | STUDIES[name]).replications
    pd.testing.assert_frame_equal(shared, plain, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("study", "shares"),
    [
        ({"estimand": "slope", "population": "abs_x"}, True),
        ({"estimand": "coefficient", "population": "linear"}, True),
        ({"estimand": "variance_ratio"}, True),
        ({"estimand": "cv"}, False),
        ({"population": lambda rng, n: rng.normal(size=n), "truth": 0}, False),
    ],
)
def test_effects_draw_their_resamples_once(study, shares, monkeypatch):
    calls, counts = [], draws.counts
    monkeypatch.setattr(draws, "counts", lambda *given: calls.append(len(given[0])) or counts(*given))
    simstudy.run(**SMALL | study | {"effect": 0, "share": 1}, method="percentile")
    alone = sum(calls)
    simstudy.run(**SMALL | study | {"share": 1}, method="percentile")
    assert sum(calls) - alone == (1 if shares else 3) * alone


def test_an_effect_gives_the_same_numbers_beside_any_others():
    study = SMALL | {"estimand": "slope", "population": "abs_x", "method": ["hc4", "bca", "wild_hc4_null"]}
    among, alone = (simstudy.run(**study | {"effect": each}).summary for each in ([0, 0.1, 0.7], 0.7))
    own = [
        name for name in alone if not name.startswith(("power_adjusted", "null_verdict"))
    ]  # which need the null's row
    pd.testing.assert_frame_equal(
        among[among.effect == 0.7].reset_index(drop=True)[own], alone[own], check_exact=True
    )
