"""Apply a method to one data set, and write out the resamples that it used."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.config.catalogue import Catalogue
from simstudy.config.compose import compose
from simstudy.design.parts.binding import build_estimand, build_method
from simstudy.design.parts.definitions import define
from simstudy.estimands.estimand import Trait
from simstudy.methods.estimates import FIELDS
from simstudy.methods.evaluate import evaluate
from simstudy.methods.method import Batch
from simstudy.methods.settings import ALTERNATIVES, Settings

METHODS, ESTIMANDS = (sorted(Catalogue().files(group)) for group in ("method", "estimand"))


@cache
def estimand_named(name):
    return build_estimand(name, define(compose({}), "estimand", {"use": name})).part.instance


@cache
def method_named(name):
    return build_method(name, define(compose({}), "method", {"use": name})).instance


class Asked:
    """One method's answer on one data set. The method and estimand are names, or are already built."""

    def __init__(
        self,
        method,
        *data,
        estimand="mean",
        null=None,
        alpha=0.05,
        alternative="two-sided",
        resamples=999,
        single=False,
    ):
        method = method_named(method) if isinstance(method, str) else method
        estimand = estimand_named(estimand) if isinstance(estimand, str) else estimand
        null = estimand.neutral if null is None else null
        assert method.fits(estimand)
        self.batch = Batch(estimand, tuple(np.array([each], float) for each in data), 1, single=single)
        self.settings = Settings(alpha, alternative, null, method.resamples or resamples, 1)
        outcome = evaluate(method, self.batch, self.settings)
        self.estimate, self.se, self.lower, self.upper, self.p_value, self.bias = (
            getattr(outcome, name)[0] for name in FIELDS
        )
        self.limits, self.failed = (self.lower, self.upper), outcome.failed[0]
        self.numbers = (*self.limits, self.p_value)
        self.note = "; ".join(note for note, where in outcome.notes.items() if where[0])

    def stream(self, purpose):
        return self.batch.stream(purpose, self.settings)

    @staticmethod
    def weights(panels):
        """(B, n)."""
        return np.vstack([panels.sums(unit[None]) for unit in np.eye(panels.n)]).T.astype(int)

    @staticmethod
    def places(indices, n):
        """(B, n): the observation that lands in each place."""
        labels = np.arange(n, dtype=float)[None]
        return np.vstack([indices.dot(unit[None], labels) for unit in np.eye(n)]).T.astype(int)

    @classmethod
    def members(cls, panels):
        """(B, size): the observations in each resample."""
        return np.array([np.repeat(np.arange(panels.n), row) for row in cls.weights(panels)])

    def cases(self):
        """The members of each bootstrap resample, for each group."""
        stream = self.stream("cases")
        return [self.members(stream.branch(g).counts(n, n)) for g, n in enumerate(self.batch.fit.sizes)]


@pytest.fixture(scope="session")
def ask():
    return Asked


@pytest.fixture(scope="session")
def methods():
    return {name: method_named(name) for name in METHODS}


@pytest.fixture(scope="session")
def estimands():
    return {name: estimand_named(name) for name in ESTIMANDS}


@pytest.fixture(scope="session")
def fitting(methods, estimands):
    """For each estimand, the names of the methods that it takes on any data. test_proportion.py has the others."""
    general = [m for m in methods if Trait.PROPORTION not in methods[m].needs]
    return {name: [m for m in general if methods[m].fits(estimands[name])] for name in estimands}


# A coefficient reads a table, and has its own tests.
@pytest.fixture(params=[name for name in ESTIMANDS if name != "coefficient"])
def estimand(request):
    return request.param


@pytest.fixture(params=ALTERNATIVES)
def alternative(request):
    return request.param


@pytest.fixture(scope="session")
def data_for(estimands):
    """Skewed positive data of the kind that an estimand takes."""

    def data(name, seed=0, n=24):
        rng = np.random.default_rng(seed)
        x = rng.gamma(3.0, size=n)
        return {
            "sample": (x,),
            "groups": (x, rng.gamma(2.0, size=n * 3 // 4 - 1)),
            "pairs": (x, 0.6 * x + np.sqrt(x) * rng.gamma(2.0, size=n) / 2),
        }[estimands[name].layout]

    return data


@pytest.fixture(scope="session")
def opened():
    """Two limits, less the one that a one-sided interval leaves at the edge of the range."""

    def limits(lower, upper, alternative, edges=(-np.inf, np.inf)):
        return edges[0] if alternative == "less" else lower, edges[1] if alternative == "greater" else upper

    return limits


@pytest.fixture(scope="session")
def sided():
    """The p-value from its two tails."""

    def p_value(less, greater, alternative):
        return {"less": less, "greater": greater}.get(alternative, min(1, 2 * min(less, greater)))

    return p_value


def _columns(path):
    table = pd.read_csv(path)
    if "group" in table:
        return [
            rows.drop(columns="group").to_numpy(float)[:, 0] for _, rows in table.groupby("group", sort=False)
        ]
    return list(table.to_numpy(float).T)


@pytest.fixture(scope="session")
def example():
    return lambda name: _columns(Path(simstudy.__file__).parent / "files/examples" / f"{name}.csv")


@pytest.fixture(scope="session")
def external():
    """Data that may not be shipped."""

    def read(name):
        path = Path(__file__).parents[3] / "shared/data/external" / f"{name}.csv"
        if not path.exists():
            pytest.skip(f"the {name} data are not here")
        return _columns(path)

    return read
