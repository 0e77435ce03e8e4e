"""What the joint rates of families show: each method's worst, and whether that is shown to be too high."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from simstudy.report.rows import groups, labelled
from simstudy.report.text.names import cell_names, factor_table, listed
from simstudy.results.measures.verdicts import Z95, wilson
from simstudy.results.reading import Tables, frame

_ERRORS = {
    "joint_coverage": "chance that some interval misses",
    "fwer": "familywise error rate",
    "fdr": "false discovery rate",
}


def family_findings(tables: Tables) -> Iterator[str]:
    """A sentence for each family and kind of error, and last, one on the terms."""
    if not len(tables.joint):
        return
    summary = frame(tables.families.summary)
    factors = factor_table(summary)
    rows = labelled(summary).assign(
        place=pd.Series(cell_names(summary, factors, ["estimand"]), summary.index)
    )
    for family, own in groups(rows, "estimand"):
        said, lost = list[pd.Series](), own.groupby("series", sort=False).answers.sum() == 0
        for measure, words in _ERRORS.items():
            rates = 1 - own[measure] if measure == "joint_coverage" else own[measure]
            # Where every null is true, the FDR is the FWER.
            if rates.notna().any() and not (
                measure == "fdr" and np.allclose(rates, said[-1], equal_nan=True)
            ):
                said.append(rates)
                judged = own.assign(rate=rates, spread=own[f"{measure}_mcse"]).dropna(subset="rate")
                clauses = [_of_method(*each) for each in groups(judged, "series")]
                at_worst = " at its worst" * (judged.place.nunique() > 1)
                yield f"For the family {family}, the {words}{at_worst} is {'; '.join(clauses)}."
        if lost.any():
            yield f"For the family {family}, {listed(map(str, lost.index[lost]))} never answered for all the members."
        elif not said:
            yield f"No error rate of the family {family} was judged: that needs intervals, or tests and a true null."
    yield (
        "A rate exceeds α if its 95% Monte Carlo interval, widened for the number of cells, lies above α in some cell. "
        "It stays under 1.5α if the plain interval lies below that in every cell. "
        "Both must hold however failures are counted."
    )


def _of_method(name: str, rows: pd.DataFrame) -> str:
    worst = rows.iloc[int((rows.rate / rows.alpha).argmax())]
    # The number of coin flips that would give each rate its error, for Wilson's limits.
    trials = (rows.rate * (1 - rows.rate) / rows.spread**2).where(rows.spread > 0, rows.answers)
    answered, widened = rows.answers / rows.reps, special.ndtri(1 - 0.025 / len(rows))
    low = wilson(rows.rate * trials, trials, widened)[0] * answered
    high = wilson(rows.rate * trials, trials, Z95)[1] * answered + 1 - answered
    exceeds, stays = (low > rows.alpha).any(), (high < 1.5 * rows.alpha).all()
    verdict = {
        (True, True): "exceeds α but stays under 1.5α",
        (True, False): "exceeds α",
        (False, True): "stays under 1.5α",
        (False, False): "is too close to call",
    }[bool(exceeds), bool(stays)]
    facts = [worst.place] * bool(rows.place.nunique() > 1)
    facts += [f"up to {100 * (1 - answered.min()):.2g}% failed"] * bool(rows.failures.any())
    error = f" ± {100 * worst.spread:.1f}" if worst.spread > 0 else ""
    where = f" ({'; '.join(map(str, facts))})" if facts else ""
    return f"{100 * worst.rate:.1f}{error}% with {name}{where}, which {verdict}"
