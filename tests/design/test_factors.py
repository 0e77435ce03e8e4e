"""Which part takes which factor."""

import pytest

import simstudy
from simstudy.estimands.order import TrimmedMean


def draw(rng, size, trim):
    return rng.exponential(1 + trim, size)


@pytest.mark.parametrize(
    ("study", "takes_it"),
    [
        ({"population": "exponential", "design": {"trim": [0.1, 0.3]}}, True),
        ({"population": "exponential", "design": [{"trim": 0.1}, {"trim": 0.3}]}, False),
        ({"population": draw, "design": {"trim": [0.1, 0.3]}, "truth": 1}, False),
        ({"population": "exponential", "design": {"trim": [0.1, 0.3]}, "truth": lambda trim: trim}, False),
    ],
)
def test_a_later_parameter_takes_no_factor_that_has_another_use(monkeypatch, study, takes_it):
    built = set()

    def later(*, trim: float = 0.2):
        built.add(trim)
        return TrimmedMean(trim)

    monkeypatch.setattr("simstudy.estimands.order.later", later, raising=False)
    estimand = {"later": {"_target_": "simstudy.estimands.order.later"}}
    simstudy.run(**study, estimand=estimand, method="t", n=10, reps=2, jobs=1)
    assert built == ({0.1, 0.3} if takes_it else {0.2})


def test_a_population_named_by_its_path_is_centred_for_each_estimand():
    given = {"_target_": "simstudy.populations.joint.unequal_spread", "base": "exponential", "sd_ratio": 3}
    estimands = ["mean_difference", "median_difference"]
    summary = simstudy.run(
        population={"p": given}, estimand=estimands, method="percentile", n=9, reps=2
    ).summary
    assert summary.truth.tolist() == pytest.approx([0, 0])
