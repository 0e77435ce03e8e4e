"""What follows from the declaration of a measure."""

import numpy as np
import pytest

import simstudy
from simstudy.results.declarations import MEASURES
from simstudy.results.tables import record_in

BOTH_WAYS = [name for name, each in MEASURES.items() if each.of_totals and each.of_kept]
REPS = 2000


@pytest.fixture(scope="module")
def results():
    return simstudy.run(population="lognormal", method="t", n=8, effect=[0, 0.4], reps=REPS, jobs=1)


@pytest.mark.parametrize("name", BOTH_WAYS)
def test_the_totals_and_the_kept_replications_agree(results, name):
    row = 0 if name == "type1_error" else 1
    kept = record_in(results._tables.replications(None)[row * REPS : (row + 1) * REPS])
    with np.errstate(all="ignore"):
        value, error = MEASURES[name].of_kept(kept).measure()
    # The two differ only in dividing by K or by K − 1.
    assert value == pytest.approx(results.summary[name][row], rel=1 / REPS)
    assert error == pytest.approx(results.summary[f"{name}_mcse"][row], rel=2 / REPS)
