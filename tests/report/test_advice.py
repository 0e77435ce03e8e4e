import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.report.held import held
from simstudy.report.text.answer import findings


def advised(results):
    band, *advice = findings(results._tables).lead
    assert "2.5% to 7.5%" in band
    return " ".join(advice)


def method(name, power, verdict="ok", n=20, **more):
    """Its rows at the null and under an effect."""
    away = {"effect": 1.0, "type1_error": None, "verdict": None, "power": power, "power_mcse": 0.005}
    return [{"method": name, "n": n, "verdict": verdict, **more}, {"method": name, "n": n, **away}]


def test_a_method_that_errs_too_often_is_not_advised(made):
    said = advised(made(*method("a", 0.5), *method("b", 0.6), *method("c", 0.9, "liberal")))
    assert said.startswith("Use b.") and "over a (10 points of power) is beyond Monte Carlo error" in said


def test_a_lead_within_error_is_not_claimed(made):
    said = advised(made(*method("a", 0.5), *method("b", 0.51)))
    assert (
        said.startswith("Use b or a.") and "within Monte Carlo error" in said and "most powerful" not in said
    )


def test_a_tie_is_no_lead(made):
    said = advised(made(*method("a", 0.5), *method("b", 0.5)))
    assert said.endswith("Of these, a and b are tied in power.")


def test_a_lead_on_average_admits_where_it_is_lost(made):
    rows = [*method("a", 0.5), *method("b", 0.4), *method("a", 0.6, n=50), *method("b", 0.9, n=50)]
    assert advised(made(*rows)).endswith("In 1 of 2 cells, a does better.")


def test_an_unclear_verdict_does_not_hide_the_leader(made):
    said = advised(made(*method("a", 0.5), *method("b", 0.8, "unclear")))
    assert said.startswith("The lead in power goes to b, but its level is still unclear.")


def test_an_interval_does_not_lead_in_width_over_a_test_that_has_none(made):
    interval = {"method": "a", "verdict": "unclear", "mean_width": 1.0, "mean_width_mcse": 0.01}
    said = advised(made(interval, {"method": "b"}))
    assert said.startswith("Use b: it alone") and "narrowness" not in said


def test_advice_may_hold_only_from_some_n(made):
    rows = [*method("a", 0.5, "liberal"), *method("b", 0.5, "liberal"), *method("a", 0.6, n=50)]
    said = advised(made(*rows, *method("b", 0.9, "liberal", n=50)))
    assert said.startswith("No method is shown to keep its level in every cell. From n=50, use a:")


def test_the_narrowest_is_not_one_that_is_often_infinite(made):
    widths = {"a": (2.0, 0), "b": (1.5, 0), "c": (1.0, 7000)}
    rows = [
        {"method": k, "mean_width": w, "mean_width_mcse": 0.01, "infinite": i} for k, (w, i) in widths.items()
    ]
    assert "b is the narrowest, and its lead over a (25% in width)" in advised(made(*rows))


@pytest.mark.parametrize(("same_samples", "word"), [(True, "beyond"), (False, "within")])
def test_pairs_show_a_lead_that_separate_errors_would_hide(same_samples, word):
    rng = np.random.default_rng(1)
    estimate, se = np.resize([0.0] * 19 + [9.0], 2000), rng.uniform(0.5, 1.5, 2000)
    wider = 1.005 * (se if same_samples else rng.permutation(se))
    table = pd.concat(
        pd.DataFrame({"k": range(2000), "m": m, "low": estimate - s, "high": estimate + s})
        for m, s in (("a", se), ("b", wider))
    )
    results = simstudy.summarize(table, lower="low", upper="high", truth=0, method="m", replication="k")
    assert f"over b (0.5% in width) is {word} Monte Carlo error" in advised(results)


def test_held_replications_are_those_of_the_file(study):
    tables = held(study._tables)
    for row in (0, 17, 35):
        pd.testing.assert_frame_equal(tables.replications_of(row), study.replications_of(row))
