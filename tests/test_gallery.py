"""The gallery's studies against their reference figures. experiments/gallery/README.md gives the sources."""

import importlib
import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy

GALLERY = Path(__file__).parents[1] / "experiments" / "gallery"


@pytest.fixture
def gallery(monkeypatch):
    """Imports a script, as from its own folder."""
    monkeypatch.syspath_prepend(GALLERY)
    yield importlib.import_module
    for script in GALLERY.glob("*.py"):
        sys.modules.pop(script.stem, None)


@pytest.mark.parametrize(
    ("name", "reps", "confused"),
    [
        ("ancova", 250, ("ancova", "change")),
        ("anova", 2048, ("welch", "brown_forsythe")),
        ("mediation", 512, ("sobel", "percentile")),
        ("survival", 1600, ("exponential", "weibull")),
    ],
)
def test_a_study_agrees_with_its_reference(gallery, name, reps, confused):
    compare, reference = gallery("compare").compare, gallery("compare").reference(name)
    summary = simstudy.run(**gallery(name).STUDY, reps=reps, jobs=1).summary
    table = compare(summary, reference)
    assert table.z.abs().lt(4).all(), table[~table.z.abs().lt(4)]
    assert not summary.failures.any() and len(summary) == len(reference)

    # These replications are enough to fail: they tell one method from another.
    swapped = summary.replace({"method": dict(zip(confused, reversed(confused), strict=True))})
    assert compare(swapped, reference).z.abs().max() > 4


def test_z_is_the_difference_in_its_standard_errors(gallery):
    ours = {"method": ["a"], "reps": 101, "failures": 1, "coverage": 0.6, "bias": 1.0, "bias_mcse": 0.2}
    reference = {"method": ["a", "absent"], "reps": 100, "coverage": 0.4, "bias": 0.0}
    z = gallery("compare").compare(pd.DataFrame(ours), pd.DataFrame(reference)).z
    assert z[::2].tolist() == pytest.approx([0.2 / 0.005**0.5, 1 / 0.08**0.5]) and z[1::2].isna().all()


def test_the_command_runs_the_survival_study_from_yaml(gallery, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(GALLERY)
    done = cli(f"experiment=survival.yaml design.gamma=[1.5] reps=20 jobs=1 report=false out={tmp_path}")
    assert done.code == 0, done.err
    in_python = simstudy.run(**gallery("survival").STUDY, reps=20, jobs=1).summary.query("gamma == 1.5")
    assert simstudy.load(tmp_path).summary.bias.tolist() == in_python.bias.tolist()


def within(table, measure, exact):
    """Four Monte Carlo SEs, and a little for a published value's rounding."""
    assert len(table) and (abs(table[measure] - exact) < 4 * table[f"{measure}_mcse"] + 5e-4).all(), table


def test_the_false_discovery_rate_is_alpha_times_the_share_of_true_nulls(gallery):
    study = gallery("false_discoveries")
    joint = simstudy.run(**study.STUDY, reps=2048, keep=0, jobs=1).joint
    bh, bonferroni = (joint[joint.method == name] for name in ("benjamini_hochberg", "bonferroni"))
    within(bh, "fdr", 0.05 * bh.true_nulls)
    within(bonferroni, "fwer", 1 - (1 - 0.05 / bonferroni.m) ** (bonferroni.m * bonferroni.true_nulls))
    for _, row in bonferroni.query("true_nulls < 1").groupby(level=0):
        means, bound = study.means(row.m.item(), row.true_nulls.item()), stats.norm.isf(0.025 / row.m.item())
        each = (stats.norm.sf(bound - means) + stats.norm.cdf(-bound - means))[means > 0]
        for measure, exact in {
            "average": each.mean(),
            "any": 1 - np.prod(1 - each),
            "all": each.prod(),
        }.items():
            within(row, f"{measure}_power", exact)
    assert joint.query("true_nulls == 1").average_power.isna().all() and joint.joint_coverage.isna().all()


def test_pococks_design_has_its_published_level_power_and_expected_size(gallery):
    summary = simstudy.run(**gallery("sequential").STUDY | {"effect": [0, 0.4]}, reps=5000, jobs=1).summary
    within(summary, "rejection", [0.05, 0.05, 0.9, 0.9])
    within(summary, "size", [1.156, 1, 0.697, 1])


def test_each_band_has_the_joint_coverage_of_its_polygon(gallery):
    """The fit's error is a spherical pair, so a band holds where its length is within a bound for its direction."""
    study = gallery("bands")
    joint = simstudy.run(**study.STUDY, reps=4096, keep=0, jobs=1).joint
    multiples = stats.t.isf(0.025, 18), stats.t.isf(0.001, 18), np.sqrt(2 * stats.f.isf(0.05, 2, 18))
    angles, exact = np.linspace(0, np.pi, 2000, endpoint=False)[:, None], []
    for reach, multiple in itertools.product(study.STUDY["design"]["reach"], multiples):
        directions = np.arctan(study.grid(reach) * np.sqrt(20 / (study.X @ study.X)))
        exact.append(
            stats.f.cdf((multiple / abs(np.cos(angles - directions)).max(axis=1)) ** 2 / 2, 2, 18).mean()
        )
    within(joint, "joint_coverage", exact)
